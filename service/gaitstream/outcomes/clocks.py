"""When a recording was made, by the clocks that it was made on.

A phone's clock may count from its start, restart, be set in mid-walk or be wrong. So a recording has a
`Clock` for each part between two such jumps, and each is placed in real time by itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from gaitstream.dating import DATED_S

AHEAD_S = 900.0
"""A clock may be this far ahead of the server's and still be believed."""

_LATE_EVENT_S = 45.0  # more than any step is late, and less than the engine takes for a reset
_LONGEST_GAP_S = 31 * 86400.0
_YEAR_S = 365 * 86400.0
_JITTER_S = 3.0
_LIVE_AFTER_S = 10.0
_LIVE_AFTER_BACKLOG_S = 60.0  # a backlog that is held up on its way keeps its lag for a while too


@dataclass
class Clock:
    """A part of a recording over which its times went on steadily. Fields in `_s` are on that clock.

    Attributes:
        covered_s, stretch_start_s, stretch_end_s: the time that its windows cover, and their latest run.
        given_offset_s: what the file, or whoever sent it, says the offset is.
        began_at: when its session began, if it is the first of a stream.
        lag_s: the least that the server's time has been ahead of it, which counts as held from `lag_since_s`.
        live: it has kept that lag long enough to be arriving as it is measured.
        origin: shared by clocks that carry the very same samples.
        offset_s: turns its times into seconds since 1970; None if nothing says when it ran.
        trusted: the offset is good to a second or two, and no mere guess.
    """

    first_event: int
    start_s: float
    end_s: float
    covered_s: float = 0.0
    stretch_start_s: float | None = None
    stretch_end_s: float | None = None
    given_offset_s: float | None = None
    began_at: float | None = None
    lag_s: float | None = None
    lag_since_s: float | None = None
    live: bool = False
    origin: str | None = None
    offset_s: float | None = None
    trusted: bool = False

    @property
    def reads_as_date(self) -> bool:
        return _is_date(self.start_s)

    @property
    def is_on_time(self) -> bool:
        """Whether it has been seen to agree with the server's."""
        return self.lag_s is not None and abs(self.lag_s) <= AHEAD_S

    def goes_on_at(self, t: float, now: float) -> bool:
        """Whether a time that arrives now is of this clock, perhaps after a gap."""
        jump_s = t - self.end_s
        if not -_LATE_EVENT_S <= jump_s <= _LONGEST_GAP_S or _is_date(t) != self.reads_as_date:
            return False
        gained = self.lag_s is None or now - t < self.lag_s - AHEAD_S
        return not (jump_s > AHEAD_S and gained and (self.live or t > now + AHEAD_S))

    def hear(self, now: float) -> None:
        """Note that it has arrived as far as `end_s`."""
        lag_s = now - self.end_s
        if self.lag_s is None or self.lag_since_s is None:
            self.lag_s, self.lag_since_s = lag_s, self.end_s
        elif lag_s < self.lag_s - _JITTER_S:
            self.lag_s, self.live = lag_s, False
            self.lag_since_s = self.end_s + _LIVE_AFTER_BACKLOG_S - _LIVE_AFTER_S
        elif lag_s < self.lag_s + _JITTER_S:
            self.lag_s = min(self.lag_s, lag_s)
            self.live |= self.end_s - self.lag_since_s >= _LIVE_AFTER_S


def place(clocks: Sequence[Clock]) -> None:
    """Set `offset_s` and `trusted` of all the clocks of a recording.

    A date is believed, which puts a backlog on its day, unless it is in the future or a better clock of the
    same recording contradicts it. Any other clock is placed by its arrival if it is live. If not, it starts
    where the one before it ended, or the session began, and is moved back as far as it would run into the
    future or into the next.
    """
    believed: list[bool] = []
    last_believed, ended_at = None, None
    for clock in clocks:
        offset_s = _stated_offset_s(clock, last_believed)
        believed.append(offset_s is not None)
        if offset_s is None:
            offset_s = _guessed_offset_s(clock, clock.began_at or ended_at)
        else:
            last_believed = clock
        clock.offset_s, clock.trusted = offset_s, believed[-1] or clock.live
        ended_at = None if offset_s is None else clock.end_s + offset_s

    next_is_sure = bool(believed) and believed[-1]
    for (clock, following), is_believed in reversed(list(zip(pairwise(clocks), believed, strict=False))):
        if following.offset_s is not None:
            adjoining_s = following.start_s + following.offset_s - clock.end_s
            if is_believed and next_is_sure and _was_set(clock, following, adjoining_s):
                clock.offset_s, clock.trusted = clock.lag_s if clock.live else adjoining_s, clock.live
            elif not clock.trusted and (clock.offset_s is None or clock.offset_s > adjoining_s + AHEAD_S):
                clock.offset_s = adjoining_s
        next_is_sure = is_believed


def _is_date(t: float) -> bool:
    return DATED_S[0] <= t < DATED_S[1]


def _stated_offset_s(clock: Clock, last_believed: Clock | None) -> float | None:
    if clock.given_offset_s is None and not clock.reads_as_date:
        return None
    offset_s = clock.given_offset_s or 0.0
    if clock.lag_s is not None and offset_s > clock.lag_s + AHEAD_S:
        return None
    if last_believed is not None:
        back_s = last_believed.end_s + (last_believed.offset_s or 0.0) - clock.start_s - offset_s
        if back_s > (AHEAD_S if last_believed.is_on_time else _YEAR_S):
            return None
    return offset_s


def _guessed_offset_s(clock: Clock, began_at: float | None) -> float | None:
    if began_at is None:
        return None
    offset_s = began_at - clock.start_s
    if clock.lag_s is not None and (clock.live or offset_s > clock.lag_s + AHEAD_S):
        return clock.lag_s
    return offset_s


def _was_set(clock: Clock, following: Clock, adjoining_s: float) -> bool:
    """Whether a jump forward between two dates put a slow clock right, and was no pause."""
    jump_s = adjoining_s - (clock.offset_s or 0.0)
    return jump_s > _YEAR_S or (jump_s > AHEAD_S and clock.live and following.is_on_time > clock.is_on_time)
