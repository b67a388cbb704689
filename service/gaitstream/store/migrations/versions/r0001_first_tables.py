"""Keys, walkers and sessions."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    _access_and_walkers()
    _sessions()
    probe = op.create_table("probe", sa.Column("written_at", sa.Double, nullable=False))
    op.bulk_insert(probe, [{"written_at": 0.0}])
    if op.get_bind().dialect.name == "postgresql":
        # These are compressed already, or do not compress.
        for table, column in (
            ("checkpoints", "state"),
            ("event_batches", "body"),
            ("sample_batches", "body"),
        ):
            op.execute(f"ALTER TABLE {table} ALTER COLUMN {column} SET STORAGE EXTERNAL")


def _walker() -> sa.Column[str]:
    owner = sa.ForeignKey("walkers.id", ondelete="CASCADE")
    return sa.Column("walker_id", sa.Text, owner, nullable=False, index=True)


def _session() -> sa.Column[str]:
    return sa.Column(
        "session_id", sa.Text, sa.ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True
    )


def _access_and_walkers() -> None:
    op.create_table(
        "keys",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double),
    )
    op.create_table(
        "walkers",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("height_m", sa.Double),
        sa.Column("sex", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.UniqueConstraint("tenant", "name", name="walkers_by_name"),
    )
    op.create_table(
        "tokens",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("key_id", sa.Text, sa.ForeignKey("keys.id")),
        _walker(),
        sa.Column("identify", sa.Boolean, nullable=False),
        sa.Column("expires_at", sa.Double, nullable=False, index=True),
    )
    op.create_table(
        "calibrations",
        sa.Column("id", sa.Integer, primary_key=True),
        _walker(),
        sa.Column("walk", sa.JSON, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "enrolments",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        _walker(),
        sa.Column("encoder", sa.Text, nullable=False),
        sa.Column("walking_s", sa.Double, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("template", sa.LargeBinary, nullable=False),
        sa.Index("enrolments_by_tenant", "tenant", "id"),
        sqlite_autoincrement=True,
    )


def _sessions() -> None:
    op.create_table(
        "sessions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("walker_id", sa.Text, sa.ForeignKey("walkers.id", ondelete="CASCADE")),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("push_key", sa.Text),
        sa.Column("resume_digest", sa.Text),
        sa.Column("token_digest", sa.Text),
        sa.Column("profile", sa.JSON, nullable=False),
        sa.Column("labels", sa.JSON, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("updated_at", sa.Double, nullable=False),
        sa.Column("ended_at", sa.Double),
        sa.Column("end_reason", sa.Text),
        sa.Column("connected", sa.Boolean, nullable=False),
        sa.Column("watched_until", sa.Double),
        sa.Column("epoch", sa.Integer, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("next_seq", sa.BigInteger, nullable=False),
        sa.Column("next_event", sa.BigInteger, nullable=False),
        sa.Column("clock_offset_s", sa.Double),
        sa.Column("summary", sa.JSON),
        sa.Index("sessions_by_tenant", "tenant", "id"),
        sa.Index("sessions_by_walker", "walker_id", "id"),
        sa.Index("sessions_by_push_key", "push_key"),
        sa.Index("sessions_by_end", "ended_at", "source"),
        sa.Index("sessions_by_watch", "watched_until"),
    )
    op.create_table(
        "checkpoints", _session(), sa.Column("push_state", sa.LargeBinary), sa.Column("state", sa.LargeBinary)
    )
    op.create_table(
        "event_batches",
        _session(),
        sa.Column("last_id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "sample_batches",
        _session(),
        sa.Column("revision", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "tallies",
        _session(),
        sa.Column("quarter", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("steps", sa.Integer, nullable=False),
        sa.Column("distance_m", sa.Double, nullable=False),
        sa.Column("walking_s", sa.Double, nullable=False),
    )
