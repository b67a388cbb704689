"""Walking per quarter of an hour, from which the days of any time zone add up exactly."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any

import sqlalchemy as sa

from gaitstream.events import Event
from gaitstream.store import walkers
from gaitstream.store.database import Database
from gaitstream.store.schema import sessions, tallies

_QUARTER_S = 900
_YEAR_2000_S = 946_684_800


def clock_offset_s(first_sample_s: float, created_at: float) -> float:
    """What turns a phone's time into time since the epoch.

    A clock that reads as a date is believed, which places a backlog on the right day. Any other is
    anchored at the session's start.
    """
    return 0.0 if _YEAR_2000_S <= first_sample_s <= created_at + 86400 else created_at - first_sample_s


def tally(session_id: str, events: Iterable[Event], offset_s: float) -> list[dict[str, Any]]:
    """The rows that a batch of events adds."""
    sums: dict[int, list[float]] = {}
    for event in events:
        if event["type"] == "step":
            row = sums.setdefault(int((event["t"] + offset_s) // _QUARTER_S), [0, 0.0, 0.0])
            row[0] += 1
            row[1] += event["length_m"] or 0.0
        elif event["type"] == "bout":  # walking time is that of the bouts, as in a summary
            end_s = event["t"] + offset_s
            start_s = end_s - event["duration_s"]
            for quarter in range(int(start_s // _QUARTER_S), int(end_s // _QUARTER_S) + 1):
                within_s = min(end_s, (quarter + 1) * _QUARTER_S) - max(start_s, quarter * _QUARTER_S)
                sums.setdefault(quarter, [0, 0.0, 0.0])[2] += within_s
    return [
        {"session_id": session_id, "quarter": quarter, "steps": steps, "distance_m": far, "walking_s": long}
        for quarter, (steps, far, long) in sums.items()
    ]


@dataclass
class _Share:
    """What one session adds to one day."""

    steps: int = 0
    distance_m: float = 0.0
    walking_s: float = 0.0
    summary: Mapping[str, Any] = field(default_factory=dict)


def daily(
    db: Database, tenant: str, walker: str, zone: tzinfo, first: date, last: date
) -> list[dict[str, Any]]:
    """Totals of each day from `first` to `last` in `zone`, days without walking included.

    A summary does not say when its doubts arose, so they go to every day that its session touches.
    """
    start_s, end_s = (datetime.combine(day, time(), zone).timestamp() for day in (first, last + timedelta(1)))
    from_s, to_s = (
        sessions.c.summary[key].as_float() + sessions.c.clock_offset_s for key in ("start", "end")
    )
    in_range = tallies.c.quarter.between(int(start_s // _QUARTER_S), int(end_s // _QUARTER_S) - 1)
    with db.read() as connection:
        own = sessions.c.walker_id == walkers.find(connection, tenant, walker).id
        quarters = connection.execute(
            sa.select(tallies).join_from(tallies, sessions).where(own, in_range)
        ).all()
        # With all steps missed a session has no tallies; if its clock jumped, it has some beyond its span.
        spans = sa.and_(from_s < end_s, sa.or_(from_s >= start_s, to_s >= start_s))
        tallied = sa.exists().where(tallies.c.session_id == sessions.c.id, in_range)
        touching = connection.execute(
            sa.select(sessions.c.id, sessions.c.summary, from_s, to_s).where(own, sa.or_(spans, tallied))
        ).all()

    def day_of(time_s: float) -> date:
        return datetime.fromtimestamp(time_s, zone).date()

    days: defaultdict[date, defaultdict[str, _Share]] = defaultdict(lambda: defaultdict(_Share))
    summaries = {}
    for session_id, summary, began_s, ended_s in touching:
        summaries[session_id] = summary or {}
        if began_s is not None:
            began_s, ended_s = max(began_s, start_s), min(max(began_s, ended_s or began_s), end_s - 1)
            if began_s <= ended_s:
                for day in _dates(day_of(began_s), day_of(ended_s)):
                    days[day][session_id].summary = summaries[session_id]
    for row in quarters:
        share = days[day_of(row.quarter * _QUARTER_S)][row.session_id]
        share.summary = summaries.get(row.session_id, {})  # it may have been deleted between the queries
        share.steps += row.steps
        share.distance_m += row.distance_m
        share.walking_s += row.walking_s
    return [{"date": day, **_add_up(list(days[day].values()))} for day in _dates(first, last)]


def _dates(first: date, last: date) -> list[date]:
    return [first + timedelta(i) for i in range((last - first).days + 1)]


def _add_up(shares: list[_Share]) -> dict[str, Any]:
    uncounted_s = [share.summary.get("uncounted_s") for share in shares]
    return {
        "steps": sum(share.steps for share in shares),
        "distance_m": round(sum(share.distance_m for share in shares), 2),
        "walking_s": round(sum(share.walking_s for share in shares), 2),
        "distance_range_m": _distance_range_m(shares),
        "uncounted_s": None if None in uncounted_s else round(sum(filter(None, uncounted_s)), 2),
        "warnings": sorted({code for share in shares for code in _warning_codes(share)}),
    }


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
