"""PostgreSQL no longer tries to compress what is compressed already, which was most of a write."""

from alembic import op

revision = "0011"
down_revision = "0010"

_PACKED = {"bases": "content", "pieces": "content", "run_parts": "output"}


def upgrade() -> None:
    if op.get_bind().dialect.name == "postgresql":
        for table, column in _PACKED.items():
            op.execute(f"ALTER TABLE {table} ALTER COLUMN {column} SET STORAGE EXTERNAL")
