"""Named data sets. Each is a series of snapshots, which never change once stored."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from onsetmap.data.archive import pack_dataset, unpack_dataset
from onsetmap.data.calendar import DAYS_IN, Calendar, Period
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import ReadOptions
from onsetmap.data.silences import unusual_silences
from onsetmap.data.updating import Mode
from onsetmap.data.updating.versions import replayed
from onsetmap.errors import InputError, suggestion
from onsetmap.store.deltas.bases import Packed, unpack, whole
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import datasets, now, snapshots

_LATEST = sa.select(sa.func.max(snapshots.c.id)).group_by(snapshots.c.dataset_id).correlate(None)
_RECORDS = (
    sa.select(
        *datasets.c["id", "name", "example", "stale_after", "mode"],
        snapshots.c.id.label("snapshot_id"),
        snapshots.c.created.label("updated"),
        *snapshots.c["fingerprint", "summary"],
    )
    .join(snapshots)
    .order_by(datasets.c.id, snapshots.c.id)
)


@dataclass(frozen=True)
class DatasetRecord:
    """A data set as of its latest snapshot, without the counts.

    Attributes:
        example: The bundled example it came from, if any.
        updated: When the snapshot was stored, in UTC.
        last_reported: The last period with any count, if there is one.
        stale_after: Days without news before it is stale, if not the default.
        mode: Whether its files are whole exports, recent windows or new rows.
        has_triangle: Whether the snapshot has a reporting triangle. None for one stored by 0.1.0.
        cases: All that it holds. None for one stored by 0.1.0.
        last_day: As in `Dataset`.
        has_cases: Whether the snapshot has a row for each case, from which its counts derive.
        silences: Sentences that name the regions and diseases that have gone unusually silent.
    """

    id: int
    name: str
    example: str | None
    snapshot_id: int
    updated: dt.datetime
    fingerprint: str
    simulated: bool
    period: Period
    first_date: str
    last_date: str
    regions: int
    streams: list[str]
    has_visits: bool
    last_reported: str | None
    stale_after: int | None
    mode: Mode = "replace"
    has_triangle: bool | None = None
    cases: int | None = None
    last_day: str | None = None
    has_cases: bool = False
    silences: Sequence[str] = ()

    def known_on(self, date: dt.date) -> tuple[str, str | None]:
        """The date to wind its records back to, and a sentence if that is not exact."""
        if not self.has_triangle or self.period == "day":
            return date.isoformat(), None
        start, last = map(dt.date.fromisoformat, (self.first_date, self.last_date))
        length = round((last - start).days / DAYS_IN[self.period]) + 1
        calendar = Calendar(start, self.period, length)
        last_day = dt.date.fromisoformat(self.last_day) if self.last_day else None
        until = calendar.eve_of(calendar.periods_known_on(date, last_day))
        return min(date, until).isoformat(), calendar.rounding_of(date, last_day, True)


class Datasets:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def add(
        self, data: Dataset, example: str | None = None, options: ReadOptions | None = None
    ) -> DatasetRecord:
        """Store a new data set under `data.name`. Later files are read with `options`."""
        with self._engine.begin() as connection:
            dataset_id, _ = insert_dataset(connection, data, example, options)
        return self._records(datasets.c.id == dataset_id)[0]

    @until_changed
    def all(self) -> list[DatasetRecord]:
        """Oldest first."""
        return self._records()

    @until_changed
    def get(self, dataset_id: int) -> DatasetRecord | None:
        return next(iter(self._records(datasets.c.id == dataset_id)), None)

    def named(self, name: str) -> DatasetRecord | None:
        return next(iter(self._records(datasets.c.name == name)), None)

    def require(self, name: str) -> DatasetRecord:
        if record := self.named(name):
            return record
        names = [record.name for record in self.all()]
        remedy = suggestion(name, names) if names else "Register it with `onsetmap add`."
        raise InputError(f"There is no data set named {name!r}. {remedy}")

    def versions(self, dataset_id: int) -> list[DatasetRecord]:
        """The data set as of each of its snapshots, oldest first."""
        return self._records(datasets.c.id == dataset_id, latest_only=False)

    @until_changed
    def last_dates(self, dataset_id: int) -> tuple[str, ...]:
        """The dates on which its snapshots end, each once and in order."""
        query = sa.select(snapshots.c.summary["last_date"].as_string())
        with self._engine.connect() as connection:
            found = connection.scalars(query.where(snapshots.c.dataset_id == dataset_id))
            return tuple(sorted(set(found)))

    def read_options(self, dataset_id: int) -> ReadOptions:
        query = sa.select(datasets.c.read_options).where(datasets.c.id == dataset_id)
        with self._engine.connect() as connection:
            return ReadOptions.model_validate(connection.scalar(query) or {})

    def set_stale_after(self, dataset_id: int, days: int | None) -> None:
        update = datasets.update().where(datasets.c.id == dataset_id).values(stale_after=days)
        with self._engine.begin() as connection:
            connection.execute(update)

    def set_mode(self, dataset_id: int, mode: Mode) -> None:
        with self._engine.begin() as connection:
            connection.execute(datasets.update().filter_by(id=dataset_id).values(mode=mode))

    def with_triangle(self, dataset: DatasetRecord) -> Dataset:
        """Its data. A feed last updated by 0.1.0 gets the triangle that its versions make."""
        if dataset.has_triangle is not None or dataset.has_visits:
            return self.load(dataset.snapshot_id)
        stored = (version.snapshot_id for version in self.versions(dataset.id))
        return replayed(self.load(each) for each in stored if each <= dataset.snapshot_id)

    def load(self, snapshot_id: int) -> Dataset:
        archive = unpack(self._engine, snapshots, snapshots.c.id == snapshot_id)
        if archive is None:
            raise InputError("That data set has been deleted.")
        return unpack_dataset(archive)

    def delete(self, dataset_id: int) -> None:
        """Remove it with all its snapshots and runs."""
        with self._engine.begin() as connection:
            connection.execute(datasets.delete().where(datasets.c.id == dataset_id))

    def _records(
        self, *conditions: sa.ColumnElement[bool], latest_only: bool = True
    ) -> list[DatasetRecord]:
        query = _RECORDS.where(*conditions)
        if latest_only:
            query = query.where(snapshots.c.id.in_(_LATEST))
        with self._engine.connect() as connection:
            rows = [row._asdict() for row in connection.execute(query)]
        return [DatasetRecord(**row.pop("summary"), **row) for row in rows]


def insert_dataset(
    connection: sa.Connection,
    data: Dataset,
    example: str | None,
    options: ReadOptions | None,
    has_cases: bool = False,
) -> tuple[int, int]:
    """The ids of the new data set and its first snapshot."""
    snapshot, packed = snapshot_row(data, has_cases), whole(pack_dataset(data))
    document = options_document(options) if options else {}
    insert = datasets.insert().values(name=data.name, example=example, read_options=document)
    try:
        dataset_id = connection.execute(insert.returning(datasets.c.id)).scalar_one()
    except sa.exc.IntegrityError as error:
        raise InputError(
            f"There is already a data set named {data.name!r}. Choose another name."
        ) from error
    return dataset_id, insert_snapshot(connection, dataset_id, snapshot, packed)


def options_document(options: ReadOptions) -> dict[str, Any]:
    return options.model_dump(mode="json", exclude_unset=True)


def lock_dataset(connection: sa.Connection, dataset_id: int) -> int:
    """Keep other updates waiting until the transaction ends. Returns the latest snapshot's id."""
    connection.execute(
        datasets.update().where(datasets.c.id == dataset_id).values(example=datasets.c.example)
    )
    latest = sa.select(sa.func.max(snapshots.c.id)).where(snapshots.c.dataset_id == dataset_id)
    if (snapshot_id := connection.scalar(latest)) is None:
        raise InputError("That data set has been deleted.")
    return snapshot_id


def insert_snapshot(
    connection: sa.Connection, dataset_id: int, row: Mapping[str, Any], packed: Packed
) -> int:
    return packed.insert(connection, snapshots, dataset_id=dataset_id, created=now(), **row)


def running_totals(data: Dataset) -> np.ndarray:
    """How many cases had been reported by the end of each period."""
    if rows := data.triangle:
        ends = np.arange(1, len(data.calendar) + 1, dtype=rows.reported.dtype)
        parts = np.split(rows.count, np.searchsorted(rows.reported, ends))[:-1]
        return np.cumsum([part.sum() for part in parts])
    return np.nansum(data.counts.values, axis=(1, 2)).cumsum()


def snapshot_row(data: Dataset, has_cases: bool = False) -> dict[str, Any]:
    """Slow for a large data set, so best made before any lock is taken."""
    dates = data.calendar.iso_dates
    reported = np.flatnonzero(data.counts.reported.any(axis=(1, 2)))
    summary = {
        "simulated": data.simulated,
        "period": data.calendar.period,
        "first_date": dates[0],
        "last_date": dates[-1],
        "last_reported": dates[reported[-1]] if len(reported) else None,
        "regions": len(data.regions),
        "streams": data.counts.streams,
        "has_visits": data.visits is not None,
        "has_triangle": data.triangle is not None,
        "last_day": data.last_day and data.last_day.isoformat(),
        "cases": int(running_totals(data)[-1]),
        "has_cases": has_cases,
        "silences": unusual_silences(data),
    }
    return {"fingerprint": data.fingerprint(), "summary": summary}
