"""A stream's numbered events."""

from dataclasses import dataclass, field

from gaitstream.dsp.front import State
from gaitstream.events import Event
from gaitstream.gait import notices

Fields = dict[str, object]
"""Some fields of an event or of the summary, as JSON values."""


@dataclass(slots=True)
class EventLog:
    """Numbers events, and holds them until they are collected.

    Attributes:
        faults: the bits of `notices.faults` that have been warned of.
    """

    next_id: int = 0
    faults: int = 0
    warnings: dict[str, str] = field(default_factory=dict)
    outbox: list[Event] = field(default_factory=list)

    def report(self, kind: str, t: float, fields: Fields) -> None:
        """Give an event its number and queue it."""
        self.outbox.append({"id": self.next_id, "type": kind, "t": round(t, 3), **fields})
        self.next_id += 1

    def warn(self, t: float, code: str, message: str) -> None:
        """Report a warning, unless one with this code has been."""
        if code not in self.warnings:
            self.warnings[code] = message
            self.report("warning", t, {"code": code, "message": message})

    def warn_of(self, t: float, faults: int, front: State) -> None:
        """Warn of the faults that are new."""
        if faults & ~self.faults:
            self.faults |= faults
            for bit, (code, message) in enumerate(notices.by_flag(front)):
                if faults >> bit & 1:
                    self.warn(t, code, message)

    def collect(self) -> list[Event]:
        """The events queued since the last call."""
        events, self.outbox = self.outbox, []
        return events
