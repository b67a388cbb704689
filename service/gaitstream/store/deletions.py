"""Which sessions were deleted on purpose while their phones were away, so that those do not start anew."""

import time

import sqlalchemy as sa

from gaitstream.store.database import Database
from gaitstream.store.schema import deletions, reopenings, sessions

MAY_GO_ON = sessions.c.ended_at.is_(None) | sessions.c.id.in_(sa.select(reopenings.c.session_id))
"""Of a session: its phone may still add to it."""


def record(connection: sa.Connection, doomed: sa.ColumnElement[bool]) -> None:
    """Call it just before the sessions that match are deleted."""
    marks = sa.select(sessions.c.resume_digest, sa.literal(time.time(), sa.Double))
    marks = marks.where(doomed, MAY_GO_ON, sessions.c.resume_digest.is_not(None))
    connection.execute(sa.insert(deletions).from_select(["resume_digest", "deleted_at"], marks))


def holds(connection: sa.Connection, resume_digest: str) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(deletions.c.resume_digest == resume_digest))))


def forget(db: Database, before: float) -> None:
    db.change(sa.delete(deletions).where(deletions.c.deleted_at < before))
