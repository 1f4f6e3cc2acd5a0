"""Named data sets. Each is a series of snapshots, which never change once stored."""

import datetime as dt
from dataclasses import dataclass

import sqlalchemy as sa

from onsetmap.data.archive import dataset_from_bytes, dataset_to_bytes
from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError
from onsetmap.store.schema import datasets, now, snapshots


@dataclass(frozen=True)
class DatasetRecord:
    """A data set as of its latest snapshot, without the counts.

    Attributes:
        example: The bundled example it came from, if any.
        updated: When the snapshot was stored, in UTC.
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


class Datasets:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def add(self, data: Dataset, example: str | None = None) -> DatasetRecord:
        """Store a new data set under `data.name`."""
        try:
            with self._engine.begin() as connection:
                insert = datasets.insert().values(name=data.name, example=example)
                dataset_id = connection.execute(insert.returning(datasets.c.id)).scalar_one()
                connection.execute(_new_snapshot(dataset_id, data))
        except sa.exc.IntegrityError as error:
            raise InputError(
                f"There is already a data set named {data.name!r}. Choose another name."
            ) from error
        return self._records(datasets.c.id == dataset_id)[0]

    def all(self) -> list[DatasetRecord]:
        """Oldest first."""
        return self._records()

    def get(self, dataset_id: int) -> DatasetRecord | None:
        return next(iter(self._records(datasets.c.id == dataset_id)), None)

    def named(self, name: str) -> DatasetRecord | None:
        return next(iter(self._records(datasets.c.name == name)), None)

    def load(self, snapshot_id: int) -> Dataset:
        with self._engine.connect() as connection:
            query = sa.select(snapshots.c.content).where(snapshots.c.id == snapshot_id)
            content = connection.scalar(query)
        if content is None:
            raise InputError("That data set has been deleted.")
        return dataset_from_bytes(content)

    def delete(self, dataset_id: int) -> None:
        """Remove it with all its snapshots and runs."""
        with self._engine.begin() as connection:
            connection.execute(datasets.delete().where(datasets.c.id == dataset_id))

    def _records(self, *conditions: sa.ColumnElement[bool]) -> list[DatasetRecord]:
        latest = sa.select(sa.func.max(snapshots.c.id)).group_by(snapshots.c.dataset_id)
        query = (
            sa.select(
                datasets,
                snapshots.c.id.label("snapshot_id"),
                snapshots.c.created.label("updated"),
                snapshots.c.fingerprint,
                snapshots.c.summary,
            )
            .join(snapshots)
            .where(snapshots.c.id.in_(latest.correlate(None)), *conditions)
            .order_by(datasets.c.id)
        )
        with self._engine.connect() as connection:
            rows = [row._asdict() for row in connection.execute(query)]
        return [DatasetRecord(**row.pop("summary"), **row) for row in rows]


def _new_snapshot(dataset_id: int, data: Dataset) -> sa.Insert:
    return snapshots.insert().values(
        dataset_id=dataset_id,
        created=now(),
        fingerprint=data.fingerprint(),
        summary={
            "simulated": data.simulated,
            "period": data.calendar.period,
            "first_date": data.calendar.iso_dates[0],
            "last_date": data.calendar.iso_dates[-1],
            "regions": len(data.regions),
            "streams": data.counts.streams,
            "has_visits": data.visits is not None,
        },
        content=dataset_to_bytes(data),
    )
