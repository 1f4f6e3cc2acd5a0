"""Who is looking into each signal."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from onsetmap.alarms.signals import Signal
from onsetmap.errors import InputError
from onsetmap.store.datasets import lock_dataset
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import belongs_to, now, numbered, required

LONGEST_NAME = 100
NOBODY = "nobody"

# Rows are only ever added. `ids` has the signal's alarms, by which it is known after it changes.
signal_assignments = numbered(
    "signal_assignments",
    belongs_to("dataset_id", "datasets"),
    required("ids", sa.JSON),
    sa.Column("assignee", sa.Text),
    sa.Column("author", sa.Text),
    required("created", sa.DateTime),
)


class SignalAssignment(NamedTuple):
    ids: Sequence[str]
    assignee: str | None


class Assignees:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def assign(
        self, dataset_id: int, signal: Signal, name: str, author: str | None = None
    ) -> str | None:
        """A blank name, or `nobody`, unassigns it. Returns the name as it was first spelled."""
        name = " ".join(name.split())
        if len(name) > LONGEST_NAME or not name.isprintable():
            raise InputError(f"Give the assignee a name of at most {LONGEST_NAME} characters.")
        known = {each.casefold(): each for each in self.names(dataset_id)}
        assignee = None if name.casefold() in ("", NOBODY) else known.get(name.casefold(), name)
        row = {"ids": [signal.id, *signal.ids], "assignee": assignee, "author": author}
        with self._engine.begin() as connection:
            lock_dataset(connection, dataset_id)
            insert = signal_assignments.insert().values(dataset_id=dataset_id, created=now())
            connection.execute(insert.values(row))
        return assignee

    def names(self, dataset_id: int) -> list[str]:
        """Everyone who has been assigned one of the data set's signals."""
        return sorted({each.assignee for each in self._all(dataset_id) if each.assignee})

    def of(self, dataset_id: int, signals: Iterable[Signal]) -> dict[str, str]:
        """The assignees by signal id. When signals merge, the latest assignment stands."""
        entries = self._all(dataset_id)
        latest = {key: at for at, entry in enumerate(entries) for key in entry.ids}
        found = {}
        for signal in signals if entries else ():
            own = [latest[key] for key in (signal.id, *signal.ids) if key in latest]
            if own and (assignee := entries[max(own)].assignee):
                found[signal.id] = assignee
        return found

    @until_changed
    def _all(self, dataset_id: int) -> list[SignalAssignment]:
        query = sa.select(*signal_assignments.c[SignalAssignment._fields])
        query = query.filter_by(dataset_id=dataset_id).order_by(signal_assignments.c.id)
        with self._engine.connect() as connection:
            return [SignalAssignment(*row) for row in connection.execute(query)]


def is_assigned_to(assignee: str | None, wanted: str) -> bool:
    """Case is ignored, and `nobody` finds the signals that have no assignee."""
    return (assignee or NOBODY).casefold() == " ".join(wanted.split()).casefold()
