"""The tables as this release uses them. Any change here needs a migration; a test compares the two.

Columns named `*_at` are seconds since the epoch. Everything about a walker hangs from `walkers` by
cascading keys, so one DELETE removes it all.
"""

from sqlalchemy import Column, ForeignKey, Index, MetaData, Table, UniqueConstraint, false, text
from sqlalchemy.types import JSON, BigInteger, Boolean, Double, Integer, LargeBinary, Text

REVISION = "0004"
"""The newest migration. A database already there is opened without importing Alembic."""

metadata = MetaData()
_IS_OPEN = text("ended_at IS NULL")


def _owner(target: str) -> ForeignKey:
    return ForeignKey(target, ondelete="CASCADE")


keys = Table(
    "keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("tenant", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)

walkers = Table(
    "walkers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("height_m", Double),
    Column("sex", Text),
    Column("created_at", Double, nullable=False),
    UniqueConstraint("tenant", "name", name="walkers_by_name"),
)

tokens = Table(
    "tokens",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("key_id", Text, ForeignKey("keys.id")),
    Column("walker_id", Text, _owner("walkers.id"), nullable=False, index=True),
    Column("identify", Boolean, nullable=False),
    Column("expires_at", Double, nullable=False, index=True),
    Column("history", Boolean, nullable=False, server_default=false()),
    Column("id", Text, index=True, unique=True),  # the start of its digest
    Column("created_at", Double),
    Column("revoked_at", Double, index=True),
)

calibrations = Table(
    "calibrations",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("walker_id", Text, _owner("walkers.id"), nullable=False, index=True),
    Column("walk", JSON, nullable=False),
    Column("created_at", Double, nullable=False),
    sqlite_autoincrement=True,
)

enrolments = Table(
    "enrolments",
    metadata,
    Column("id", Integer, primary_key=True),  # never reused: a stream pins its gallery by the highest id
    Column("tenant", Text, nullable=False),
    Column("walker_id", Text, _owner("walkers.id"), nullable=False, index=True),
    Column("encoder", Text, nullable=False),
    Column("walking_s", Double, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("template", LargeBinary, nullable=False),
    Index("enrolments_by_tenant", "tenant", "id"),
    sqlite_autoincrement=True,
)

sessions = Table(
    "sessions",
    metadata,
    Column("id", Text, primary_key=True),  # sorts by time of creation
    Column("tenant", Text, nullable=False),
    Column("walker_id", Text, _owner("walkers.id")),
    Column("source", Text, nullable=False),
    Column("push_key", Text),  # by which a pushed or uploaded recording is known again
    Column("resume_digest", Text),
    Column("token_digest", Text),
    Column("profile", JSON, nullable=False),
    Column("labels", JSON, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("updated_at", Double, nullable=False),
    Column("ended_at", Double),
    Column("end_reason", Text),
    Column("connected", Boolean, nullable=False),
    Column("watched_until", Double),
    Column("epoch", Integer, nullable=False),  # only the connection that holds this number may write
    Column("revision", BigInteger, nullable=False),  # makes a repeated commit harmless
    Column("next_seq", BigInteger, nullable=False),
    Column("next_event", BigInteger, nullable=False),
    Column("clock_offset_s", Double),  # the summary's start + this = when the walk began
    Column("summary", JSON(none_as_null=True)),
    Column("claimed_at", Double),  # when the connection that last resumed it was made
    Index("open_sessions", "tenant", "id", sqlite_where=_IS_OPEN, postgresql_where=_IS_OPEN),
    Index("sessions_by_tenant", "tenant", "id"),
    Index("sessions_by_walker", "walker_id", "id"),
    Index("sessions_by_push_key", "push_key"),
    Index("sessions_by_end", "ended_at", "source"),
    Index("sessions_by_watch", "watched_until"),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    Column("session_id", Text, _owner("sessions.id"), primary_key=True),
    Column("push_state", LargeBinary),
    Column("state", LargeBinary),
)

event_batches = Table(
    "event_batches",
    metadata,
    Column("session_id", Text, _owner("sessions.id"), primary_key=True),
    Column("last_id", BigInteger, primary_key=True, autoincrement=False),
    Column("body", LargeBinary, nullable=False),
)

sample_batches = Table(
    "sample_batches",
    metadata,
    Column("session_id", Text, _owner("sessions.id"), primary_key=True),
    Column("revision", BigInteger, primary_key=True, autoincrement=False),
    Column("body", LargeBinary, nullable=False),
)

# After its key, the fields of `outcomes.clocks.Clock` in their order.
clocks = Table(
    "clocks",
    metadata,
    Column("session_id", Text, _owner("sessions.id"), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("first_event", BigInteger, nullable=False),
    Column("start_s", Double, nullable=False),
    Column("end_s", Double, nullable=False),
    Column("covered_s", Double, nullable=False),
    Column("stretch_start_s", Double),
    Column("stretch_end_s", Double),
    Column("given_offset_s", Double),
    Column("began_at", Double),
    Column("lag_s", Double),
    Column("lag_since_s", Double),
    Column("live", Boolean, nullable=False),
    Column("origin", Text),
    Column("offset_s", Double),
    Column("trusted", Boolean, nullable=False),
)

# Times are the clock's own, so its steps move to another day when it is placed anew.
tally_batches = Table(
    "tally_batches",
    metadata,
    Column("session_id", Text, _owner("sessions.id"), nullable=False),
    Column("clock", Integer, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("start_s", Double, nullable=False),
    Column("end_s", Double, nullable=False),
    Column("body", LargeBinary, nullable=False),
    Index("tally_batches_by_time", "session_id", "clock", "end_s"),
)

# See `Checkpoint.opening`.
openings = Table(
    "openings",
    metadata,
    Column("session_id", Text, _owner("sessions.id"), nullable=False, index=True),
    Column("clock", Integer, nullable=False),
    Column("digest", BigInteger, nullable=False, index=True),
)

# A session as it was before the server closed it.
reopenings = Table(
    "reopenings",
    metadata,
    Column("session_id", Text, _owner("sessions.id"), primary_key=True),
    Column("closed_at", Double, nullable=False, index=True),
    Column("next_seq", BigInteger, nullable=False),
    Column("next_event", BigInteger, nullable=False),
    Column("clock_offset_s", Double),
    Column("tested", Boolean, nullable=False),
    Column("summary", JSON(none_as_null=True)),
    Column("clocks", JSON, nullable=False),
    Column("push_state", LargeBinary),
    Column("state", LargeBinary),
)

# Of sessions that were deleted while their phones might still return. A digest tells nothing of anyone.
deletions = Table(
    "deletions",
    metadata,
    Column("resume_digest", Text, nullable=False, index=True),
    Column("deleted_at", Double, nullable=False),
)

walk_tests = Table(
    "walk_tests",
    metadata,
    Column("session_id", Text, _owner("sessions.id"), primary_key=True),
    # No foreign key: it would lock the walker after the session, and deleting a walker does the reverse.
    Column("walker_id", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("started_at", Double, nullable=False),  # of the recording, so a backlog keeps its date
    Column("result", JSON, nullable=False),
    Index("walk_tests_by_walker", "walker_id", "started_at", "session_id"),
    Index("walk_tests_by_name", "walker_id", "name", "started_at", "session_id"),
)

probe = Table("probe", metadata, Column("written_at", Double, nullable=False))
