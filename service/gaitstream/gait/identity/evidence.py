"""What the identity model makes of each window, added up over a walk."""

import base64
from collections.abc import Callable

import numpy as np

from gaitstream.dsp.body import Floats
from gaitstream.dsp.channels import Signal
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.saved import Record
from gaitstream.gait.window import CONTEXT_TICKS, HOP_TICKS, Window


class Evidence:
    """Sums of the model's outputs, over the windows that hold nothing but walking.

    Attributes:
        sums, weights: a row for each view. An encoder's are those of `Template.views`; a closed set has one.
        pocketed: the part of the first weight that was in a pocket.
        walking_s: the time that those windows cover.
        walked: windows of walking in a row, up to the last one seen.
    """

    def __init__(self, run: Callable[[Signal], Floats], shape: tuple[int, int], state: Record | None) -> None:
        self._run = run
        self.sums = np.zeros(shape, np.float32)
        self.weights = np.zeros(shape[0])
        self.pocketed, self.walking_s, self.walked = 0.0, 0.0, 0
        if state:
            self.sums[:] = np.frombuffer(base64.b64decode(state["sums"]), "<f4").reshape(shape)
            self.weights[:] = state["weights"]
            self.pocketed, self.walking_s = state["pocketed"], state["walking_s"]
            self.walked = state["walked"]

    @property
    def state(self) -> Record:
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
        outputs = self._run(window.signal)
        self.sums *= keep
        self.weights *= keep
        self.sums[: len(outputs)] += outputs
        self.weights[: len(outputs)] += 1
        self.pocketed = keep * self.pocketed + (window.pose == "pocket")
        self.walking_s += (CONTEXT_TICKS if self.walked == 2 else HOP_TICKS) / RATE_HZ
        return True

    def views(self, columns: slice = slice(None)) -> Floats:
        """An encoder's unit vectors. The gyroscope's is left out if it missed most of the walk."""
        sums = self.sums[self.weights >= self.weights[0] / 2, columns]
        return unit(sums)


def unit(vectors: Floats) -> Floats:
    """Scaled to length 1 along the last axis."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
