"""The tables. Every change here needs a migration."""

import datetime as dt

import sqlalchemy as sa

metadata = sa.MetaData()


def now() -> dt.datetime:
    """Stored times are UTC, without a zone, since SQLite keeps none."""
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)


def _belongs_to(name: str, parent: str, primary_key: bool = False) -> sa.Column[int]:
    key = sa.ForeignKey(f"{parent}.id", ondelete="CASCADE")
    return sa.Column(name, key, nullable=False, primary_key=primary_key, index=not primary_key)


# Ids are never reused: links and caches name things by them.
datasets = sa.Table(
    "datasets",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    sa.Column("example", sa.Text),
    sqlite_autoincrement=True,
)

snapshots = sa.Table(
    "snapshots",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _belongs_to("dataset_id", "datasets"),
    sa.Column("created", sa.DateTime, nullable=False),
    sa.Column("fingerprint", sa.Text, nullable=False),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
    sqlite_autoincrement=True,
)

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _belongs_to("dataset_id", "datasets"),
    _belongs_to("snapshot_id", "snapshots"),
    sa.Column("request", sa.JSON, nullable=False),
    sa.Column("state", sa.Text, nullable=False, index=True),
    sa.Column("progress", sa.Float, nullable=False),
    sa.Column("message", sa.Text, nullable=False),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("trustworthy", sa.Boolean),
    sa.Column("created", sa.DateTime, nullable=False),
    sa.Column("started", sa.DateTime),
    sa.Column("finished", sa.DateTime),
    sqlite_autoincrement=True,
)

results = sa.Table(
    "results",
    metadata,
    _belongs_to("run_id", "runs", primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

policy_changes = sa.Table(
    "policy_changes",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _belongs_to("dataset_id", "datasets"),
    sa.Column("policy", sa.JSON, nullable=False),
    sa.Column("withdrawn", sa.Boolean, nullable=False),
    sa.Column("author", sa.Text, nullable=False),
    sa.Column("created", sa.DateTime, nullable=False),
    sqlite_autoincrement=True,
)
