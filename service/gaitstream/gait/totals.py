"""A stream's running totals."""

from dataclasses import dataclass, field

from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait import notices
from gaitstream.gait.bout import Bout
from gaitstream.gait.log import EventLog, Fields
from gaitstream.gait.window import HOP_TICKS


@dataclass
class Totals:
    """Times cover the stretches and bouts that have ended.

    Attributes:
        activity: that of the latest window that had one. Steps count towards the next such window's.
    """

    activity: str | None = None
    steps_awaiting_activity: int = 0
    start_s: float | None = None
    end_s: float | None = None
    duration_s: float = 0.0
    gap_s: float = 0.0
    walking_s: float = 0.0
    steps: int = 0
    bouts: int = 0
    distance_m: float = 0.0
    pose_s: dict[str, float] = field(default_factory=dict)
    activity_s: dict[str, float] = field(default_factory=dict)
    activity_steps: dict[str, int] = field(default_factory=dict)

    def begin_stretch(self, t: float, log: EventLog) -> None:
        """The signal starts, or goes on after a gap."""
        if self.end_s is None:
            self.start_s = t
        elif t < self.end_s:
            log.warn(t, "clock_reset", notices.CLOCK_RESET)
        else:
            self.gap_s += t - self.end_s
            log.warn(t, "gap", notices.gap(t - self.end_s))
        self.end_s = t

    def end_stretch(self, t: float) -> None:
        """The signal stops."""
        self.duration_s += t - (self.end_s or 0.0)
        self.end_s = t

    def add_step(self, length_m: float) -> None:
        """Count a step."""
        self.steps += 1
        self.steps_awaiting_activity += 1
        self.distance_m += length_m

    def add_activity(self, activity: str) -> None:
        """Count a window of an activity."""
        self.activity = activity
        self.activity_s[activity] = self.activity_s.get(activity, 0.0) + HOP_TICKS / RATE_HZ
        self._credit_steps()

    def add_bout(self, bout: Bout) -> None:
        """Count a walk that has ended."""
        self.bouts += 1
        self.walking_s += bout.duration_s
        self._credit_steps()

    def _credit_steps(self) -> None:
        if self.activity and self.steps_awaiting_activity:
            before = self.activity_steps.get(self.activity, 0)
            self.activity_steps[self.activity] = before + self.steps_awaiting_activity
            self.steps_awaiting_activity = 0

    def describe(self, bout: Bout, open_s: float, rows: int) -> Fields:
        """The totals so far, with the bout in progress and `open_s` seconds of the stretch in progress."""
        duration_s, walking_s = self.duration_s + open_s, self.walking_s + bout.duration_s
        return {
            "start": None if self.start_s is None else round(self.start_s, 3),
            "end": None if self.end_s is None else round(self.end_s + open_s, 3),
            "duration_s": round(duration_s, 3),
            "gap_s": round(self.gap_s, 3),
            "walking_s": round(min(walking_s, duration_s), 3),
            "steps": self.steps,
            "bouts": self.bouts + (bout.steps > 0),
            "distance_m": round(self.distance_m, 3),
            "cadence_spm": round(60 * self.steps / walking_s, 2) if walking_s else None,
            "speed_mps": round(self.distance_m / walking_s, 3) if walking_s else None,
            "pose_s": {pose: round(time_s, 2) for pose, time_s in self.pose_s.items()},
            "activity_s": dict(self.activity_s),
            "activity_steps": dict(self.activity_steps),
            "rate_hz": round((rows - 1) / duration_s, 1) if duration_s else None,
        }
