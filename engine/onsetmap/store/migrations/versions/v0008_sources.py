"""Sources, recipients and assignees."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("notices", sa.Column("recipient", sa.Text(), nullable=True))
    op.create_table(
        "sources",
        sa.Column("dataset_id", sa.Integer(), nullable=False),
        sa.Column("origin", sa.JSON(), nullable=False),
        sa.Column("daily", sa.JSON(), nullable=True),
        sa.Column("due", sa.DateTime(), nullable=True),
        sa.Column("pulled", sa.DateTime(), nullable=True),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.Column("announced", sa.DateTime(), nullable=True),
        sa.Column("held_until", sa.DateTime(), nullable=True),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("dataset_id"),
    )
    _create_for_data_sets(
        "pull_announcements",
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.Column("raised", sa.DateTime(), nullable=False),
        sa.Column("announce_at", sa.DateTime(), nullable=True),
    )
    _create_for_data_sets(
        "recipients",
        sa.Column("address", sa.Text(), nullable=False),
        sa.Column("stream", sa.Text(), nullable=True),
        sa.Column("region", sa.Text(), nullable=True),
        sa.Column("digest", sa.JSON(), nullable=True),
    )
    _create_for_data_sets(
        "signal_assignments",
        sa.Column("ids", sa.JSON(), nullable=False),
        sa.Column("assignee", sa.Text(), nullable=True),
        sa.Column("author", sa.Text(), nullable=True),
        sa.Column("created", sa.DateTime(), nullable=False),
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
