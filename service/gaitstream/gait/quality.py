"""Gait quality: how even the steps of a bout are, in constant memory however long it lasts."""

import math
from dataclasses import dataclass, field

from gaitstream.dsp.regularity import regularity
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.log import Fields
from gaitstream.gait.part import Observer
from gaitstream.gait.pose import CENTRAL_POSES
from gaitstream.gait.window import CONTEXT_TICKS, Step, Window

MIN_STEPS = 12
_STARTING_STEPS = 2
_MAIN_POSE, _CENTRAL = 0.5, 0.8
"""The shares of a bout's steps that name its pose, and that let it compare one foot with the other."""
_STEADY = 0.25


@dataclass(slots=True)
class QualitySums:
    """Of the bout in progress.

    Attributes:
        times_s: of its last two steps.
        poses: its steps by pose.
        intervals: for each foot, the count, sum and sum of squares of its step times.
        strides: the same of stride times.
        regularities: count of windows, and their sums of step and of stride regularity.
    """

    steps: int = 0
    start_s: float = 0.0
    times_s: list[float] = field(default_factory=list)
    poses: dict[str, int] = field(default_factory=dict)
    intervals: list[list[float]] = field(default_factory=lambda: [[0, 0.0, 0.0], [0, 0.0, 0.0]])
    strides: list[float] = field(default_factory=lambda: [0, 0.0, 0.0])
    regularities: list[float] = field(default_factory=lambda: [0, 0.0, 0.0])


class GaitQuality(Observer):
    """Adds the pose and its measures to each `bout` event."""

    name, outlives_bundle = "quality", True

    def __init__(self) -> None:
        self.state: QualitySums = QualitySums()

    def on_step(self, step: Step) -> Fields:
        sums, period_s = self.state, step.stride.period_s
        if not sums.steps:
            sums.start_s = step.t
        # Setting off and pauses are not the rhythm of the gait.
        elif sums.steps > _STARTING_STEPS and (interval_s := step.t - sums.times_s[-1]) < 1.8 * period_s:
            _accumulate(sums.intervals[sums.steps % 2], interval_s, interval_s**2)
            stride_s = step.t - sums.times_s[0]
            if sums.steps > _STARTING_STEPS + 1 and abs(stride_s / (2 * period_s) - 1) < _STEADY:
                _accumulate(sums.strides, stride_s, stride_s**2)
        if step.stride.pose:
            sums.poses[step.stride.pose] = sums.poses.get(step.stride.pose, 0) + 1
        sums.steps, sums.times_s = sums.steps + 1, [*sums.times_s[-1:], step.t]
        return {}

    def on_window(self, window: Window) -> Fields:
        sums, cadence_spm = self.state, window.cadence_spm
        began = sums.steps and sums.start_s <= window.end_s - CONTEXT_TICKS / RATE_HZ
        if began and cadence_spm and window.end_s - sums.times_s[-1] < 1 + 60 / cadence_spm:
            _accumulate(sums.regularities, *regularity(window.signal, 60 * RATE_HZ / cadence_spm))
        return {}

    def on_bout(self) -> Fields:
        sums, self.state = self.state, QualitySums()
        quality = _measures(sums) if sums.steps >= MIN_STEPS else {}
        pose = next((pose for pose, steps in sums.poses.items() if steps > _MAIN_POSE * sums.steps), None)
        if not pose or sum(sums.poses.get(pose, 0) for pose in CENTRAL_POSES) < _CENTRAL * sums.steps:
            quality = {name: value for name, value in quality.items() if name.startswith("stride")}
        if not sums.poses:  # without gravity the vertical is a guess
            quality.pop("stride_regularity", None)
        return {"pose": pose} | {
            name: round(quality[name], 4) if name in quality else None for name in _NAMES
        }


_NAMES = (
    "stride_time_s",
    "stride_time_cv",
    "step_time_cv",
    "step_regularity",
    "stride_regularity",
    "symmetry",
)


def _measures(sums: QualitySums) -> dict[str, float]:
    quality: dict[str, float] = {}
    if sums.strides[0] > 1:
        mean_s, variance = _mean_and_variance(sums.strides)
        quality |= {"stride_time_s": mean_s, "stride_time_cv": math.sqrt(variance) / mean_s}
    if all(count > 1 for count, _, _ in sums.intervals):
        # Each foot about its own mean, or a limp would pass for variability.
        means_s, variances = zip(*map(_mean_and_variance, sums.intervals), strict=True)
        quality["step_time_cv"] = math.sqrt(sum(variances) / 2) / (sum(means_s) / 2)
    windows, step_total, stride_total = sums.regularities
    if windows:
        step, stride = step_total / windows, stride_total / windows
        quality |= {"step_regularity": step, "stride_regularity": stride}
        if stride > 0:
            quality["symmetry"] = max(min(step, stride), 0) / max(step, stride)
    return quality


def _mean_and_variance(sums: list[float]) -> tuple[float, float]:
    count, total, squares = sums
    return total / count, max(squares - total**2 / count, 0) / (count - 1)


def _accumulate(sums: list[float], first: float, second: float) -> None:
    sums[0] += 1
    sums[1] += first
    sums[2] += second
