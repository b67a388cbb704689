"""What a recording adds to its days, small enough to keep: the time it covers, its steps and its bouts."""

import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from gaitstream.dating import Dating
from gaitstream.events import WINDOW_S, Event
from gaitstream.outcomes.clocks import Clock, place

MAX_CLOCKS = 256
"""Whatever comes after so many jumps is taken to be on the last clock."""

_BOUT_FIELDS = ("start", "duration_s", "steps", "distance_m")
_FURTHEST_ZONE_S = 14 * 3600


class Walk(NamedTuple):
    """A bout, as days need it."""

    start_s: float
    duration_s: float
    steps: int
    distance_m: float


@dataclass
class Counts:
    """What happened on one clock, in its own times. Its fields are JSON values.

    Attributes:
        stretches: the start and end of each run of windows that is over. The latest is in the `Clock`.
        walks: the fields of a `Walk` for each bout.
    """

    stretches: list[tuple[float, float]] = field(default_factory=list)
    step_times_s: list[float] = field(default_factory=list)
    step_lengths_m: list[float] = field(default_factory=list)
    walks: list[Sequence[Any]] = field(default_factory=list)

    def extend(self, fields: Mapping[str, list[Any]]) -> None:
        """Add the `vars` of later counts."""
        for name, values in vars(self).items():
            values.extend(fields[name])

    def span_s(self) -> tuple[float, float]:
        times_s = [*self.step_times_s, *(t for stretch in self.stretches for t in stretch)]
        times_s += [t for start_s, duration_s, *_ in self.walks for t in (start_s, start_s + duration_s)]
        return min(times_s), max(times_s)


@dataclass
class Tally:
    """Add events in any number of batches, and call `settle` before reading it.

    Attributes:
        counts: by the clock's place in `clocks`. A stream's tally holds only those of its latest batch.
        now: when the events arrive.
    """

    clocks: list[Clock] = field(default_factory=list)
    counts: defaultdict[int, Counts] = field(default_factory=lambda: defaultdict(Counts))
    now: float = field(default_factory=time.time)

    def __post_init__(self) -> None:
        self._heard_before = max(len(self.clocks) - 1, 0)

    def add(self, events: Iterable[Event]) -> Self:
        """Count some events."""
        for event in events:
            kind, t = event["type"], event.get("t", 0.0)
            if kind == "window":
                self._cover(self._clock_at(t, event), round(t - WINDOW_S, 3), t)
            elif kind == "step":
                counts = self.counts[self._clock_at(t, event)]
                counts.step_times_s.append(t)
                counts.step_lengths_m.append(event.get("length_m") or 0.0)
            elif kind == "bout":  # it may come long after its last step, but before the next stretch
                number = len(self.clocks) - 1 if self.clocks else self._clock_at(t, event)
                self.counts[number].walks.append(tuple(event[name] for name in _BOUT_FIELDS))
        return self

    def settle(
        self, summary: Mapping[str, Any], *, began_at: float | None = None, offset_s: float | None = None
    ) -> Self:
        """Place the clocks in real time.

        Args:
            summary: its start and end bound a recording that came in pieces too short for any event.
            began_at: when the session of a stream began.
            offset_s: of the first clock, if a file or its sender gives it.
        """
        start_s, end_s = summary.get("start"), summary.get("end")
        if start_s is not None and not self.clocks:
            self.clocks.append(Clock(0, start_s, start_s))
        if not self.clocks:
            return self
        first, last = self.clocks[0], self.clocks[-1]
        if start_s is not None and Clock(0, start_s, start_s).goes_on_at(first.start_s, first.start_s):
            first.start_s = min(first.start_s, start_s)
        if end_s is not None and last.goes_on_at(end_s, self.now):
            last.end_s = max(last.end_s, end_s)
        first.began_at, first.given_offset_s = first.began_at or began_at, first.given_offset_s or offset_s
        for clock in self.clocks[self._heard_before :]:
            clock.hear(self.now)
        place(self.clocks)
        return self

    def settle_file(self, summary: Mapping[str, Any], dating: Dating) -> Self:
        """As `settle`, for a file whose times stay as they are, even if they are local."""
        self.now = time.time() + _FURTHEST_ZONE_S * dating.local
        return self.settle(summary, offset_s=dating.offset_s or None)

    def real_time_s(self, event: Event) -> float | None:
        """An event's time in seconds since 1970, if that is known."""
        number = bisect_right(self.clocks, event["id"], key=lambda clock: clock.first_event)
        offset_s = self.clocks[max(number - 1, 0)].offset_s if self.clocks else None
        return None if offset_s is None else event["t"] + offset_s

    def _clock_at(self, t: float, event: Event) -> int:
        clocks = self.clocks
        if not clocks or not (clocks[-1].goes_on_at(t, self.now) or len(clocks) == MAX_CLOCKS):
            clocks.append(Clock(event.get("id", 0), t, t))
        clock = clocks[-1]
        clock.start_s, clock.end_s = min(clock.start_s, t), max(clock.end_s, t)
        return len(clocks) - 1

    def _cover(self, number: int, start_s: float, end_s: float) -> None:
        clock = self.clocks[number]
        clock.start_s = min(clock.start_s, start_s)
        if clock.stretch_start_s is None or clock.stretch_end_s is None:
            clock.stretch_start_s = clock.stretch_end_s = start_s
        elif not start_s <= clock.stretch_end_s <= end_s:
            self.counts[number].stretches.append((clock.stretch_start_s, clock.stretch_end_s))
            clock.stretch_start_s = clock.stretch_end_s = start_s
        clock.covered_s += end_s - clock.stretch_end_s
        clock.stretch_end_s = end_s
