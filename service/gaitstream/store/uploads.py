"""Storing a recording that was analysed whole, as a session that has ended."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import orjson
import sqlalchemy as sa

from gaitstream.events import Event
from gaitstream.outcomes.tally import Tally
from gaitstream.store import batches, schema, totals, walk_tests, walkers
from gaitstream.store.database import Database
from gaitstream.store.ownership import NewSession, insert_session
from gaitstream.store.schema import sessions

_BATCH_EVENTS = 200


@dataclass
class Upload:
    """A recording's results, packed beforehand so that storing them holds the write lock only briefly.

    Attributes:
        digest: of its samples, by which it is known if it comes again.
    """

    digest: str
    tally: Tally = field(default_factory=Tally)
    event_batches: list[tuple[int, bytes]] = field(default_factory=list)
    tests: list[Event] = field(default_factory=list)

    def add(self, events: Iterable[Event]) -> None:
        """Take all of its events."""
        waiting = iter(events)
        while batch := list(islice(waiting, _BATCH_EVENTS)):
            self.tally.add(batch)
            self.tests += [event for event in batch if event["type"] == "test"]
            self.event_batches.append((batch[-1]["id"], batches.pack_events(orjson.dumps(batch))))


def find(db: Database, tenant: str, walker: str, digest: str, *, dated: bool) -> str | None:
    """The id of the session that already holds this recording, unless that lacks a date which this has."""
    with db.read() as connection:
        known = walkers.find_if_any(connection, tenant, walker)
        twin = known and _twin(connection, known.id, digest)
    return twin.id if twin and not (dated and twin.clock_offset_s is None) else None


def store(
    db: Database, new_session: NewSession, upload: Upload, summary: Mapping[str, Any]
) -> tuple[str, bool]:
    """The session's id, and whether it is new. One that had no date gives way to its copy with one."""
    tenant, walker = new_session.caller.tenant, new_session.walker or ""
    offset_s = totals.clock_offset_s(upload.tally, summary)
    with db.write() as connection:
        connection.execute(walkers.creation(db, tenant, walker))
        walker_id = walkers.hold(connection, tenant, walker).id
        db.exclude(connection, key := _key(walker_id, upload.digest))
        if twin := _twin(connection, walker_id, upload.digest):
            if offset_s is None or twin.clock_offset_s is not None:
                return twin.id, False
            connection.execute(sa.delete(sessions).where(sessions.c.id == twin.id))
        session_id = insert_session(db, connection, new_session, source="upload", push_key=key).id
        now = time.time()
        ended = {"ended_at": now, "end_reason": "end", "connected": False, "revision": 1, "summary": summary}
        ended["next_event"] = upload.event_batches[-1][0] + 1 if upload.event_batches else 0
        ended["clock_offset_s"] = offset_s
        connection.execute(sa.update(sessions).where(sessions.c.id == session_id).values(ended))
        totals.write(connection, [(session_id, 1, upload.tally)])
        events = [{"session_id": session_id, "last_id": last, "body": b} for last, b in upload.event_batches]
        tests = walk_tests.rows_for(
            session_id, walker_id, totals.started_at(upload.tally) or now, upload.tests
        )
        for table, rows in ((schema.event_batches, events), (schema.walk_tests, tests)):
            if rows:
                connection.execute(sa.insert(table), rows)
    return session_id, True


def _key(walker_id: str, digest: str) -> str:
    return f"upload {walker_id} {digest}"


def _twin(connection: sa.Connection, walker_id: str, digest: str) -> sa.Row[Any] | None:
    query = sa.select(*sessions.c["id", "clock_offset_s"]).where(
        sessions.c.push_key == _key(walker_id, digest)
    )
    return connection.execute(query).first()
