"""Signals' reviews and announcements, known outbreaks, and the rules behind each record."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "recorded_rules",
        sa.Column("watch_id", sa.Integer(), nullable=False),
        sa.Column("rules", sa.JSON(), nullable=False),
        sa.Column("stamp", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["watch_id"], ["watches.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("watch_id"),
    )
    _create_for_data_sets(
        "signal_reviews",
        sa.Column("signal", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.Column("reviewer", sa.Text(), nullable=True),
        sa.Column("reviewed", sa.DateTime(), nullable=False),
        sa.Column("extent", sa.JSON(), nullable=False),
    )
    _create_for_data_sets(
        "known_outbreaks",
        sa.Column("parts", sa.JSON(), nullable=False),
        sa.Column("signal", sa.Text(), nullable=True),
        sa.Column("author", sa.Text(), nullable=True),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.Column("removed", sa.DateTime(), nullable=True),
    )
    _create_for_data_sets(
        "signal_announcements",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("facts", sa.JSON(), nullable=False),
        sa.Column("raised", sa.DateTime(), nullable=False),
        sa.Column("announce_at", sa.DateTime(), nullable=True),
    )


def _create_for_data_sets(name: str, *columns: sa.Column) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("dataset_id", sa.Integer(), nullable=False),
        *columns,
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id"),
        sqlite_autoincrement=True,
    )
    op.create_index(f"ix_{name}_dataset_id", name, ["dataset_id"])
