"""Reading, labelling and deleting sessions."""

import time
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from gaitstream.events import Event
from gaitstream.samples import Samples
from gaitstream.store import batches, deletions, walkers
from gaitstream.store.database import Database, NotFoundError
from gaitstream.store.schema import event_batches, sample_batches, sessions
from gaitstream.store.schema import walkers as walker_rows

Record = dict[str, Any]

_LIVE_WITHIN_S = 30  # a server that was killed cannot say that its phones are gone
_BATCHES_PER_QUERY = 50
_QUERIES_PER_PAGE = 20
_TIMES = ("created_at", "updated_at", "ended_at")
_AS_STORED = ("id", "walker", "source", "end_reason", "labels", "revision", "summary", *_TIMES)
WITH_WALKER = sa.select(sessions, walker_rows.c.name.label("walker")).outerjoin_from(sessions, walker_rows)


def unknown_session(hint: str = "GET /v1/sessions lists those there are.") -> NotFoundError:
    return NotFoundError(f"There is no such session. {hint}", code="unknown_session")


def get(db: Database, tenant: str, session_id: str) -> Record:
    with db.read() as connection:
        return _describe(_find(connection, tenant, session_id))


def page(
    db: Database, tenant: str, *, walker: str | None, status: str | None, before: str | None, limit: int
) -> list[Record]:
    """Sessions, newest first, that began before the one with the id `before`."""
    query = WITH_WALKER.where(sessions.c.tenant == tenant).order_by(sessions.c.id.desc()).limit(limit)
    if status is not None:
        ended_at = sessions.c.ended_at
        query = query.where(ended_at.is_(None) if status == "open" else ended_at.is_not(None))
    if before is not None:
        query = query.where(sessions.c.id < before)
    if walker is not None:
        query = query.where(walker_rows.c.tenant == tenant, walker_rows.c.name == walker)
    return [_describe(row) for row in db.rows(query)]


def relabel(db: Database, tenant: str, session_id: str, changes: Record) -> Record:
    """Merge labels into a session's; None removes one."""
    with db.write() as connection:
        row = _find(connection, tenant, session_id, WITH_WALKER.with_for_update(of=sessions))
        labels = {name: value for name, value in (row.labels | changes).items() if value is not None}
        connection.execute(sa.update(sessions).where(sessions.c.id == session_id).values(labels=labels))
    return _describe(row) | {"labels": labels}


def delete(db: Database, tenant: str, session_id: str) -> None:
    own = (sessions.c.id == session_id) & (sessions.c.tenant == tenant)
    with db.write() as connection:
        deletions.record(connection, own)
        if not connection.execute(sa.delete(sessions).where(own)).rowcount:
            raise unknown_session()
    db.scrub()


def delete_ended_before(db: Database, ended_before: float, limit: int) -> int:
    """Apply retention to at most `limit` sessions of any tenant, so that the transaction stays short."""
    old = sa.select(sessions.c.id).where(sessions.c.ended_at < ended_before).limit(limit)
    count = db.change(sa.delete(sessions).where(sessions.c.id.in_(old)))
    if count:
        db.scrub()
    return count


def read_events(
    db: Database, tenant: str, session_id: str, after: int, limit: int, kind: str | None = None
) -> tuple[list[Event], int | None]:
    """Up to `limit` events with ids above `after`, and where to go on; None when there are no more yet.

    The work for a page is bounded, so a page of a rare `kind` may be short though more follow.
    """
    found: list[Event] = []
    with db.read() as connection:
        last_id = _find(connection, tenant, session_id).next_event - 1
        for _ in range(_QUERIES_PER_PAGE):
            if after >= last_id or len(found) >= limit:
                break
            bodies = connection.scalars(
                sa.select(event_batches.c.body)
                .where(event_batches.c.session_id == session_id, event_batches.c.last_id > after)
                .order_by(event_batches.c.last_id)
                .limit(_BATCHES_PER_QUERY)
            ).all()
            for event in (event for body in bodies for event in batches.unpack_events(body)):
                if event["id"] > after:
                    after = event["id"]
                    if kind in (None, event["type"]):
                        found.append(event)
                        if len(found) == limit:
                            break
        found = walkers.with_names(found, walkers.names_in(connection, found))
    return found, after if after < last_id else None


def all_events(db: Database, tenant: str, session_id: str, kind: str | None = None) -> Iterator[list[Event]]:
    """A session's events, a page at a time. No connection is held between pages."""
    after: int | None = -1
    while after is not None:
        events, after = read_events(db, tenant, session_id, after, 2000, kind)
        yield events


def kept_samples(db: Database, tenant: str, session_id: str, upto: int) -> Iterator[Samples]:
    """A session's samples as the phone sent them, in order, up to a revision."""
    revision = -1
    while True:
        with db.read() as connection:
            _find(connection, tenant, session_id)
            rows = connection.execute(
                sa.select(sample_batches.c.revision, sample_batches.c.body)
                .where(
                    sample_batches.c.session_id == session_id,
                    sample_batches.c.revision.between(revision + 1, upto),
                )
                .order_by(sample_batches.c.revision)
                .limit(_BATCHES_PER_QUERY)
            ).all()
        if not rows:
            return
        revision = rows[-1].revision
        yield from (batches.unpack_samples(row.body) for row in rows)


def mark_watched(db: Database, session_id: str, until: float) -> None:
    """Ask whichever process holds a stream to commit it often, for a watcher who has no faster way."""
    db.change(sa.update(sessions).where(sessions.c.id == session_id).values(watched_until=until))


def watched(db: Database) -> list[str]:
    query = sa.select(sessions.c.id).where(sessions.c.watched_until > time.time())
    return [row.id for row in db.rows(query)]


def _find(
    connection: sa.Connection, tenant: str, session_id: str, query: sa.Select[Any] = WITH_WALKER
) -> sa.Row[Any]:
    row = connection.execute(query.where(sessions.c.id == session_id, sessions.c.tenant == tenant)).first()
    if row is None:
        raise unknown_session()
    return row


def _describe(row: sa.Row[Any]) -> Record:
    ended, start_s = row.ended_at is not None, (row.summary or {}).get("start")
    dated = start_s is not None and row.clock_offset_s is not None
    return {name: getattr(row, name) for name in _AS_STORED} | {
        "status": "ended" if ended else "open",
        "live": not ended and row.connected and time.time() - row.updated_at < _LIVE_WITHIN_S,
        "height_m": row.profile.get("height_m"),
        "sex": row.profile.get("sex"),
        "keep_samples": row.profile.get("keep_samples", False),
        "started_at": start_s + row.clock_offset_s if dated else None,
        "events": row.next_event,
    }
