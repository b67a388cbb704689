"""One person's local days, from their recordings: the same for a study, the server and the report."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gaitstream.dating import DATED_S, Dating
from gaitstream.events import loses_steps
from gaitstream.outcomes.overlaps import Part, count_once
from gaitstream.outcomes.tally import Tally, Walk
from gaitstream.samples import Rows

Day = dict[str, Any]
LONGER_THAN_S = (10, 30, 60)
_LEAST_S = 0.01
MAX_EMPTY_DAYS = 366
"""Of a longer time between two recordings no day is listed, unless a period is asked for."""


class Recorded(NamedTuple):
    """A recording or a session.

    Attributes:
        tally: settled. Its counts may be only those of the period that is asked for.
        local: its dates are the wall clock of wherever the walker was.
    """

    summary: Mapping[str, Any]
    tally: Tally
    local: bool = False


@dataclass
class _Share:
    """What one recording adds to one day."""

    summary: Mapping[str, Any]
    recorded_s: float = 0.0
    steps: int = 0
    distance_m: float = 0.0
    walking_s: float = 0.0
    walks: list[Walk] = field(default_factory=list)


def local_days(
    recordings: Iterable[Recorded], zone: tzinfo, period: tuple[date, date] | None = None
) -> list[Day]:
    """Each day of the period, or from the first recorded one to the last. One without data has no measures.

    Time that several cover counts once, where their clocks are trusted. A summary does not say when its
    doubts arose, so they go to every day to which its recording adds anything.
    """
    recordings = list(recordings)
    timelines: defaultdict[object, list[Part]] = defaultdict(list)
    for number, recorded in enumerate(recordings):
        for timeline, part in _parts(number, recorded):
            timelines[timeline].append(part)
    found: defaultdict[date, dict[int, _Share]] = defaultdict(dict)
    for parts in timelines.values():
        count_once(parts)
        for part in parts:
            _share_out(part, recordings[part.recording], zone, period, found)
    shares = defaultdict(list, {day: list(own.values()) for day, own in found.items()})
    if period:
        listed = _dates(*period)
    else:
        near = ((a, b) for a, b in pairwise(sorted(shares)) if (b - a).days <= MAX_EMPTY_DAYS)
        listed = sorted({*shares, *(day for span in near for day in _dates(*span))})
    return [{"date": day, **_add_up(shares[day])} for day in listed]


def bout_outcomes(walks: Sequence[Walk]) -> Day:
    """The Mobilise-D outcomes: each bout counts once whatever its length, and percentiles interpolate."""
    _, duration_s, steps, distance_m = np.array(walks, float).reshape(-1, 4).T
    measures = (
        ("speed", "mps", distance_m / duration_s),
        ("cadence", "spm", 60 * steps / duration_s),
        ("stride_length", "m", 2 * distance_m / steps),
    )
    outcomes: Day = {
        "bouts": len(walks),
        "bout_median_s": _percentile(duration_s, 50),
        "bout_p90_s": _percentile(duration_s, 90),
    }
    kinds = {"10_to_30s": (duration_s > 10) & (duration_s <= 30)}
    for kind, chosen in (kinds | {f"over_{s}s": duration_s > s for s in LONGER_THAN_S}).items():
        outcomes[f"bouts_{kind}"] = int(chosen.sum())
        for name, unit, values in measures:
            outcomes[f"{name}_{kind}_{unit}"] = (
                round(float(values[chosen].mean()), 3) if chosen.any() else None
            )
            if kind not in kinds:
                outcomes[f"{name}_{kind}_p90_{unit}"] = _percentile(values[chosen], 90)
    return outcomes


def _percentile(values: Any, percent: int) -> float | None:
    return round(float(np.percentile(values, percent)), 3) if len(values) else None


def _dates(first: date, last: date) -> list[date]:
    return [first + timedelta(i) for i in range((last - first).days + 1)]


def _parts(number: int, recorded: Recorded) -> Iterator[tuple[object, Part]]:
    """Each with its timeline: only parts on the same one can be compared."""
    clocks = recorded.tally.clocks
    in_scraps = not any(clock.covered_s for clock in clocks)  # it came in pieces too short to judge
    for index, clock in enumerate(clocks):
        if (offset_s := clock.offset_s) is None:
            continue
        counts = recorded.tally.counts[index]
        stretches = list(counts.stretches)
        if in_scraps:
            stretches.append((clock.start_s, max(clock.end_s, clock.start_s + _LEAST_S)))
        elif clock.stretch_start_s is not None and clock.stretch_end_s is not None:
            stretches.append((clock.stretch_start_s, clock.stretch_end_s))
        steps = np.column_stack([np.add(counts.step_times_s, offset_s), counts.step_lengths_m])
        part = Part(
            number,
            clock.start_s + offset_s,
            clock.end_s + offset_s,
            np.array(stretches, float).reshape(-1, 2) + offset_s,
            steps[np.argsort(steps[:, 0], kind="stable")],
            [Walk(start_s + offset_s, *rest) for start_s, *rest in counts.walks],
        )
        # Scraps cover an unknown share of their span, so they can stand in for nothing.
        alone = in_scraps or not (clock.trusted or clock.origin)
        yield part if alone else recorded.local if clock.trusted else clock.origin, part


def _share_out(
    part: Part,
    recorded: Recorded,
    zone: tzinfo,
    period: tuple[date, date] | None,
    found: defaultdict[date, dict[int, _Share]],
) -> None:
    dating, clocks = Dating(local=recorded.local), recorded.tally.clocks
    bouts = np.array([(walk.start_s, walk.start_s + walk.duration_s) for walk in part.walks]).reshape(-1, 2)
    times_s = np.concatenate([part.stretches.ravel(), part.steps[:, 0], bouts.ravel()])
    times_s = times_s.clip(DATED_S[0], DATED_S[1] - 1)
    if not len(times_s):
        return
    first, last = (moment.date() for t in (times_s.min(), times_s.max()) if (moment := dating.at(t, zone)))
    days = _dates(max(first, period[0]), min(last, period[1])) if period else _dates(first, last)
    # Windows leave out the last second of each stretch, which the summary's duration has.
    covered_s = sum(clock.covered_s for clock in clocks) or sum(
        max(c.end_s - c.start_s, _LEAST_S) for c in clocks
    )
    scale = recorded.summary.get("duration_s", 0.0) / covered_s
    for day in days:
        edges_s = [dating.time_s(datetime.combine(day + timedelta(i), time(), zone)) for i in (0, 1)]
        steps = part.steps[slice(*np.searchsorted(part.steps[:, 0], edges_s))]
        recorded_s, walking_s = _within_s(part.stretches, edges_s), _within_s(bouts, edges_s)
        if recorded_s or walking_s or len(steps):
            share = found[day].setdefault(part.recording, _Share(recorded.summary))
            share.recorded_s += scale * recorded_s
            share.walking_s += walking_s
            share.steps += len(steps)
            share.distance_m += float(steps[:, 1].sum())
            began = np.flatnonzero((bouts[:, 0] >= edges_s[0]) & (bouts[:, 0] < edges_s[1]))
            share.walks += [part.walks[row] for row in began]


def _within_s(spans: Rows, edges_s: Sequence[float]) -> float:
    return float(np.diff(spans.clip(edges_s[0], edges_s[1])).sum())


def _add_up(shares: list[_Share]) -> Day:
    uncounted_s = [share.summary.get("uncounted_s") for share in shares]
    warnings = sorted({code for share in shares for code in _warning_codes(share)})
    day: Day = {
        "steps": sum(share.steps for share in shares),
        "distance_m": round(sum(share.distance_m for share in shares), 2),
        "walking_s": round(sum(share.walking_s for share in shares), 2),
        "distance_range_m": _distance_range_m(shares),
        "uncounted_s": None if None in uncounted_s else round(sum(filter(None, uncounted_s)), 2),
        "may_be_short": loses_steps(warnings),
        **bout_outcomes([walk for share in shares for walk in share.walks]),
    }
    # A walk may end after its last window.
    recorded_s = round(max(sum(share.recorded_s for share in shares), day["walking_s"]), 2)
    return {"recorded_s": recorded_s, **(day if shares else dict.fromkeys(day)), "warnings": warnings}


def _warning_codes(share: _Share) -> list[str]:
    return [warning["code"] for warning in share.summary.get("warnings", ())]


def _distance_range_m(shares: list[_Share]) -> list[float] | None:
    """Bounds are added, since one walker's sessions err the same way."""
    low_m = high_m = 0.0
    for share in shares:
        summary = share.summary
        if bounds_m := summary.get("distance_range_m"):
            low_m += bounds_m[0] * share.distance_m / summary["distance_m"]
            # The upper bound allows for uncounted motion, all of which may have been on this day.
            other_days_m = summary["distance_m"] - share.distance_m
            high_m += max(
                0.0, bounds_m[1] - other_days_m * summary["speed_range_mps"][1] / summary["speed_mps"]
            )
        elif share.steps or "uncounted_motion" in _warning_codes(share):
            return None
    return [round(low_m, 2), round(high_m, 2)] if low_m else None
