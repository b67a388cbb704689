"""Walking per quarter of an hour, from which the days of any time zone add up exactly."""

from collections.abc import Iterable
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


def daily(
    db: Database, tenant: str, walker: str, zone: tzinfo, first: date, last: date
) -> list[dict[str, Any]]:
    """Totals of each day from `first` to `last` in `zone`, days without walking included."""
    start_s, end_s = (datetime.combine(day, time(), zone).timestamp() for day in (first, last + timedelta(1)))
    sums = [sa.func.sum(tallies.c[name]).label(name) for name in ("steps", "distance_m", "walking_s")]
    with db.read() as connection:
        rows = connection.execute(
            sa.select(tallies.c.quarter, *sums)
            .join_from(tallies, sessions)
            .where(
                sessions.c.walker_id == walkers.find(connection, tenant, walker).id,
                tallies.c.quarter >= int(start_s // _QUARTER_S),
                tallies.c.quarter < int(end_s // _QUARTER_S),
            )
            .group_by(tallies.c.quarter)
        ).all()
    days = {first + timedelta(i): [0, 0.0, 0.0] for i in range((last - first).days + 1)}
    for quarter, *amounts in rows:
        if total := days.get(datetime.fromtimestamp(quarter * _QUARTER_S, zone).date()):
            total[:] = [a + b for a, b in zip(total, amounts, strict=True)]
    return [
        {"date": day, "steps": steps, "distance_m": round(distance_m, 2), "walking_s": round(walking_s, 2)}
        for day, (steps, distance_m, walking_s) in days.items()
    ]
