"""Committing the progress of sessions.

A session has one owner, the holder of its `epoch`. Taking it over raises the epoch, after which the
commits of the former owner are refused. State, events and counters move in one transaction, so whoever
takes over goes on from a point where all three agree.
"""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import orjson
import sqlalchemy as sa

from gaitstream.events import Event
from gaitstream.outcomes.clocks import Clock, place
from gaitstream.outcomes.tally import Tally
from gaitstream.samples import Samples
from gaitstream.store import batches, schema, totals, walk_tests
from gaitstream.store.database import Database
from gaitstream.store.schema import checkpoints, event_batches, openings, sample_batches, sessions


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """A session's progress since the revision before. An `end_reason` closes the session.

    Attributes:
        opening: a digest of its first samples. A phone that sends again what was not acknowledged begins with
            those of some checkpoint, which tells that it is the same clock where no date does.
    """

    session_id: str
    epoch: int
    revision: int
    next_seq: int
    next_event: int
    state: bytes | None
    summary: Mapping[str, Any] | None
    events_json: bytes | None = None
    samples: Sequence[Samples] = ()
    push_state: bytes | None = None
    connected: bool = True
    end_reason: str | None = None
    opening: int | None = None


class CommitOutcome(Enum):
    SAVED = "saved"
    SUPERSEDED = "superseded"
    CLOSED = "closed"
    DELETED = "deleted"


_OWNERS = (
    sa.select(*sessions.c["id", "walker_id", "epoch", "revision", "created_at", "end_reason"])
    .where(sessions.c.id.in_(sa.bindparam("ids", expanding=True)))
    .order_by(sessions.c.id)
    .with_for_update()
)
_WRITES: dict[sa.Table, sa.Executable] = {
    sessions: sa.update(sessions).where(sessions.c.id == sa.bindparam("target")),
    checkpoints: sa.update(checkpoints).where(checkpoints.c.session_id == sa.bindparam("target")),
    **{table: sa.insert(table) for table in (event_batches, sample_batches, schema.walk_tests, openings)},
}


def commit(db: Database, batch: Sequence[Checkpoint]) -> list[CommitOutcome]:
    """Commit checkpoints of many sessions at once. After an error, the same batch can be committed again."""
    with db.write() as connection:
        return apply(connection, batch)


def apply(connection: sa.Connection, batch: Sequence[Checkpoint]) -> list[CommitOutcome]:
    """As `commit`, within a transaction."""
    owners = {row.id: row for row in connection.execute(_OWNERS, {"ids": [c.session_id for c in batch]})}
    revisions = {session_id: row.revision for session_id, row in owners.items()}
    clocks, now = totals.clocks_of(connection, owners), time.time()
    outcomes, tallies = [], []
    rows: defaultdict[sa.Table, list[dict[str, Any]]] = defaultdict(list)
    for point in batch:
        session_id = point.session_id
        owner = owners.get(session_id)
        if owner is None or owner.epoch != point.epoch or point.revision > revisions[session_id] + 1:
            outcomes.append(_refusal(owner))
            continue
        outcomes.append(CommitOutcome.SAVED)
        if point.revision <= owner.revision:  # committed before, and only the answer was lost
            continue
        revisions[session_id] = point.revision
        events: list[Event] = orjson.loads(point.events_json) if point.events_json else []
        known = len(clocks[session_id])
        tally = (
            Tally(clocks[session_id], now=now)
            .add(events)
            .settle(point.summary or {}, began_at=owner.created_at)
        )
        tallies.append((session_id, point.revision, tally))
        own = {"session_id": session_id}
        if point.events_json:
            body = batches.pack_events(point.events_json)
            rows[event_batches].append(own | {"last_id": point.next_event - 1, "body": body})
        if point.samples:
            body = batches.pack_samples(Samples.concatenate(point.samples))
            rows[sample_batches].append(own | {"revision": point.revision, "body": body})
        if owner.walker_id is not None:
            rows[openings] += _opening_rows(connection, point, owner.walker_id, tally.clocks, known)
            started_at = totals.started_at(tally) or owner.created_at
            rows[schema.walk_tests] += walk_tests.rows_for(session_id, owner.walker_id, started_at, events)
        rows[checkpoints].append({"target": session_id, "state": point.state, "push_state": point.push_state})
        rows[sessions].append(
            {
                "target": session_id,
                "revision": point.revision,
                "next_seq": point.next_seq,
                "next_event": point.next_event,
                "summary": point.summary,
                "connected": point.connected,
                "clock_offset_s": totals.clock_offset_s(tally, point.summary),
                "updated_at": now,
                "ended_at": now if point.end_reason else None,
                "end_reason": point.end_reason,
            }
        )
    for table, statement in _WRITES.items():
        if rows[table]:
            connection.execute(statement, rows[table])
    totals.write(connection, tallies)
    return outcomes


def _refusal(owner: sa.Row[Any] | None) -> CommitOutcome:
    if owner is None:
        return CommitOutcome.DELETED
    return CommitOutcome.CLOSED if owner.end_reason == "abandoned" else CommitOutcome.SUPERSEDED


def _opening_rows(
    connection: sa.Connection, point: Checkpoint, walker_id: str, clocks: list[Clock], known: int
) -> list[dict[str, Any]]:
    """Note the opening of a checkpoint whose clock is no date; `known` clocks were there before it."""
    number = max(known - 1, 0)
    if point.opening is None or not clocks or (clock := clocks[number]).offset_s == 0:
        return []
    if not known:
        totals.follow_twin(connection, walker_id, point.opening, clock)
        place(clocks)
    clock.origin = clock.origin or f"{point.session_id} {number}"
    return [{"session_id": point.session_id, "clock": number, "digest": point.opening}]
