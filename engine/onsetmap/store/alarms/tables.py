"""The tables of rules, signals and known outbreaks. The alarms' own are in `schema`."""

import sqlalchemy as sa

from onsetmap.store.schema import belongs_to, metadata, numbered, required

# What decided each stream's alarms at a watched model's last update. `stamp` changes with
# the record. `policies` lists each date on which they changed, with those in force from then on.
recorded_rules = sa.Table(
    "recorded_rules",
    metadata,
    belongs_to("watch_id", "watches", primary_key=True),
    required("rules", sa.JSON),
    required("stamp", sa.Text),
    sa.Column("policies", sa.JSON),
)

# Rows are only ever added. They belong to the data set, so deleting a run loses none.
signal_reviews = numbered(
    "signal_reviews",
    belongs_to("dataset_id", "datasets"),
    required("signal", sa.Text),
    required("action", sa.Text),
    required("note", sa.Text),
    sa.Column("reviewer", sa.Text),
    required("reviewed", sa.DateTime),
    required("extent", sa.JSON),
)

known_outbreaks = numbered(
    "known_outbreaks",
    belongs_to("dataset_id", "datasets"),
    required("parts", sa.JSON),
    sa.Column("signal", sa.Text),
    sa.Column("author", sa.Text),
    required("created", sa.DateTime),
    sa.Column("removed", sa.DateTime),
)

# `key` is the signal's id, with the dismissal that it came back from if it did.
signal_announcements = numbered(
    "signal_announcements",
    belongs_to("dataset_id", "datasets"),
    required("key", sa.Text),
    required("event", sa.Text),
    required("facts", sa.JSON),
    required("raised", sa.DateTime),
    sa.Column("announce_at", sa.DateTime),
)
