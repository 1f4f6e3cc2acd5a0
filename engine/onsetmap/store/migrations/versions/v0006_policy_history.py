"""A watched model's record keeps the policies that it was scored under."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("recorded_rules", sa.Column("policies", sa.JSON(), nullable=True))
