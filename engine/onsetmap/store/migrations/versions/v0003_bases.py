"""Daily versions are stored as differences from a base."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "bases",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("dataset_id", sa.Integer(), nullable=False),
        sa.Column("watch_id", sa.Integer(), nullable=True),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["watch_id"], ["watches.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_bases_dataset_id", "bases", ["dataset_id"])
    op.create_index("ix_bases_watch_id", "bases", ["watch_id"])
    for name, is_numbered in (("snapshots", True), ("results", False)):
        options = {"sqlite_autoincrement": is_numbered}
        with op.batch_alter_table(name, table_kwargs=options) as table:
            table.add_column(sa.Column("base_id", sa.Integer(), nullable=True))
            table.create_index(f"ix_{name}_base_id", ["base_id"])
            table.create_foreign_key(
                f"{name}_base_id_fkey", "bases", ["base_id"], ["id"], ondelete="CASCADE"
            )
