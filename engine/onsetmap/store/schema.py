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


def numbered(name: str, *columns: sa.schema.SchemaItem) -> sa.Table:
    """Ids are never reused: links and caches name things by them."""
    key = sa.Column("id", sa.Integer, primary_key=True)
    return sa.Table(name, metadata, key, *columns, sqlite_autoincrement=True)


def required(name: str, kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def _content_columns() -> list[sa.Column[Any]]:
    """With a base, `content` is the difference from it. See `bases.py`."""
    return [required("content", sa.LargeBinary), belongs_to("base_id", "bases", nullable=True)]


def _work_columns() -> list[sa.Column[Any]]:
    """What `work.Ledger` needs of a table."""
    return [
        required("state", sa.Text, index=True),
        required("progress", sa.Float),
        required("message", sa.Text),
        required("interruptions", sa.Integer),
        sa.Column("worker", sa.Text),
        sa.Column("started", sa.DateTime),
        sa.Column("finished", sa.DateTime),
    ]


datasets = numbered(
    "datasets",
    required("name", sa.Text, unique=True),
    sa.Column("example", sa.Text),
    required("read_options", sa.JSON),
    sa.Column("stale_after", sa.Integer),
    required("mode", sa.Text, server_default="replace"),
)

snapshots = numbered(
    "snapshots",
    belongs_to("dataset_id", "datasets"),
    required("created", sa.DateTime),
    required("fingerprint", sa.Text),
    required("summary", sa.JSON),
    *_content_columns(),
)

# The versions of cases that a snapshot brought. See `cases/versions.py`.
case_blocks = numbered(
    "case_blocks",
    belongs_to("snapshot_id", "snapshots"),
    required("is_first", sa.Boolean),
    required("content", sa.LargeBinary),
)

case_values = sa.Table(
    "case_values",
    metadata,
    belongs_to("block_id", "case_blocks", primary_key=True),
    required("content", sa.LargeBinary),
)

case_accesses = numbered(
    "case_accesses",
    belongs_to("dataset_id", "datasets"),
    sa.Column("who", sa.Text),
    required("action", sa.Text),
    sa.Column("signal", sa.Text),
    required("time", sa.DateTime),
)

deliveries = numbered(
    "deliveries",
    belongs_to("dataset_id", "datasets"),
    required("received", sa.DateTime),
    required("name", sa.Text),
    required("digest", sa.Text),
    required("outcome", sa.Text),
    required("message", sa.Text),
    sa.Column("sender", sa.Text),
    sa.Column("problem", sa.Text),
    sa.Column("facts", sa.JSON),
)

watches = numbered(
    "watches",
    belongs_to("dataset_id", "datasets"),
    required("request", sa.JSON),
    required("active", sa.Boolean),
    sa.Column("scored_through", sa.Text),
)

runs = numbered(
    "runs",
    belongs_to("dataset_id", "datasets"),
    belongs_to("snapshot_id", "snapshots"),
    belongs_to("watch_id", "watches", nullable=True),
    required("request", sa.JSON),
    required("revision", sa.Integer),
    sa.Column("trustworthy", sa.Boolean),
    required("created", sa.DateTime),
    *_work_columns(),
)

results = sa.Table(
    "results",
    metadata,
    belongs_to("run_id", "runs", primary_key=True),
    *_content_columns(),
)

bases = numbered(
    "bases",
    belongs_to("dataset_id", "datasets"),
    belongs_to("watch_id", "watches", nullable=True),
    required("content", sa.LargeBinary),
)

alarms = numbered(
    "alarms",
    belongs_to("watch_id", "watches"),
    sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id", ondelete="SET NULL"), index=True),
    # As raised. These never change.
    required("raised", sa.DateTime),
    required("region", sa.Text),
    required("region_name", sa.Text),
    required("stream", sa.Text),
    required("start", sa.Text),
    required("declared", sa.Text),
    required("known", sa.Text),
    sa.Column("score", sa.Float),
    sa.Column("observed", sa.Float),
    sa.Column("expected", sa.Float),
    required("rule", sa.Text),
    required("trustworthy", sa.Boolean),
    required("backfilled", sa.Boolean),
    # Its course. `history` has `last`, `ended` and `withdrawn` as they were `known` at each update.
    required("last", sa.Text),
    sa.Column("ended", sa.Text, index=True),
    required("history", sa.JSON),
    sa.Column("announce_at", sa.DateTime, index=True),
)

alarm_reviews = numbered(
    "alarm_reviews",
    belongs_to("alarm_id", "alarms"),
    sa.Column("review", sa.Text),
    required("note", sa.Text),
    sa.Column("reviewer", sa.Text),
    required("reviewed", sa.DateTime),
)

batches = numbered(
    "batches",
    required("kind", sa.Text),
    sa.Column("key", sa.Text, unique=True),
    belongs_to("dataset_id", "datasets", nullable=True),
    belongs_to("snapshot_id", "snapshots", nullable=True),
    required("spec", sa.JSON),
    required("created", sa.DateTime),
    sa.Column("attachment", sa.LargeBinary),
)

tasks = numbered(
    "tasks",
    belongs_to("batch_id", "batches"),
    required("position", sa.Integer),
    required("stage", sa.Integer),
    required("weight", sa.Float),
    required("arguments", sa.JSON),
    *_work_columns(),
    sa.Column("output", sa.LargeBinary),
)

run_parts = numbered(
    "run_parts",
    belongs_to("run_id", "runs"),
    required("stream", sa.Text),
    *_work_columns(),
    sa.Column("output", sa.LargeBinary),
)

# The rest of a value that is too large for one row. Each column is named after its owner's table.
pieces = numbered(
    "pieces",
    *(
        belongs_to(parent, parent, nullable=True)
        for parent in ("snapshots", "bases", "batches", "tasks", "run_parts")
    ),
    sa.Column(
        "results", sa.Integer, sa.ForeignKey("results.run_id", ondelete="CASCADE"), index=True
    ),
    required("content", sa.LargeBinary),
)

notices = numbered(
    "notices",
    belongs_to("dataset_id", "datasets"),
    required("channel", sa.Text),
    required("known", sa.Text),
    required("body", sa.JSON),
    required("created", sa.DateTime),
    sa.Column("due", sa.DateTime, index=True),
    sa.Column("problem", sa.Text),
    sa.Column("recipient", sa.Text),
)

notice_channels = sa.Table(
    "notice_channels",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    required("free_at", sa.DateTime),
)

uploads = sa.Table(
    "uploads",
    metadata,
    sa.Column("token", sa.Text, primary_key=True),
    required("size", sa.BigInteger),
    required("used", sa.DateTime),
    required("message", sa.Text),
)

upload_parts = sa.Table(
    "upload_parts",
    metadata,
    sa.Column(
        "token", sa.Text, sa.ForeignKey("uploads.token", ondelete="CASCADE"), primary_key=True
    ),
    sa.Column("start", sa.BigInteger, primary_key=True),
    required("content", sa.LargeBinary),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    required("host", sa.Text),
    required("process", sa.Integer),
    required("expires", sa.DateTime),
)

users = numbered(
    "users",
    required("name", sa.Text, unique=True),
    required("role", sa.Text),
    required("password_hash", sa.Text),
)

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    belongs_to("user_id", "users"),
    required("purpose", sa.Text),
    sa.Column("expires", sa.DateTime),
)

sign_in_attempts = numbered(
    "sign_in_attempts",
    required("account", sa.Text, index=True),
    required("address", sa.Text, index=True),
    required("made", sa.DateTime),
)

policy_changes = numbered(
    "policy_changes",
    belongs_to("dataset_id", "datasets"),
    required("policy", sa.JSON),
    required("withdrawn", sa.Boolean),
    required("author", sa.Text),
    required("created", sa.DateTime),
)

briefings = numbered(
    "briefings",
    belongs_to("dataset_id", "datasets"),
    required("date", sa.Text),
    required("headline", sa.Text),
    required("author", sa.Text),
    required("created", sa.DateTime),
    required("content", sa.LargeBinary),
)
