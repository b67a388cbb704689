"""Level, stairs, incline or run: a model's verdict on each window, smoothed and limited by the pose."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from gaitstream.dsp.body import body_motion, has_rotation
from gaitstream.dsp.gaf import STEP_TICKS, Floats, step_features, step_image, step_segment
from gaitstream.gait.log import Fields
from gaitstream.gait.part import Observer
from gaitstream.gait.window import Window
from gaitstream.inference.bundle import Model

Classify = Callable[[Model, Window], list[float]]
"""The probability of each of a model's labels in one window; empty if the window does not show."""
LEVEL, RUN = "level", "run"
SLOWEST_RUN_SPM = 115
"""A hard-swung arm looks like running, but nobody runs with slower steps than these."""
SMOOTHING = 0.4
"""The weight of the newest window."""
MARGIN = 0.2
"""How far another class must lead to replace the current one."""
SETTLED = 0.9
"""With a belief above this, the model is spared the windows of a steady walk."""
_STEPS = 3


@dataclass
class _Belief:
    belief: list[float] = field(default_factory=list)
    label: str | None = None


class ActivityTracker(Observer):
    """One stream's activity.

    The model's `poses` setting lists, for the classes that have such a limit, the poses in which it was shown
    them. In any other pose that class counts as level walking.
    """

    name = "activity"

    def __init__(self, classify: Classify, model: Model) -> None:
        self._classify, self._model = classify, model
        self.state: _Belief = _Belief()

    def on_window(self, window: Window) -> Fields:
        return {"activity": self.update(window)}

    def update(self, window: Window) -> str | None:
        """The activity at the end of the next window; None when not walking."""
        if not window.walking:
            self.reset()
            return None
        state = self.state
        settled = window.steady and max(state.belief, default=0.0) > SETTLED
        if not settled and (latest := self._classify(self._model, window)):
            earlier = state.belief or latest
            state.belief = [old + SMOOTHING * (new - old) for old, new in zip(earlier, latest, strict=True)]
        belief = dict(zip(self._model.labels, state.belief, strict=False))
        for label, poses in self._model.settings["poses"].items():
            if window.pose not in poses:
                withheld = belief.pop(label, 0.0)
                if LEVEL in belief:
                    belief[LEVEL] += withheld
        if RUN in belief and LEVEL in belief and (window.cadence_spm or math.inf) < SLOWEST_RUN_SPM:
            belief[LEVEL] += belief.pop(RUN)
        best = max(belief, key=belief.__getitem__, default=None)
        if best is None or state.label not in belief or belief[best] > belief[state.label] + MARGIN:
            state.label = best
        return state.label


def _whole_window(model: Model, window: Window) -> list[float]:
    return model.run({"input": body_motion(window.signal, has_rotation(window.signal))})[0].tolist()


def _last_steps(describe: Callable[[Floats], Floats], model: Model, window: Window) -> list[float]:
    shortest, longest = STEP_TICKS
    whole = [(start, end) for start, end in pairwise(window.step_rows) if shortest <= end - start <= longest]
    steps = [describe(step_segment(window.signal, start, end)) for start, end in whole[-_STEPS:]]
    return model.run({"input": np.array(steps)}).mean(axis=0).tolist() if steps else []


METHODS: dict[str, Callable[[Model], ActivityTracker]] = {
    "cnn": partial(ActivityTracker, _whole_window),
    "gaf": partial(ActivityTracker, partial(_last_steps, step_image)),
    "features": partial(ActivityTracker, partial(_last_steps, step_features)),
}
"""A network on the whole window, and the two ways in which Lopez-Nava et al. judge single steps."""
