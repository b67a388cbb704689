"""Gait quality: how even the steps of a bout are, in constant memory however long it lasts."""

import math
from dataclasses import dataclass, field

from gaitstream.dsp.regularity import regularity
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait.log import Fields
from gaitstream.gait.part import Observer
from gaitstream.gait.window import CONTEXT_TICKS, Step, Window

MIN_STEPS = 12
_STARTING_STEPS = 2


@dataclass
class QualitySums:
    """Of the bout in progress.

    Attributes:
        intervals: for each foot, the count, sum and sum of squares of its step times.
        regularities: count of windows, and their sums of step and of stride regularity.
    """

    steps: int = 0
    start_s: float = 0.0
    end_s: float = 0.0
    intervals: list[list[float]] = field(default_factory=lambda: [[0, 0.0, 0.0], [0, 0.0, 0.0]])
    regularities: list[float] = field(default_factory=lambda: [0, 0.0, 0.0])


class GaitQuality(Observer):
    """Adds its measures to each `bout` event."""

    name, outlives_bundle = "quality", True

    def __init__(self) -> None:
        self.state: QualitySums = QualitySums()

    def on_step(self, step: Step) -> Fields:
        sums = self.state
        if not sums.steps:
            sums.start_s = step.t
        elif (
            sums.steps > _STARTING_STEPS and (interval_s := step.t - sums.end_s) < 1.8 * step.stride.period_s
        ):
            # Setting off and pauses are not the rhythm of the gait.
            _accumulate(sums.intervals[sums.steps % 2], interval_s, interval_s**2)
        sums.steps, sums.end_s = sums.steps + 1, step.t
        return {}

    def on_window(self, window: Window) -> Fields:
        sums, cadence_spm = self.state, window.cadence_spm
        began = sums.steps and sums.start_s <= window.end_s - CONTEXT_TICKS / RATE_HZ
        if began and cadence_spm and window.end_s - sums.end_s < 1 + 60 / cadence_spm:
            _accumulate(sums.regularities, *regularity(window.signal, 60 * RATE_HZ / cadence_spm))
        return {}

    def on_bout(self) -> Fields:
        sums, self.state = self.state, QualitySums()
        variation = step = stride = symmetry = None
        if sums.steps >= MIN_STEPS and all(count > 1 for count, _, _ in sums.intervals):
            # Each foot about its own mean, or a pocket's lopsided view would pass for variability.
            variance = (
                sum(max(squares - total**2 / n, 0) / (n - 1) for n, total, squares in sums.intervals) / 2
            )
            variation = math.sqrt(variance) / (sum(total / n for n, total, _ in sums.intervals) / 2)
        windows, step_total, stride_total = sums.regularities
        if sums.steps >= MIN_STEPS and windows:
            step, stride = step_total / windows, stride_total / windows
            if stride > 0:
                symmetry = max(min(step, stride), 0) / max(step, stride)
        quality = {
            "step_time_cv": variation,
            "step_regularity": step,
            "stride_regularity": stride,
            "symmetry": symmetry,
        }
        return {name: None if value is None else round(value, 4) for name, value in quality.items()}


def _accumulate(sums: list[float], first: float, second: float) -> None:
    sums[0] += 1
    sums[1] += first
    sums[2] += second
