"""Alarm policies."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _dataset_key() -> sa.ForeignKey:
    return sa.ForeignKey("datasets.id", ondelete="CASCADE")


def upgrade() -> None:
    op.create_table(
        "policy_changes",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("dataset_id", sa.Integer, _dataset_key(), nullable=False, index=True),
        sa.Column("policy", sa.JSON, nullable=False),
        sa.Column("withdrawn", sa.Boolean, nullable=False),
        sa.Column("author", sa.Text, nullable=False),
        sa.Column("created", sa.DateTime, nullable=False),
        sqlite_autoincrement=True,
    )
