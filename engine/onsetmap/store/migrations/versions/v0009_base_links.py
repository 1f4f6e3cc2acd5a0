"""A stored version may be a change from a later one."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "base_links",
        sa.Column("base_id", sa.Integer(), nullable=False),
        sa.Column("reference_id", sa.Integer(), nullable=True),
        sa.Column("working_id", sa.Integer(), nullable=True),
        sa.Column("working_kept", sa.Integer(), nullable=True),
        sa.Column("age", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["base_id"], ["bases.id"], ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["reference_id"], ["bases.id"], ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["working_id"], ["bases.id"], ondelete="SET NULL"),
        sa.PrimaryKeyConstraint("base_id"),
    )
    for name in ("reference_id", "working_id"):
        op.create_index(f"ix_base_links_{name}", "base_links", [name])
