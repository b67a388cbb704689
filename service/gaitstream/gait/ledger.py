"""A stream's numbered events and running totals."""

from dataclasses import dataclass, field
from typing import Any

from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.events import Event, Notice, Summary
from gaitstream.gait import notices
from gaitstream.gait.bout import Bout
from gaitstream.gait.window import HOP_TICKS, Window
from gaitstream.version import __version__


@dataclass
class Ledger:
    """Everything that has been reported. Times cover the stretches and bouts that have ended.

    Attributes:
        judged: whether there has been a window.
        faults: the bits of `notices.faults` that have been warned of.
        refusal: the front end's status, once it has found wrong units.
        activity: that of the latest window that had one. Steps count towards the next such window's.
    """

    next_id: int = 0
    judged: bool = False
    finished: bool = False
    faults: int = 0
    refusal: int = 0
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
    warnings: dict[str, str] = field(default_factory=dict)
    outbox: list[Event] = field(default_factory=list)

    def report(self, kind: str, t: float, fields: dict[str, Any]) -> None:
        """Give an event its number and queue it."""
        self.outbox.append({"id": self.next_id, "type": kind, "t": round(t, 3), **fields})
        self.next_id += 1

    def warn(self, t: float, code: str, message: str) -> None:
        """Report a warning, unless one with this code has been."""
        if code not in self.warnings:
            self.warnings[code] = message
            self.report("warning", t, {"code": code, "message": message})

    def warn_of(self, t: float, faults: int) -> None:
        """Warn of the faults that are new."""
        if faults & ~self.faults:
            self.faults |= faults
            for bit, (code, message) in enumerate(notices.BY_FLAG):
                if faults >> bit & 1:
                    self.warn(t, code, message)

    def begin_stretch(self, t: float) -> None:
        """The signal starts, or goes on after a gap."""
        if self.end_s is None:
            self.start_s = t
        elif t < self.end_s:
            self.warn(t, "clock_reset", notices.CLOCK_RESET)
        else:
            self.gap_s += t - self.end_s
            self.warn(t, "gap", notices.gap(t - self.end_s))
        self.end_s = t

    def end_stretch(self, t: float) -> None:
        """The signal stops."""
        self.duration_s += t - (self.end_s or 0.0)
        self.end_s = t

    def add_step(self, t: float, length_m: float, period_s: float) -> None:
        """Report a step."""
        self.steps += 1
        self.steps_awaiting_activity += 1
        self.distance_m += length_m
        speed_mps = round(length_m / period_s, 3)
        self.report("step", t, {"count": self.steps, "length_m": round(length_m, 4), "speed_mps": speed_mps})

    def add_window(
        self, window: Window, p_walking: float, activity: str | None, speed_mps: float | None
    ) -> None:
        """Report a window."""
        self.judged = True
        if activity:
            self.activity = activity
            self.activity_s[activity] = self.activity_s.get(activity, 0.0) + HOP_TICKS / RATE_HZ
            self._credit_steps()
        fields = {
            "walking": window.walking,
            "p_walking": round(p_walking, 3),
            "pose": window.pose,
            "activity": activity,
            "cadence_spm": window.cadence_spm and round(window.cadence_spm, 2),
            "speed_mps": speed_mps and round(speed_mps, 3),
        }
        self.report("window", window.end_s, fields)

    def end_bout(self, bout: Bout) -> None:
        """Report a walk that has ended, unless it had too few steps to count."""
        if bout.steps:
            self.bouts += 1
            self.walking_s += bout.duration_s
            self._credit_steps()
            self.report("bout", bout.end_s, bout.describe())

    def _credit_steps(self) -> None:
        if self.activity and self.steps_awaiting_activity:
            before = self.activity_steps.get(self.activity, 0)
            self.activity_steps[self.activity] = before + self.steps_awaiting_activity
            self.steps_awaiting_activity = 0

    def collect(self) -> list[Event]:
        """The events queued since the last call."""
        events, self.outbox = self.outbox, []
        return events

    def summarise(
        self, bout: Bout, open_s: float, rows: int, dropped_rows: int, models_version: str
    ) -> Summary:
        """The totals so far, with the bout in progress and `open_s` seconds of the stretch in progress."""
        duration_s, walking_s = self.duration_s + open_s, self.walking_s + bout.duration_s
        return Summary(
            start=None if self.start_s is None else round(self.start_s, 3),
            end=None if self.end_s is None else round(self.end_s + open_s, 3),
            duration_s=round(duration_s, 3),
            gap_s=round(self.gap_s, 3),
            walking_s=round(min(walking_s, duration_s), 3),
            steps=self.steps,
            bouts=self.bouts + (bout.steps > 0),
            distance_m=round(self.distance_m, 3),
            cadence_spm=round(60 * self.steps / walking_s, 2) if walking_s else None,
            speed_mps=round(self.distance_m / walking_s, 3) if walking_s else None,
            pose_s={pose: round(time_s, 2) for pose, time_s in self.pose_s.items()},
            activity_s=dict(self.activity_s),
            activity_steps=dict(self.activity_steps),
            rate_hz=round((rows - 1) / duration_s, 1) if duration_s else None,
            dropped_rows=dropped_rows,
            warnings=[Notice(code=code, message=message) for code, message in self.warnings.items()],
            versions={"software": __version__, "models": models_version},
        )
