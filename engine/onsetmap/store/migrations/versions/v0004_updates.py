"""How a feed takes in its updates, runs in parts, large values, notices and uploads."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_PIECE_BYTES = 32 * 2**20
# PostgreSQL cannot return a value of over 512 MB as text.
_TOO_LARGE = 256 * 2**20
_LARGE_VALUES = (
    ("snapshots", "id", "content"),
    ("bases", "id", "content"),
    ("results", "run_id", "content"),
    ("batches", "id", "attachment"),
    ("tasks", "id", "output"),
)


def upgrade() -> None:
    op.add_column(
        "datasets", sa.Column("mode", sa.Text(), nullable=False, server_default="replace")
    )
    op.add_column("deliveries", sa.Column("problem", sa.Text()))
    op.add_column("deliveries", sa.Column("facts", sa.JSON()))
    _create(
        "run_parts",
        _reference("run_id", "runs.id", nullable=False),
        sa.Column("stream", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False, index=True),
        sa.Column("progress", sa.Float(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("interruptions", sa.Integer(), nullable=False),
        sa.Column("worker", sa.Text()),
        sa.Column("started", sa.DateTime()),
        sa.Column("finished", sa.DateTime()),
        sa.Column("output", sa.LargeBinary()),
    )
    owners = ("snapshots", "bases", "batches", "tasks", "run_parts")
    _create(
        "pieces",
        *(_reference(owner, f"{owner}.id") for owner in owners),
        _reference("results", "results.run_id"),
        sa.Column("content", sa.LargeBinary(), nullable=False),
    )
    _create(
        "notices",
        _reference("dataset_id", "datasets.id", nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("known", sa.Text(), nullable=False),
        sa.Column("body", sa.JSON(), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.Column("due", sa.DateTime(), index=True),
        sa.Column("problem", sa.Text()),
    )
    op.create_table(
        "notice_channels",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("free_at", sa.DateTime(), nullable=False),
    )
    op.create_table(
        "uploads",
        sa.Column("token", sa.Text(), primary_key=True),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("used", sa.DateTime(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
    )
    upload = sa.ForeignKey("uploads.token", ondelete="CASCADE")
    op.create_table(
        "upload_parts",
        sa.Column("token", sa.Text(), upload, primary_key=True),
        sa.Column("start", sa.BigInteger(), primary_key=True),
        sa.Column("content", sa.LargeBinary(), nullable=False),
    )
    for table, key, column in _LARGE_VALUES:
        _split(table, key, column)


def _create(name: str, *columns: sa.Column) -> None:
    key = sa.Column("id", sa.Integer(), primary_key=True)
    op.create_table(name, key, *columns, sqlite_autoincrement=True)


def _reference(name: str, target: str, nullable: bool = True) -> sa.Column:
    key = sa.ForeignKey(target, ondelete="CASCADE")
    return sa.Column(name, sa.Integer(), key, nullable=nullable, index=True)


def _split(table: str, key: str, column: str) -> None:
    """Within the database, since such a value cannot be fetched."""
    run = op.get_bind().exec_driver_sql
    large = f"SELECT {key}, length({column}) FROM {table} WHERE length({column}) > {_TOO_LARGE}"
    for row, size in run(large).all():
        for start in range(_PIECE_BYTES, size, _PIECE_BYTES):
            run(
                f"INSERT INTO pieces ({table}, content) SELECT {key}, substr({column}, "
                f"{start + 1}, {_PIECE_BYTES}) FROM {table} WHERE {key} = {row}"
            )
        run(
            f"UPDATE {table} SET {column} = substr({column}, 1, {_PIECE_BYTES}) WHERE {key} = {row}"
        )
