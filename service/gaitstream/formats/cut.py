"""Keeping only a part of a recording."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from gaitstream.dating import Dating, zone_named
from gaitstream.errors import InputError
from gaitstream.samples import Samples

Moment = float | str | date | timedelta | None
"""Seconds from the recording's start, also as [h:]mm:ss; or a date, with or without a time and a zone."""
_STOPWATCH = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:\.\d+)?)")
_HELD = ("light", "proximity")


@dataclass(frozen=True)
class Cut:
    """From `first` up to `last`, each in seconds from the start or a moment. A naive one is local."""

    first: float | datetime | None = None
    last: float | datetime | None = None

    @classmethod
    def between(cls, first: Moment, last: Moment) -> "Cut":
        """As a person gives them. A date alone means its whole day."""
        cut = cls(_parsed(first, "from", 0), _parsed(last, "to", 1))
        with suppress(TypeError):  # of two kinds, they can be compared only on a recording
            if cut.first >= cut.last:  # type: ignore[operator]
                raise InputError(f"The cut from {first} to {last} ends before it begins. Swap the two.")
        return cut

    def apply(self, chunks: Iterable[Samples], dating: Dating, tz: str | tzinfo | None) -> Iterator[Samples]:
        """The chunks' rows within the cut. The light and proximity that were in force at its start are kept.

        Raises:
            InputError: if it leaves nothing, or is by date and the recording has none.
        """
        if self == Cut():
            yield from chunks
            return
        start_s = end_s = first_s = last_s = math.nan
        before, kept = Samples(), False
        for chunk in chunks:
            if len(times_s := chunk.acc[np.isfinite(chunk.acc[:, 0]), 0]):
                if math.isnan(start_s):
                    start_s = float(times_s[0])
                    first_s = _time_s(self.first, start_s, dating, tz, -math.inf)
                    last_s = _time_s(self.last, start_s, dating, tz, math.inf)
                end_s = float(times_s[-1])
            part = Samples(*(rows[(rows[:, 0] >= first_s) & (rows[:, 0] < last_s)] for rows in chunk.sensors))
            if not kept:
                for name in _HELD:
                    if len(earlier := (rows := getattr(chunk, name))[~(rows[:, 0] >= first_s)]):
                        before = before._replace(**{name: earlier[-1:]})
                part, kept = Samples.concatenate([before, part]), len(part.acc) > 0
            if kept:
                yield type(chunk)(*part.sensors)
        if not kept:
            covers = f"lasts {end_s - start_s:,.0f} s"
            if began := dating.at(start_s, zone_named(tz)):
                covers += f" from {began:%Y-%m-%d %H:%M:%S} ({began.tzinfo})"
            raise InputError(f"Nothing lies within the cut: the recording {covers}.", code="outside_cut")


def _parsed(moment: Moment, name: str, later_days: int) -> float | datetime | None:
    if isinstance(moment, str):
        text = moment.strip()
        if clock := _STOPWATCH.fullmatch(text):
            return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
        for parse in (float, date.fromisoformat, datetime.fromisoformat):
            with suppress(ValueError):
                return _parsed(parse(text), name, later_days)
    elif moment is None or isinstance(moment, datetime):
        return moment
    elif isinstance(moment, date):
        return datetime.combine(moment, time()) + timedelta(later_days * (moment < date.max))
    elif 0 <= (seconds := moment.total_seconds() if isinstance(moment, timedelta) else moment) < math.inf:
        return float(seconds)
    raise InputError(
        f"Give '{name}' as the time since the recording's start, like 90 or 1:30, or as a date, like "
        f"2026-03-14 or 2026-03-14T09:30, not {moment!r}."
    )


def _time_s(
    moment: float | datetime | None, start_s: float, dating: Dating, tz: str | tzinfo | None, open_s: float
) -> float:
    if not isinstance(moment, datetime):
        return open_s if moment is None else start_s + moment
    zone = zone_named(tz)
    if dating.at(start_s, zone) is None:
        raise InputError("The recording has no date. Cut it by seconds from its start.", code="undated")
    return dating.time_s(moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone))
