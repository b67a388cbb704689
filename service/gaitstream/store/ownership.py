"""Opening a session, and taking one over: for a phone that resumes, a push, or the server that closes it."""

import hmac
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import sqlalchemy as sa

from gaitstream.errors import GaitstreamError
from gaitstream.store import deletions, reopening, walkers
from gaitstream.store.checkpoints import Checkpoint, apply
from gaitstream.store.credentials import Caller, digest
from gaitstream.store.database import Database, NotFoundError, StorageError
from gaitstream.store.schema import checkpoints, sessions
from gaitstream.store.sessions import WITH_WALKER, unknown_session

_STALE_WITHIN_S = 300  # beyond any wait for the database, so a larger lead is a server's clock set back
_PUSH_TRIES = 20
_WITH_STATE = WITH_WALKER.add_columns(*checkpoints.c[reopening.OF_CHECKPOINT]).join(checkpoints)


@dataclass(frozen=True, slots=True)
class SavedSession:
    """A session as last committed.

    Attributes:
        profile: what the tracker is made from. It is fixed at the start, so a resume repeats the same events.
        state: the tracker's; None before the first checkpoint and after the end.
    """

    id: str
    tenant: str
    walker: str | None
    profile: dict[str, Any]
    token_digest: str | None
    updated_at: float
    epoch: int = 0
    revision: int = 0
    next_seq: int = 0
    next_event: int = 0
    state: bytes | None = None
    push_state: bytes | None = None
    summary: dict[str, Any] | None = None
    end_reason: str | None = None


@dataclass(frozen=True, slots=True)
class NewSession:
    """What a new session is asked to be."""

    caller: Caller
    walker: str | None
    profile: dict[str, Any]
    labels: dict[str, Any] = field(default_factory=dict)


class LostSessionError(NotFoundError):
    """A session is not there, and nobody asked to delete it: a restore, or retention, has taken it."""

    code = "unknown_session"


Advance = Callable[[SavedSession], Checkpoint | None]
"""Runs with nothing locked, and again if the session moves meanwhile. None leaves the session as it is."""


def open_stream(db: Database, new_session: NewSession, resume_token: str) -> SavedSession:
    with db.write() as connection:
        return insert_session(
            db, connection, new_session, source="stream", resume_digest=digest(resume_token)
        )


def take_over(
    db: Database, caller: Caller, session_id: str, resume_token: str, connected_at: float
) -> SavedSession:
    """Become the owner of a session. One that has ended for good is returned as it is.

    Args:
        connected_at: a resume that waited, and that the phone gave up, must not displace its next one.
    """
    with db.write() as connection:
        own = sessions.c.id == session_id
        row = _lock(connection, own, sessions.c.tenant == caller.tenant)
        if row is None and not deletions.holds(connection, digest(resume_token)):
            raise LostSessionError("There is no such session. Send what you still hold as a new one.")
        if (
            row is None
            or not hmac.compare_digest(row.resume_digest or "", digest(resume_token))
            or caller.walker not in (None, row.walker)
            or (caller.expired and caller.token_digest != row.token_digest)
        ):
            raise unknown_session(
                "Either it was deleted, or the resume token or the credential is not its own."
            )
        if 0 < (row.claimed_at or 0) - connected_at < _STALE_WITHIN_S:
            raise GaitstreamError("A later connection has resumed this session.", code="overtaken")
        if row.ended_at is None or reopening.reopen(connection, row.id, row.revision):
            change = {"epoch": row.epoch + 1, "connected": True, "claimed_at": connected_at}
            if not caller.expired:  # a phone that got a new token goes on with that one
                change["token_digest"] = caller.token_digest
            connection.execute(sa.update(sessions).where(own).values(**change, updated_at=time.time()))
        # A query of its own: joined to the locking one, PostgreSQL could give the state from before the wait.
        return _saved(connection.execute(_WITH_STATE.where(own)).one()._asdict())


def advance_push(db: Database, new_session: NewSession, push_key: str, step: Advance) -> None:
    """Move the session of a recording that arrives by HTTP on by one step.

    One that was closed is reopened. If it cannot be, a new one inherits its `push_state` and its token, so
    a message repeated after the end is still known, and makes no session.
    """
    own = sessions.c.push_key == push_key
    for _ in range(_PUSH_TRIES):
        with db.read() as connection:
            seen = connection.execute(_newest(_WITH_STATE, own)).first()
            before = seen and seen.ended_at and reopening.find(connection, seen.id)
            if goes_on := seen is not None and bool(seen.ended_at is None or before):
                saved = _saved(seen._asdict() | (before._asdict() if before else {}) | {"end_reason": None})
            else:
                inherited: dict[str, Any] = {
                    "push_state": seen and seen.push_state,
                    "token_digest": seen and seen.token_digest,
                }
                saved = replace(_draft(connection, new_session), **inherited)
        if (point := step(saved)) is None:
            return
        with db.write() as connection:
            db.exclude(connection, push_key)
            row = _lock(connection, own)
            if (row and (row.id, row.revision)) != (seen and (seen.id, seen.revision)):
                continue
            if not goes_on:
                insert_session(
                    db, connection, new_session, id=saved.id, source="sensor-logger", push_key=push_key
                )
            elif before and not reopening.reopen(connection, saved.id, saved.revision):
                continue
            elif not new_session.caller.expired and saved.token_digest != new_session.caller.token_digest:
                _change(connection, saved.id, token_digest=new_session.caller.token_digest)
            apply(connection, [point])
            return
    raise StorageError("Too many messages of this recording came at once. Send this one again.")


def silent(db: Database, source: str, before: float, limit: int, *, connected: bool = False) -> list[str]:
    """Ids of open sessions that have not moved since `before`."""
    query = sa.select(sessions.c.id).where(
        sessions.c.ended_at.is_(None), sessions.c.source == source, sessions.c.updated_at < before
    )
    return [
        row.id for row in db.rows((query.where(sessions.c.connected) if connected else query).limit(limit))
    ]


def advance_silent(
    db: Database, session_id: str, before: float, step: Callable[[SavedSession], tuple[Checkpoint, bool]]
) -> bool:
    """Take over a session and move it on by one step; false if it has moved since `before`.

    The step gives its checkpoint, and whether that closes the session in a way that its phone may undo.
    """
    still = sessions.c.id == session_id, sessions.c.updated_at < before, sessions.c.ended_at.is_(None)
    for seen in db.rows(_WITH_STATE.where(*still)):
        point, may_reopen = step(_saved(seen._asdict() | {"epoch": seen.epoch + 1}))
        with db.write() as connection:
            if _lock(connection, *still, sessions.c.updated_at == seen.updated_at) is None:
                return False
            if may_reopen:
                reopening.remember(connection, session_id)
            _change(connection, session_id, epoch=point.epoch)
            apply(connection, [point])
        return True
    return False


def insert_session(
    db: Database, connection: sa.Connection, new_session: NewSession, **columns: str
) -> SavedSession:
    """Add an open session within a transaction."""
    caller, walker_id = new_session.caller, None
    if new_session.walker is not None:
        if caller.token_digest is None:  # a token must not bring its deleted walker back
            connection.execute(walkers.creation(db, caller.tenant, new_session.walker))
        walker_id = walkers.hold(connection, caller.tenant, new_session.walker).id
    saved = _draft(connection, new_session)
    row = {
        **{name: getattr(saved, name) for name in ("id", "tenant", "token_digest", "profile", "updated_at")},
        **dict.fromkeys(("epoch", "revision", "next_seq", "next_event"), 0),
        "walker_id": walker_id,
        "labels": new_session.labels,
        "created_at": saved.updated_at,
        "connected": True,
        **columns,
    }
    connection.execute(sa.insert(sessions), row)
    connection.execute(sa.insert(checkpoints), {"session_id": row["id"]})
    return replace(saved, id=row["id"])


def _draft(connection: sa.Connection, new_session: NewSession) -> SavedSession:
    now, caller = time.time(), new_session.caller
    profile = walkers.profile_if_any(connection, caller.tenant, new_session.walker, new_session.profile)
    session_id = f"{int(now * 1000):012x}{secrets.token_hex(10)}"
    return SavedSession(session_id, caller.tenant, new_session.walker, profile, caller.token_digest, now)


def _newest(query: sa.Select[Any], *conditions: sa.ColumnElement[bool]) -> sa.Select[Any]:
    return query.where(*conditions).order_by(sessions.c.id.desc()).limit(1)


def _lock(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> sa.Row[Any] | None:
    return connection.execute(_newest(WITH_WALKER, *conditions).with_for_update(of=sessions)).first()


def _change(connection: sa.Connection, session_id: str, **columns: object) -> None:
    connection.execute(sa.update(sessions).where(sessions.c.id == session_id).values(columns))


def _saved(columns: dict[str, Any]) -> SavedSession:
    return SavedSession(**{wanted.name: columns[wanted.name] for wanted in fields(SavedSession)})
