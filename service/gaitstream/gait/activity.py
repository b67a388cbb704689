"""Level, stairs, incline or run: a model's verdict on each window, smoothed and limited by the pose."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from gaitstream.dsp.body import body_motion, has_rotation
from gaitstream.dsp.gaf import STEP_TICKS, step_features, step_image, step_segment
from gaitstream.errors import BundleError
from gaitstream.gait.window import Window
from gaitstream.inference.bundle import Model

KINDS = ("cnn", "gaf", "features")
"""A network on the whole window, or one of the two ways in which Lopez-Nava et al. judge single steps."""
LEVEL = "level"
SMOOTHING = 0.4
"""The weight of the newest window."""
MARGIN = 0.2
"""How far another class must lead to replace the current one."""
SETTLED = 0.9
"""With a belief above this, the model is spared the windows of a steady walk."""
_STEPS = 3


class ActivityTracker:
    """One stream's activity.

    The model's `poses` setting lists, for the classes that have such a limit, the poses in which it was shown
    them. In any other pose that class counts as level walking.
    """

    def __init__(self, model: Model, state: dict[str, Any] | None = None) -> None:
        if model.kind not in KINDS:
            raise BundleError(
                f"The activity model is of kind {model.kind!r}, and this gaitstream serves "
                f"{', '.join(KINDS)}. Upgrade gaitstream, or train the bundle again.",
                code="incompatible_bundle",
            )
        self._model = model
        self._belief: list[float] = state["belief"] if state else []
        self._label: str | None = state["label"] if state else None

    @property
    def state(self) -> dict[str, Any]:
        """JSON values for the constructor."""
        return {"belief": self._belief, "label": self._label}

    def reset(self) -> None:
        """Forget the walk so far."""
        self._belief, self._label = [], None

    def update(self, window: Window) -> str | None:
        """The activity at the end of the next window; None when not walking."""
        if not window.walking:
            self.reset()
            return None
        settled = window.steady and max(self._belief, default=0.0) > SETTLED
        if not settled and (latest := probabilities(self._model, window)):
            earlier = self._belief or latest
            self._belief = [old + SMOOTHING * (new - old) for old, new in zip(earlier, latest, strict=True)]
        belief = dict(zip(self._model.labels, self._belief, strict=False))
        for label, poses in self._model.settings["poses"].items():
            if window.pose not in poses:
                withheld = belief.pop(label, 0.0)
                if LEVEL in belief:
                    belief[LEVEL] += withheld
        best = max(belief, key=belief.__getitem__, default=None)
        if best is None or self._label not in belief or belief[best] > belief[self._label] + MARGIN:
            self._label = best
        return self._label


def probabilities(model: Model, window: Window) -> list[float]:
    """The model's verdict on one window. Empty if it judges steps and the window has no whole one."""
    signal = window.signal
    if model.kind == "cnn":
        return model.run({"input": body_motion(signal, has_rotation(signal))})[0].tolist()
    describe = step_image if model.kind == "gaf" else step_features
    steps = [describe(step_segment(signal, start, end)) for start, end in whole_steps(window)[-_STEPS:]]
    return model.run({"input": np.array(steps)}).mean(axis=0).tolist() if steps else []


def whole_steps(window: Window) -> list[tuple[int, int]]:
    """The first and the end row of each step that lies in the window."""
    shortest, longest = STEP_TICKS
    return [(start, end) for start, end in pairwise(window.step_rows) if shortest <= end - start <= longest]
