"""The tables of rules, signals and known outbreaks. The alarms' own are in `schema`."""

import sqlalchemy as sa

from onsetmap.store.schema import belongs_to, metadata

# What decided each stream's alarms at a watched model's last update. `stamp` changes with
# the record.
recorded_rules = sa.Table(
    "recorded_rules",
    metadata,
    belongs_to("watch_id", "watches", primary_key=True),
    sa.Column("rules", sa.JSON, nullable=False),
    sa.Column("stamp", sa.Text, nullable=False),
)

# Rows are only ever added. They belong to the data set, so deleting a run loses none.
signal_reviews = sa.Table(
    "signal_reviews",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    belongs_to("dataset_id", "datasets"),
    sa.Column("signal", sa.Text, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("note", sa.Text, nullable=False),
    sa.Column("reviewer", sa.Text),
    sa.Column("reviewed", sa.DateTime, nullable=False),
    sa.Column("extent", sa.JSON, nullable=False),
    sqlite_autoincrement=True,
)

known_outbreaks = sa.Table(
    "known_outbreaks",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    belongs_to("dataset_id", "datasets"),
    sa.Column("parts", sa.JSON, nullable=False),
    sa.Column("signal", sa.Text),
    sa.Column("author", sa.Text),
    sa.Column("created", sa.DateTime, nullable=False),
    sa.Column("removed", sa.DateTime),
    sqlite_autoincrement=True,
)

# `key` is the signal's id, with the dismissal that it came back from if it did.
signal_announcements = sa.Table(
    "signal_announcements",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    belongs_to("dataset_id", "datasets"),
    sa.Column("key", sa.Text, nullable=False),
    sa.Column("event", sa.Text, nullable=False),
    sa.Column("facts", sa.JSON, nullable=False),
    sa.Column("raised", sa.DateTime, nullable=False),
    sa.Column("announce_at", sa.DateTime),
    sqlite_autoincrement=True,
)
