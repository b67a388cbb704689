"""A stream's running totals."""

from bisect import bisect_right
from dataclasses import dataclass, field

from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.gait import notices
from gaitstream.gait.bout import Bout
from gaitstream.gait.log import EventLog, Fields
from gaitstream.gait.window import HOP_TICKS

ACTIVITY_LAG_S = 1.5
"""A step counts towards the activity of the first window that ends this long after it, and so has felt it."""
_MAX_RECENT_STEPS = 64


@dataclass(slots=True)
class Totals:
    """Times cover the stretches and bouts that have ended.

    Attributes:
        activity: that of the latest window that had one.
        steps_awaiting_activity, recent_steps_s: steps that count towards none yet; the latest ones' times.
        bout_activity_steps: the part of `activity_steps` that is of the bout in progress.
    """

    activity: str | None = None
    steps_awaiting_activity: int = 0
    recent_steps_s: list[float] = field(default_factory=list)
    bout_activity_steps: dict[str, int] = field(default_factory=dict)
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

    def add_step(self, t: float, length_m: float) -> None:
        """Count a step."""
        self.steps += 1
        self.steps_awaiting_activity += 1
        self.recent_steps_s = [*self.recent_steps_s[1 - _MAX_RECENT_STEPS :], t]
        self.distance_m += length_m

    def add_activity(self, t: float, activity: str) -> None:
        """Count a window of an activity, which ends at `t`."""
        self.activity = activity
        self.activity_s[activity] = self.activity_s.get(activity, 0.0) + HOP_TICKS / RATE_HZ
        self._credit_steps(t - ACTIVITY_LAG_S)

    def add_bout(self, bout: Bout) -> dict[str, int]:
        """Count a walk that has ended, and return its steps by activity."""
        self.bouts += 1
        self.walking_s += bout.duration_s
        self._credit_steps(bout.end_s)
        steps, self.bout_activity_steps = self.bout_activity_steps, {}
        return steps

    def _credit_steps(self, until_s: float) -> None:
        del self.recent_steps_s[: bisect_right(self.recent_steps_s, until_s)]
        if self.activity and (due := self.steps_awaiting_activity - len(self.recent_steps_s)):
            for counts in (self.activity_steps, self.bout_activity_steps):
                counts[self.activity] = counts.get(self.activity, 0) + due
            self.steps_awaiting_activity -= due

    def describe(self, bout: Bout, open_s: float, rows: int) -> Fields:
        """The totals so far, with the bout in progress and `open_s` seconds of the stretch in progress."""
        duration_s, walking_s = self.duration_s + open_s, self.walking_s + bout.duration_s
        by_activity = dict(self.activity_steps)
        if self.activity and self.steps_awaiting_activity:  # until a window says otherwise
            by_activity[self.activity] = by_activity.get(self.activity, 0) + self.steps_awaiting_activity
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
            "activity_steps": by_activity,
            "rate_hz": round((rows - 1) / duration_s, 1) if duration_s else None,
        }
