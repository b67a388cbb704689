"""One walk: its totals and its gait quality, in constant memory however long it lasts."""

import math
from dataclasses import dataclass, field
from typing import Any

MIN_STEPS = 3
"""Fewer steps are a shuffle or a knock. The first are held back until there are this many."""
QUALITY_STEPS = 12
_STARTING_STEPS = 2
_RECENT_STEPS = 4


@dataclass
class Bout:
    """The walk in progress.

    Attributes:
        held: steps not yet reported, each its time, its length and its `Stride`.
        recent: time, length and period of the last few steps.
        intervals: for each foot, the count, sum and sum of squares of its step times.
        regularities: count of windows, and their sums of step and of stride regularity.
    """

    held: list[list[Any]] = field(default_factory=list)
    steps: int = 0
    distance_m: float = 0.0
    start_s: float = 0.0
    recent: list[list[float]] = field(default_factory=list)
    intervals: list[list[float]] = field(default_factory=lambda: [[0, 0.0, 0.0], [0, 0.0, 0.0]])
    regularities: list[float] = field(default_factory=lambda: [0, 0.0, 0.0])

    def add_step(self, t: float, length_m: float, period_s: float) -> None:
        """Count a reported step."""
        if not self.steps:
            self.start_s = t
        elif self.steps > _STARTING_STEPS and (interval_s := t - self.recent[-1][0]) < 1.8 * period_s:
            # Setting off and pauses are not the rhythm of the gait.
            _accumulate(self.intervals[self.steps % 2], interval_s, interval_s**2)
        self.steps += 1
        self.distance_m += length_m
        self.recent = [*self.recent[1 - _RECENT_STEPS :], [t, length_m, period_s]]

    def add_regularity(self, step: float, stride: float) -> None:
        """Count a window that lies wholly inside the walk."""
        _accumulate(self.regularities, step, stride)

    def pace(self) -> tuple[float, float]:
        """Cadence (steps a minute) and speed (m/s) of the last few steps."""
        length_m = time_s = 0.0
        for step in self.recent:
            length_m += step[1]
            time_s += step[2]
        return 60 * len(self.recent) / time_s, length_m / time_s

    @property
    def end_s(self) -> float:
        """The time of the last step."""
        return self.recent[-1][0]

    @property
    def duration_s(self) -> float:
        """From the first step to the last, and the time of one more, since the first took time too."""
        return (self.end_s - self.start_s) * self.steps / (self.steps - 1) if self.steps > 1 else 0.0

    def describe(self) -> dict[str, Any]:
        """The fields of the `bout` event."""
        return {
            "start": round(self.start_s, 3),
            "duration_s": round(self.duration_s, 3),
            "steps": self.steps,
            "distance_m": round(self.distance_m, 3),
            "cadence_spm": round(60 * self.steps / self.duration_s, 2),
            "speed_mps": round(self.distance_m / self.duration_s, 3),
        } | self._quality()

    def _quality(self) -> dict[str, float | None]:
        variation = step = stride = symmetry = None
        if self.steps >= QUALITY_STEPS and all(count > 1 for count, _, _ in self.intervals):
            # Each foot about its own mean, or a pocket's lopsided view would pass for variability.
            variance = (
                sum(max(squares - total**2 / n, 0) / (n - 1) for n, total, squares in self.intervals) / 2
            )
            variation = math.sqrt(variance) / (sum(total / n for n, total, _ in self.intervals) / 2)
        windows, step_total, stride_total = self.regularities
        if self.steps >= QUALITY_STEPS and windows:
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
