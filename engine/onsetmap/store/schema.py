"""The tables. Every change needs a migration: `python -m onsetmap.store.migrations NAME`."""

import datetime as dt
from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData()


def now() -> dt.datetime:
    """Stored times are UTC, without a zone, since SQLite keeps none."""
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)


def belongs_to(
    name: str, parent: str, primary_key: bool = False, nullable: bool = False
) -> sa.Column[int]:
    """A reference to a row of `parent`. Deleting that row deletes this one."""
    key = sa.ForeignKey(f"{parent}.id", ondelete="CASCADE")
    return sa.Column(
        name, sa.Integer, key, nullable=nullable, primary_key=primary_key, index=not primary_key
    )


def _numbered(name: str, *columns: sa.schema.SchemaItem) -> sa.Table:
    """Ids are never reused: links and caches name things by them."""
    key = sa.Column("id", sa.Integer, primary_key=True)
    return sa.Table(name, metadata, key, *columns, sqlite_autoincrement=True)


def _required(name: str, kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def _content_columns() -> list[sa.Column[Any]]:
    """With a base, `content` is the difference from it. See `bases.py`."""
    return [_required("content", sa.LargeBinary), belongs_to("base_id", "bases", nullable=True)]


def _work_columns() -> list[sa.Column[Any]]:
    """What `work.Ledger` needs of a table."""
    return [
        _required("state", sa.Text, index=True),
        _required("progress", sa.Float),
        _required("message", sa.Text),
        _required("interruptions", sa.Integer),
        sa.Column("worker", sa.Text),
        sa.Column("started", sa.DateTime),
        sa.Column("finished", sa.DateTime),
    ]


datasets = _numbered(
    "datasets",
    _required("name", sa.Text, unique=True),
    sa.Column("example", sa.Text),
    _required("read_options", sa.JSON),
    sa.Column("stale_after", sa.Integer),
    _required("mode", sa.Text, server_default="replace"),
)

snapshots = _numbered(
    "snapshots",
    belongs_to("dataset_id", "datasets"),
    _required("created", sa.DateTime),
    _required("fingerprint", sa.Text),
    _required("summary", sa.JSON),
    *_content_columns(),
)

deliveries = _numbered(
    "deliveries",
    belongs_to("dataset_id", "datasets"),
    _required("received", sa.DateTime),
    _required("name", sa.Text),
    _required("digest", sa.Text),
    _required("outcome", sa.Text),
    _required("message", sa.Text),
    sa.Column("sender", sa.Text),
    sa.Column("problem", sa.Text),
    sa.Column("facts", sa.JSON),
)

watches = _numbered(
    "watches",
    belongs_to("dataset_id", "datasets"),
    _required("request", sa.JSON),
    _required("active", sa.Boolean),
    sa.Column("scored_through", sa.Text),
)

runs = _numbered(
    "runs",
    belongs_to("dataset_id", "datasets"),
    belongs_to("snapshot_id", "snapshots"),
    belongs_to("watch_id", "watches", nullable=True),
    _required("request", sa.JSON),
    _required("revision", sa.Integer),
    sa.Column("trustworthy", sa.Boolean),
    _required("created", sa.DateTime),
    *_work_columns(),
)

results = sa.Table(
    "results",
    metadata,
    belongs_to("run_id", "runs", primary_key=True),
    *_content_columns(),
)

bases = _numbered(
    "bases",
    belongs_to("dataset_id", "datasets"),
    belongs_to("watch_id", "watches", nullable=True),
    _required("content", sa.LargeBinary),
)

alarms = _numbered(
    "alarms",
    belongs_to("watch_id", "watches"),
    sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id", ondelete="SET NULL"), index=True),
    # As raised. These never change.
    _required("raised", sa.DateTime),
    _required("region", sa.Text),
    _required("region_name", sa.Text),
    _required("stream", sa.Text),
    _required("start", sa.Text),
    _required("declared", sa.Text),
    _required("known", sa.Text),
    sa.Column("score", sa.Float),
    sa.Column("observed", sa.Float),
    sa.Column("expected", sa.Float),
    _required("rule", sa.Text),
    _required("trustworthy", sa.Boolean),
    _required("backfilled", sa.Boolean),
    # Its course. `history` has `last`, `ended` and `withdrawn` as they were `known` at each update.
    _required("last", sa.Text),
    sa.Column("ended", sa.Text, index=True),
    _required("history", sa.JSON),
    sa.Column("announce_at", sa.DateTime, index=True),
)

alarm_reviews = _numbered(
    "alarm_reviews",
    belongs_to("alarm_id", "alarms"),
    sa.Column("review", sa.Text),
    _required("note", sa.Text),
    sa.Column("reviewer", sa.Text),
    _required("reviewed", sa.DateTime),
)

batches = _numbered(
    "batches",
    _required("kind", sa.Text),
    sa.Column("key", sa.Text, unique=True),
    belongs_to("dataset_id", "datasets", nullable=True),
    belongs_to("snapshot_id", "snapshots", nullable=True),
    _required("spec", sa.JSON),
    _required("created", sa.DateTime),
    sa.Column("attachment", sa.LargeBinary),
)

tasks = _numbered(
    "tasks",
    belongs_to("batch_id", "batches"),
    _required("position", sa.Integer),
    _required("stage", sa.Integer),
    _required("weight", sa.Float),
    _required("arguments", sa.JSON),
    *_work_columns(),
    sa.Column("output", sa.LargeBinary),
)

run_parts = _numbered(
    "run_parts",
    belongs_to("run_id", "runs"),
    _required("stream", sa.Text),
    *_work_columns(),
    sa.Column("output", sa.LargeBinary),
)

# The rest of a value that is too large for one row. Each column is named after its owner's table.
pieces = _numbered(
    "pieces",
    *(
        belongs_to(parent, parent, nullable=True)
        for parent in ("snapshots", "bases", "batches", "tasks", "run_parts")
    ),
    sa.Column(
        "results", sa.Integer, sa.ForeignKey("results.run_id", ondelete="CASCADE"), index=True
    ),
    _required("content", sa.LargeBinary),
)

notices = _numbered(
    "notices",
    belongs_to("dataset_id", "datasets"),
    _required("channel", sa.Text),
    _required("known", sa.Text),
    _required("body", sa.JSON),
    _required("created", sa.DateTime),
    sa.Column("due", sa.DateTime, index=True),
    sa.Column("problem", sa.Text),
)

notice_channels = sa.Table(
    "notice_channels",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    _required("free_at", sa.DateTime),
)

uploads = sa.Table(
    "uploads",
    metadata,
    sa.Column("token", sa.Text, primary_key=True),
    _required("size", sa.BigInteger),
    _required("used", sa.DateTime),
    _required("message", sa.Text),
)

upload_parts = sa.Table(
    "upload_parts",
    metadata,
    sa.Column(
        "token", sa.Text, sa.ForeignKey("uploads.token", ondelete="CASCADE"), primary_key=True
    ),
    sa.Column("start", sa.BigInteger, primary_key=True),
    _required("content", sa.LargeBinary),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    _required("host", sa.Text),
    _required("process", sa.Integer),
    _required("expires", sa.DateTime),
)

users = _numbered(
    "users",
    _required("name", sa.Text, unique=True),
    _required("role", sa.Text),
    _required("password_hash", sa.Text),
)

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    belongs_to("user_id", "users"),
    _required("purpose", sa.Text),
    sa.Column("expires", sa.DateTime),
)

sign_in_attempts = _numbered(
    "sign_in_attempts",
    _required("account", sa.Text, index=True),
    _required("address", sa.Text, index=True),
    _required("made", sa.DateTime),
)

policy_changes = _numbered(
    "policy_changes",
    belongs_to("dataset_id", "datasets"),
    _required("policy", sa.JSON),
    _required("withdrawn", sa.Boolean),
    _required("author", sa.Text),
    _required("created", sa.DateTime),
)

briefings = _numbered(
    "briefings",
    belongs_to("dataset_id", "datasets"),
    _required("date", sa.Text),
    _required("headline", sa.Text),
    _required("author", sa.Text),
    _required("created", sa.DateTime),
    _required("content", sa.LargeBinary),
)
