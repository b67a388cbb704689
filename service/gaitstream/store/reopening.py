"""Lets a session that was closed for its phone's silence go on as if it had not been.

Closing ends the bout and the walk test in progress, and gives a summary. What it changed is remembered here,
and is taken back if the phone returns, so the walk is the same as an unbroken one.
"""

import time
from typing import Any

import sqlalchemy as sa

from gaitstream.outcomes.clocks import Clock
from gaitstream.outcomes.tally import Tally
from gaitstream.store import totals
from gaitstream.store.database import Database
from gaitstream.store.schema import (
    checkpoints,
    clocks,
    event_batches,
    reopenings,
    sample_batches,
    sessions,
    tally_batches,
    walk_tests,
)

OF_SESSION = ("next_seq", "next_event", "summary", "clock_offset_s")
OF_CHECKPOINT = ("state", "push_state")


def remember(connection: sa.Connection, session_id: str) -> None:
    """Call it with the session locked, just before the checkpoint that closes it."""
    kept = sa.select(*sessions.c[OF_SESSION], *checkpoints.c[OF_CHECKPOINT]).join_from(sessions, checkpoints)
    row = connection.execute(kept.where(sessions.c.id == session_id)).one()._asdict()
    row["clocks"] = [vars(clock) for clock in totals.clocks_of(connection, [session_id])[session_id]]
    row["tested"] = connection.scalar(sa.select(sa.exists().where(walk_tests.c.session_id == session_id)))
    connection.execute(sa.insert(reopenings), row | {"session_id": session_id, "closed_at": time.time()})


def find(connection: sa.Connection, session_id: str) -> sa.Row[Any] | None:
    return connection.execute(sa.select(reopenings).where(reopenings.c.session_id == session_id)).first()


def reopen(connection: sa.Connection, session_id: str, closing_revision: int) -> bool:
    """Take back the closing of a locked session; false if that cannot be done any more."""
    if (before := find(connection, session_id)) is None:
        return False
    for table, added in (
        (event_batches, event_batches.c.last_id >= before.next_event),
        (sample_batches, sample_batches.c.revision == closing_revision),
        (tally_batches, tally_batches.c.revision == closing_revision),
        (walk_tests, sa.literal(not before.tested)),
        (clocks, sa.true()),
        (reopenings, sa.true()),
    ):
        connection.execute(sa.delete(table).where(table.c.session_id == session_id, added))
    totals.write(connection, [(session_id, 0, Tally([Clock(**clock) for clock in before.clocks]))])
    session = {name: getattr(before, name) for name in OF_SESSION} | {"ended_at": None, "end_reason": None}
    connection.execute(sa.update(sessions).where(sessions.c.id == session_id).values(session))
    state = {name: getattr(before, name) for name in OF_CHECKPOINT}
    connection.execute(sa.update(checkpoints).where(checkpoints.c.session_id == session_id).values(state))
    return True


def forget(db: Database, before: float, limit: int) -> int:
    """Make at most `limit` closings final. Their states hold the last seconds of signal."""
    old = sa.select(reopenings.c.session_id).where(reopenings.c.closed_at < before).limit(limit)
    if count := db.change(sa.delete(reopenings).where(reopenings.c.session_id.in_(old))):
        db.scrub()
    return count
