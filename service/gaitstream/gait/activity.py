"""Level, stairs, incline or run: a model's verdict on each window, smoothed and checked by the barometer."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from gaitstream.dsp.body import body_motion, has_rotation
from gaitstream.dsp.gaf import STEP_TICKS, Floats, step_features, step_image, step_segment
from gaitstream.dsp.rhythm import rhythm_input
from gaitstream.gait.climbs.altimeter import Height
from gaitstream.gait.log import Fields
from gaitstream.gait.part import Observer
from gaitstream.gait.window import Window
from gaitstream.inference.bundle import Model

Classify = Callable[[Model, Window], list[float]]
"""The probability of each of a model's labels in one window; empty if the window does not show."""
RHYTHM = "rhythm"
LEVEL, RUN = "level", "run"
FLIGHTS, INCLINES = ("stairs_up", "stairs_down"), ("incline_up", "incline_down")
SLOWEST_RUN_SPM = 115
"""A hard-swung arm looks like running, but nobody runs with slower steps than these."""
FAST_WALK_SPM = 145
"""Hardly any walk is faster, so a first verdict that is in doubt goes to running."""
SMOOTHING = 0.5
"""The least weight of the newest window. A sure one has up to the square of its probability."""
MARGIN = 0.2
"""How far another class must lead to replace the current one."""
SETTLED = 0.9
"""With a belief above this, the model is spared the windows of a steady walk."""
_STEPS = 3
_STAIR_RISES = ((0.6, 0.17, 0.04), (0.4, 0.1, 0.05))
"""The share, mean and spread of the rise of a step, in metres: on a flight, and near its ends."""
_OTHER_RISES = ((0.9, 0.0, 0.0), (0.1, 0.0, 0.05))
"""The same on the level and on slopes."""
_WANDER_M, _DOOR, _OPEN_MIND = 0.02, 0.02, 0.2
_QUIET_MPS = 0.1


@dataclass(slots=True)
class _Belief:
    belief: list[float] = field(default_factory=list)
    label: str | None = None
    landing: bool = False


class ActivityTracker(Observer):
    """One stream's activity.

    The model's `poses` setting lists, for the classes that have such a limit, the poses in which it was shown
    them. In any other pose that class counts as level walking, unless a barometer shows stairs.
    """

    name = "activity"

    def __init__(self, classify: Classify, model: Model) -> None:
        self._classify, self._model = classify, model
        self.state: _Belief = _Belief()

    def on_window(self, window: Window) -> Fields:
        return {"activity": self.update(window)}

    @property
    def stairs(self) -> tuple[float, float]:
        """The belief in stairs up and down, going by the motion alone."""
        belief = dict(zip(self._model.labels, self.state.belief, strict=False))
        return belief.get(FLIGHTS[0], 0.0), belief.get(FLIGHTS[1], 0.0)

    def update(self, window: Window) -> str | None:
        """The activity at the end of the next window; None when not walking."""
        if not window.walking:
            self.reset()
            return None
        state = self.state
        settled = window.steady and max(state.belief, default=0.0) > SETTLED
        if not settled and (latest := self._classify(self._model, window)):
            earlier, weight = state.belief or latest, max(SMOOTHING, max(latest) ** 2)
            state.belief = [old + weight * (new - old) for old, new in zip(earlier, latest, strict=True)]
        belief = dict(zip(self._model.labels, state.belief, strict=False))
        for label, poses in self._model.settings["poses"].items():
            if window.pose not in poses:
                withheld = belief.pop(label, 0.0)
                if LEVEL in belief:
                    belief[LEVEL] += withheld
        if RUN in belief and LEVEL in belief and (window.cadence_spm or math.inf) < SLOWEST_RUN_SPM:
            belief[LEVEL] += belief.pop(RUN)
        elif RUN in belief and state.label is None and (window.cadence_spm or 0) > FAST_WALK_SPM:
            belief[RUN] *= 2
        on_flight = False
        if window.height and window.cadence_spm and belief:
            belief = {label: 0.0 for label in FLIGHTS if label in self._model.labels} | belief
            if on_flight := state.label in FLIGHTS and window.height.error_mps < _QUIET_MPS:
                belief[state.label] += 1  # a flight that has begun is likely to go on
            belief = with_height(belief, window.height, 60 / window.cadence_spm, window.pose)
        best = max(belief, key=belief.__getitem__, default=None)
        state.landing = on_flight and best == LEVEL and not state.landing  # one level window may be a landing
        if state.landing:
            return state.label
        if best is None or state.label not in belief or belief[best] > belief[state.label] + MARGIN:
            state.label = best
        return state.label


def with_height(
    belief: dict[str, float], height: Height, period_s: float, pose: str | None
) -> dict[str, float]:
    """Weigh each class by how well it explains the rise of a step. A noisy barometer changes little."""
    rise_m, error_m = height.speed_mps * period_s, math.hypot(height.error_mps * period_s, _WANDER_M)

    # In a pocket the gait is at its plainest, and the pressure at its least true.
    open_mind = _OPEN_MIND / 10 if pose == "pocket" else _OPEN_MIND

    def weight(label: str) -> float:
        rises = _STAIR_RISES if label in FLIGHTS else _OTHER_RISES
        towards_m = -rise_m if label == FLIGHTS[1] else rise_m
        likelihood = sum(
            share * NormalDist(m, math.hypot(sd, error_m)).pdf(towards_m) for share, m, sd in rises
        )
        return (belief[label] + open_mind) * (likelihood + _DOOR)

    weights = {label: weight(label) for label in belief}
    return {label: value / sum(weights.values()) for label, value in weights.items()}


def _rhythm(model: Model, window: Window) -> list[float]:
    return model.run({"input": rhythm_input(window.signal, window.real_ticks)})[0].tolist()


def _body(model: Model, window: Window) -> list[float]:
    return model.run({"input": body_motion(window.signal, has_rotation(window.signal))})[0].tolist()


def _last_steps(describe: Callable[[Floats], Floats], model: Model, window: Window) -> list[float]:
    shortest, longest = STEP_TICKS
    whole = [(start, end) for start, end in pairwise(window.step_rows) if shortest <= end - start <= longest]
    steps = [describe(step_segment(window.signal, start, end)) for start, end in whole[-_STEPS:]]
    return model.run({"input": np.array(steps)}).mean(axis=0).tolist() if steps else []


METHODS: dict[str, Callable[[Model], ActivityTracker]] = {
    RHYTHM: partial(ActivityTracker, _rhythm),
    "cnn": partial(ActivityTracker, _body),
    "gaf": partial(ActivityTracker, partial(_last_steps, step_image)),
    "features": partial(ActivityTracker, partial(_last_steps, step_features)),
}
"""Networks on the whole window, today's and the first release's, and the two ways in which Lopez-Nava et al.
judge single steps."""
