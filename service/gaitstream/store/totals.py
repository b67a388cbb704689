"""Sessions' tallies in the database, and a walker's days from them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import fields
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cache
from typing import Any

import orjson
import sqlalchemy as sa

from gaitstream.outcomes.clocks import Clock
from gaitstream.outcomes.days import Day, Recorded, local_days
from gaitstream.outcomes.tally import Tally
from gaitstream.store import batches, walkers
from gaitstream.store.database import Database
from gaitstream.store.schema import clocks, event_batches, openings, sessions, tally_batches

_MARGIN_S = 3600  # read around a period, so that an overlap at its edge is settled as in any other period
_CLOCK_FIELDS = [field.name for field in fields(Clock)]
_CLOCKS = sa.select(clocks).order_by(clocks.c.session_id, clocks.c.number)
_CLOCKS_OF = _CLOCKS.where(clocks.c.session_id.in_(sa.bindparam("ids", expanding=True)))
_INSERT_BATCHES = sa.insert(tally_batches)


def clocks_of(connection: sa.Connection, session_ids: Collection[str]) -> defaultdict[str, list[Clock]]:
    return _by_session(connection.execute(_CLOCKS_OF, {"ids": list(session_ids)}))


def write(connection: sa.Connection, tallies: Iterable[tuple[str, int, Tally]]) -> None:
    """Store settled tallies, each with its session's id and the revision that brought its counts."""
    clock_rows, batch_rows = {}, []
    for session_id, revision, tally in tallies:
        for number, clock in enumerate(tally.clocks):
            clock_rows[session_id, number] = {"session_id": session_id, "number": number, **vars(clock)}
        for number, counts in tally.counts.items():
            start_s, end_s = counts.span_s()
            body = batches.pack_events(orjson.dumps(vars(counts)))
            place = {"session_id": session_id, "clock": number, "revision": revision}
            batch_rows.append(place | {"start_s": start_s, "end_s": end_s, "body": body})
    if clock_rows:
        connection.execute(_put_clocks(connection.dialect.name), list(clock_rows.values()))
    if batch_rows:
        connection.execute(_INSERT_BATCHES, batch_rows)


def started_at(tally: Tally) -> float | None:
    """When a recording began, if that is known."""
    first = next(iter(tally.clocks), None)
    return None if first is None or first.offset_s is None else first.start_s + first.offset_s


def clock_offset_s(tally: Tally, summary: Any) -> float | None:
    """What a session's column of that name holds."""
    began_at = started_at(tally)
    return None if began_at is None else began_at - (summary or {}).get("start", tally.clocks[0].start_s)


def follow_twin(connection: sa.Connection, walker_id: str, opening: int, clock: Clock) -> None:
    """If a session begins with samples that the walker has sent before, put it on the clock of those."""
    query = (
        sa.select(clocks)
        .join_from(openings, sessions)
        .join(clocks, (clocks.c.session_id == openings.c.session_id) & (clocks.c.number == openings.c.clock))
        .where(openings.c.digest == opening, sessions.c.walker_id == walker_id)
        .order_by(sessions.c.id)
    )
    if twin := connection.execute(query.limit(1)).first():
        clock.origin, clock.began_at = twin.origin, clock.start_s + twin.offset_s


def of_session(db: Database, session_id: str, *, counts: bool) -> Tally:
    with db.read() as connection:
        tally = Tally(clocks_of(connection, [session_id])[session_id])
        if counts:
            for row in connection.execute(
                sa.select(tally_batches).where(tally_batches.c.session_id == session_id)
            ):
                tally.counts[row.clock].extend(batches.unpack_counts(row.body))
    return tally


def daily(db: Database, tenant: str, walker: str, zone: tzinfo, first: date, last: date) -> list[Day]:
    """Each day from `first` to `last` in `zone`, days without data included."""
    start_s, end_s = (datetime.combine(day, time(), zone).timestamp() for day in (first, last + timedelta(1)))

    def in_period(table: sa.Table) -> sa.ColumnElement[bool]:
        after_s, before_s = start_s - _MARGIN_S - clocks.c.offset_s, end_s + _MARGIN_S - clocks.c.offset_s
        return (table.c.end_s >= after_s) & (table.c.start_s <= before_s)

    with db.read() as connection:
        own = sessions.c.walker_id == walkers.find(connection, tenant, walker).id
        touching = sa.select(clocks.c.session_id).join_from(clocks, sessions).where(own, in_period(clocks))
        listed = clocks.c.session_id.in_(touching.correlate(None))
        tallies = {
            session_id: Tally(found)
            for session_id, found in _by_session(connection.execute(_CLOCKS.where(listed))).items()
        }
        on_clock = (tally_batches.c.session_id == clocks.c.session_id) & (
            tally_batches.c.clock == clocks.c.number
        )
        counted = sa.select(tally_batches).join_from(clocks, tally_batches, on_clock)
        for row in connection.execute(counted.where(listed, in_period(tally_batches))):
            if row.session_id in tallies:  # else it has begun since
                tallies[row.session_id].counts[row.clock].extend(batches.unpack_counts(row.body))
        described = sa.select(sessions.c.id, sessions.c.summary).order_by(sessions.c.id)
        summaries = connection.execute(described.where(sessions.c.id.in_(touching.correlate(None)))).all()
    _align_twins(clock for tally in tallies.values() for clock in tally.clocks)
    recordings = [Recorded(row.summary or {}, tallies[row.id]) for row in summaries if row.id in tallies]
    return local_days(recordings, zone, (first, last))


def rebuild(connection: sa.Connection) -> None:
    """Make every session's tally from its stored events, within a migration."""
    after = ""
    listing = sa.select(sessions).order_by(sessions.c.id).limit(200)
    while page := connection.execute(listing.where(sessions.c.id > after)).all():
        after = page[-1].id
        for session in page:
            tally, last_id = Tally(now=session.updated_at), -1
            own = sa.select(event_batches).where(event_batches.c.session_id == session.id)
            own = own.order_by(event_batches.c.last_id).limit(200)
            while rows := connection.execute(own.where(event_batches.c.last_id > last_id)).all():
                last_id = rows[-1].last_id
                tally.add(event for row in rows for event in batches.unpack_events(row.body))
                write(connection, [(session.id, 0, tally)])
                tally.counts.clear()
            if session.source == "upload":
                tally.settle(session.summary, offset_s=session.clock_offset_s)
            else:
                tally.settle(session.summary or {}, began_at=session.created_at)
            write(connection, [(session.id, 0, tally)])
            offset = {"clock_offset_s": clock_offset_s(tally, session.summary)}
            connection.execute(sa.update(sessions).where(sessions.c.id == session.id).values(offset))


def _by_session(rows: Iterable[sa.Row[Any]]) -> defaultdict[str, list[Clock]]:
    found = defaultdict(list)
    for row in rows:
        found[row.session_id].append(Clock(**dict(zip(_CLOCK_FIELDS, row[2:], strict=True))))
    return found


def _align_twins(all_clocks: Iterable[Clock]) -> None:
    """Each may have been moved since they were found alike. The best placed places them all."""
    twins = defaultdict(list)
    for clock in all_clocks:
        if clock.origin is not None and clock.offset_s is not None:
            twins[clock.origin].append(clock)
    for alike in twins.values():
        best = min(alike, key=lambda clock: (not clock.trusted, clock.offset_s))
        for clock in alike:
            clock.offset_s, clock.trusted = best.offset_s, best.trusted


@cache
def _put_clocks(dialect: str) -> sa.Executable:
    statement = getattr(sa.dialects, dialect).insert(clocks)
    changes = {name: statement.excluded[name] for name in _CLOCK_FIELDS}
    return statement.on_conflict_do_update(index_elements=["session_id", "number"], set_=changes)
