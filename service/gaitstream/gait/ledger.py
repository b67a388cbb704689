"""A stream's numbered events and running totals."""

from dataclasses import dataclass, field
from typing import Any

from gaitstream.events import Event, Notice, Summary
from gaitstream.gait.bout import Bout
from gaitstream.version import __version__


@dataclass
class Ledger:
    """Everything that has been reported. Times cover the stretches and bouts that have ended."""

    next_id: int = 0
    judged: bool = False
    finished: bool = False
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
