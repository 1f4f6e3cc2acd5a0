"""The files that a data set has been sent, and what each one changed."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

import sqlalchemy as sa

from onsetmap.data.archive import pack_dataset
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import ReadOptions
from onsetmap.data.updating import Mode
from onsetmap.store.alarms.recording import withdraw_after
from onsetmap.store.cases.versions import PackedCases, stored_keep
from onsetmap.store.datasets import (
    DatasetRecord,
    insert_dataset,
    insert_snapshot,
    lock_dataset,
    options_document,
    snapshot_row,
)
from onsetmap.store.deltas.bases import pack
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import datasets, deliveries, notices, now, snapshots
from onsetmap.store.work.runs import RunRequest
from onsetmap.store.work.watches import put_watch, queue_unscored


@dataclass(frozen=True)
class Delivery:
    """One file, or another change to a data set. Only a file's name and SHA-256 are kept.

    Attributes:
        problem: Why counts may be wrong although the file was taken.
        facts: What later files are compared with, and the mode and options for an undo.
    """

    name: str
    digest: str
    outcome: Literal["applied", "unchanged", "refused", "undone"]
    message: str
    sender: str | None = None
    received: dt.datetime = field(default_factory=now)
    problem: str | None = None
    facts: Mapping[str, Any] | None = None

    @property
    def is_taken(self) -> bool:
        return self.outcome in ("applied", "unchanged")


_COLUMNS = [deliveries.c[each.name] for each in fields(Delivery)]


class Deliveries:
    """A file's counts, its record and the runs that score it are stored together or not at all."""

    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def add_first(
        self,
        delivery: Delivery,
        data: Dataset,
        options: ReadOptions,
        watched: Iterable[RunRequest],
        mode: Mode = "replace",
        cases: PackedCases | None = None,
    ) -> None:
        with self._engine.begin() as connection:
            dataset_id, snapshot_id = insert_dataset(connection, data, None, options, bool(cases))
            if cases:
                cases.insert(connection, snapshot_id)
            connection.execute(_insert(dataset_id, delivery))
            connection.execute(_set_mode(dataset_id, mode))
            for request in watched:
                put_watch(connection, dataset_id, request)
            queue_unscored(connection, dataset_id)

    def add(
        self,
        delivery: Delivery,
        dataset: DatasetRecord,
        data: Dataset | None = None,
        mode: Mode | None = None,
        options: ReadOptions | None = None,
        cases: PackedCases | None = None,
    ) -> bool:
        """Record a file, with the data it led to. False if `dataset` has changed meanwhile.

        Args:
            cases: The versions that it adds to the history. With None, the history ends.
        """
        snapshot = data and snapshot_row(data, bool(cases))
        packed = data and pack(self._engine, pack_dataset(data), dataset.id)
        with self._engine.begin() as connection:
            if lock_dataset(connection, dataset.id) != dataset.snapshot_id:
                return False
            was_erased = not options and stored_keep(connection, dataset.id) is None
            if cases and cases.has_private_values and was_erased:
                return False
            connection.execute(_insert(dataset.id, delivery))
            if mode:
                connection.execute(_set_mode(dataset.id, mode))
            if options:
                connection.execute(_set_options(dataset.id, options_document(options)))
            if snapshot and packed:
                snapshot_id = insert_snapshot(connection, dataset.id, snapshot, packed)
                if cases:
                    cases.insert(connection, snapshot_id)
                queue_unscored(connection, dataset.id)
        return True

    def undo(self, dataset: DatasetRecord, restored: DatasetRecord) -> bool:
        """Go back to the version before, with its runs and alarms. False if it has changed.

        Every watched model scores that version again, so that its alarms follow.
        """
        own = deliveries.c.dataset_id == dataset.id
        applied = sa.select(deliveries).where(own, deliveries.c.outcome == "applied")
        with self._engine.begin() as connection:
            if lock_dataset(connection, dataset.id) != dataset.snapshot_id:
                return False
            if last := connection.execute(applied.order_by(deliveries.c.id.desc())).first():
                # A file that held nothing new then may hold something now.
                since = own & (deliveries.c.id >= last.id) & (deliveries.c.outcome != "refused")
                undone = sa.select(deliveries.c.facts).where(since).order_by(deliveries.c.id.desc())
                for facts in connection.scalars(undone).all():
                    if before := (facts or {}).get("options_before"):
                        connection.execute(_set_options(dataset.id, before))
                connection.execute(deliveries.update().where(since).values(outcome="undone"))
                mode = (last.facts or {}).get("mode_before", dataset.mode)
                connection.execute(_set_mode(dataset.id, mode))
            connection.execute(snapshots.delete().filter_by(id=dataset.snapshot_id))
            late = (notices.c.dataset_id == dataset.id) & (notices.c.known > restored.last_date)
            connection.execute(notices.delete().where(late))
            withdraw_after(connection, dataset.id, restored.last_date)
            queue_unscored(connection, dataset.id, again=True)
        return True

    @until_changed
    def all(self, dataset_id: int, most: int | None = None) -> list[Delivery]:
        """Newest first."""
        return self._select(deliveries.c.dataset_id == dataset_id, most)

    def of_file(self, dataset_id: int, digest: str) -> list[Delivery]:
        """Each time that this very content was sent, newest first."""
        same = (deliveries.c.dataset_id == dataset_id) & (deliveries.c.digest == digest)
        return self._select(same, None)

    def _select(self, which: sa.ColumnElement[bool], most: int | None) -> list[Delivery]:
        query = sa.select(*_COLUMNS).where(which).order_by(deliveries.c.id.desc()).limit(most)
        with self._engine.connect() as connection:
            return [Delivery(*row) for row in connection.execute(query)]


def _set_mode(dataset_id: int, mode: Mode) -> sa.Update:
    return datasets.update().filter_by(id=dataset_id).values(mode=mode)


def _set_options(dataset_id: int, document: Mapping[str, Any]) -> sa.Update:
    return datasets.update().filter_by(id=dataset_id).values(read_options=document)


def _insert(dataset_id: int, delivery: Delivery) -> sa.Insert:
    # PostgreSQL's text holds no NUL, and neither database's a file name's stray bytes.
    row = {
        name: value.replace("\0", "").encode(errors="replace").decode()
        if isinstance(value, str)
        else value
        for name, value in asdict(delivery).items()
    }
    return deliveries.insert().values(dataset_id=dataset_id, **row)
