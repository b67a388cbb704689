"""One walk and its totals."""

from dataclasses import dataclass, field

from gaitstream.gait.log import Fields

MIN_STEPS = 3
"""Fewer steps are a shuffle or a knock. The first are held back until there are this many."""
_RECENT_STEPS = 4


@dataclass(slots=True)
class Bout:
    """The walk in progress.

    Attributes:
        held, held_poses: steps not yet reported, each its time and its measures; and the pose at each.
        recent: time, length and period of the last few steps.
    """

    held: list[list[float]] = field(default_factory=list)
    held_poses: list[str | None] = field(default_factory=list)
    steps: int = 0
    distance_m: float = 0.0
    start_s: float = 0.0
    recent: list[list[float]] = field(default_factory=list)

    def add_step(self, t: float, length_m: float, period_s: float) -> None:
        """Count a reported step."""
        if not self.steps:
            self.start_s = t
        self.steps += 1
        self.distance_m += length_m
        self.recent = [*self.recent[1 - _RECENT_STEPS :], [t, length_m, period_s]]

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

    def describe(self) -> Fields:
        """The fields of the `bout` event."""
        return {
            "start": round(self.start_s, 3),
            "duration_s": round(self.duration_s, 3),
            "steps": self.steps,
            "distance_m": round(self.distance_m, 3),
            "cadence_spm": round(60 * self.steps / self.duration_s, 2),
            "speed_mps": round(self.distance_m / self.duration_s, 3),
            "step_length_m": round(self.distance_m / self.steps, 3),
        }
