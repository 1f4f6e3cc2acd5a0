"""How a feed takes in its updates."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column(
        "datasets", sa.Column("mode", sa.Text(), nullable=False, server_default="replace")
    )
    op.add_column("deliveries", sa.Column("problem", sa.Text()))
    op.add_column("deliveries", sa.Column("facts", sa.JSON()))
