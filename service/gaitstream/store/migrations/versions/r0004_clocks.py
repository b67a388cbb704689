"""Tallies on the phone's own clocks, sessions that can be reopened, and tokens that can be revoked.

The tallies are made from the stored events by `env.py`, once the tables are those that today's code writes.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _session(**options: Any) -> sa.Column[str]:
    owner = sa.ForeignKey("sessions.id", ondelete="CASCADE")
    return sa.Column("session_id", sa.Text, owner, nullable=False, **options)


def _doubles(names: str, *, nullable: bool) -> list[sa.Column[float]]:
    return [sa.Column(name, sa.Double, nullable=nullable) for name in names.split()]


def upgrade() -> None:
    op.drop_table("tallies")
    op.drop_table("bouts")
    op.create_table(
        "clocks",
        _session(primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("first_event", sa.BigInteger, nullable=False),
        *_doubles("start_s end_s covered_s", nullable=False),
        *_doubles("stretch_start_s stretch_end_s given_offset_s began_at lag_s lag_since_s", nullable=True),
        sa.Column("live", sa.Boolean, nullable=False),
        sa.Column("origin", sa.Text),
        sa.Column("offset_s", sa.Double),
        sa.Column("trusted", sa.Boolean, nullable=False),
    )
    op.create_table(
        "tally_batches",
        _session(),
        sa.Column("clock", sa.Integer, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        *_doubles("start_s end_s", nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.Index("tally_batches_by_time", "session_id", "clock", "end_s"),
    )
    op.create_table(
        "openings",
        _session(index=True),
        sa.Column("clock", sa.Integer, nullable=False),
        sa.Column("digest", sa.BigInteger, nullable=False, index=True),
    )
    op.create_table(
        "reopenings",
        _session(primary_key=True),
        sa.Column("closed_at", sa.Double, nullable=False, index=True),
        sa.Column("next_seq", sa.BigInteger, nullable=False),
        sa.Column("next_event", sa.BigInteger, nullable=False),
        sa.Column("clock_offset_s", sa.Double),
        sa.Column("tested", sa.Boolean, nullable=False),
        sa.Column("summary", sa.JSON(none_as_null=True)),
        sa.Column("clocks", sa.JSON, nullable=False),
        sa.Column("push_state", sa.LargeBinary),
        sa.Column("state", sa.LargeBinary),
    )
    op.create_table(
        "deletions",
        sa.Column("resume_digest", sa.Text, nullable=False, index=True),
        sa.Column("deleted_at", sa.Double, nullable=False),
    )
    op.add_column("sessions", sa.Column("claimed_at", sa.Double))
    is_open = sa.text("ended_at IS NULL")
    op.create_index(
        "open_sessions", "sessions", ["tenant", "id"], sqlite_where=is_open, postgresql_where=is_open
    )
    op.add_column("tokens", sa.Column("id", sa.Text))
    for column in _doubles("created_at revoked_at", nullable=True):
        op.add_column("tokens", column)
    op.execute("UPDATE tokens SET id = substr(digest, 1, 16)")
    op.create_index("ix_tokens_id", "tokens", ["id"], unique=True)
    op.create_index("ix_tokens_revoked_at", "tokens", ["revoked_at"])
