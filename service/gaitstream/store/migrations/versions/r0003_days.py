"""The windows of each quarter of an hour, and the bouts. The next revision replaces both."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("tallies", sa.Column("windows", sa.Integer, nullable=False, server_default="0"))
    op.create_table(
        "bouts",
        sa.Column("session_id", sa.Text, sa.ForeignKey("sessions.id", ondelete="CASCADE"), nullable=False),
        sa.Column("start_s", sa.Double, nullable=False),
        sa.Column("duration_s", sa.Double, nullable=False),
        sa.Column("steps", sa.Integer, nullable=False),
        sa.Column("distance_m", sa.Double, nullable=False),
        sa.Index("bouts_by_session", "session_id", "start_s"),
    )
