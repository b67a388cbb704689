"""What the identity model makes of each window, added up over a walk."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.body import body_motion, has_rotation, vertical_motion
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.errors import BundleError
from gaitstream.gait.window import CONTEXT_TICKS, HOP_TICKS, Window
from gaitstream.inference.bundle import Bundle, Model

ENCODER = "encoder"
CLOSED_SET = "closed_set"


def identity_model(bundle: Bundle) -> Model:
    """The bundle's identity model, if it is of a kind that can be served."""
    model = bundle.require("identity")
    if model.kind not in (ENCODER, CLOSED_SET):
        raise BundleError(
            f"The identity model in {bundle.folder} is of kind {model.kind!r}, and this gaitstream serves "
            f"{ENCODER!r} and {CLOSED_SET!r}. Upgrade gaitstream, or train the bundle again.",
            code="incompatible_bundle",
        )
    return model


class Evidence:
    """Sums of the model's outputs, over the windows that hold nothing but walking.

    Attributes:
        sums, weights: a row for each view. An encoder's are those of `Template.views`; a closed set has one.
        pocketed: the part of the first weight that was in a pocket.
        walking_s: the time that those windows cover.
        walked: windows of walking in a row, up to the last one seen.
    """

    def __init__(self, model: Model, state: dict[str, Any] | None = None) -> None:
        self._model = model
        shape = (2, model.settings["size"]) if model.kind == ENCODER else (1, len(model.labels))
        self.sums = np.zeros(shape, np.float32)
        self.weights = np.zeros(shape[0])
        self.pocketed, self.walking_s, self.walked = 0.0, 0.0, 0
        if state:
            self.sums[:] = np.frombuffer(base64.b64decode(state["sums"]), "<f4").reshape(shape)
            self.weights[:] = state["weights"]
            self.pocketed, self.walking_s, self.walked = (
                state["pocketed"],
                state["walking_s"],
                state["walked"],
            )

    @property
    def state(self) -> dict[str, Any]:
        """JSON values, exact to the bit."""
        return {
            "sums": base64.b64encode(self.sums.astype("<f4").tobytes()).decode(),
            "weights": self.weights.tolist(),
            "pocketed": self.pocketed,
            "walking_s": self.walking_s,
            "walked": self.walked,
        }

    def add(self, window: Window, keep: float = 1.0) -> bool:
        """Take in the next window and return whether it was used, fading earlier ones by `keep`."""
        before = self.walked if window.real_ticks == CONTEXT_TICKS else 0
        self.walked = before + 1 if window.walking else 0
        # The context of a walk's first window is what came before the walk.
        if self.walked < 2:
            return False
        outputs = self._model.run({"input": self._inputs(window)})
        self.sums *= keep
        self.weights *= keep
        self.sums[: len(outputs)] += outputs
        self.weights[: len(outputs)] += 1
        self.pocketed = keep * self.pocketed + (window.pose == "pocket")
        self.walking_s += (CONTEXT_TICKS if self.walked == 2 else HOP_TICKS) / RATE_HZ
        return True

    def views(self) -> NDArray[np.float32]:
        """An encoder's unit vectors. The gyroscope's is left out if it missed most of the walk."""
        sums = self.sums[self.weights >= self.weights[0] / 2]
        return unit(sums)

    def _inputs(self, window: Window) -> NDArray[np.float32]:
        if self._model.kind == CLOSED_SET:
            return vertical_motion(window.signal)
        plain = body_motion(window.signal, False)
        return (
            np.concatenate([plain, body_motion(window.signal, True)])
            if has_rotation(window.signal)
            else plain
        )


def unit(vectors: NDArray[np.float32]) -> NDArray[np.float32]:
    """Scaled to length 1 along the last axis."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
