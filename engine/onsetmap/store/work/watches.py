"""Watched models: those that score a data set again after every update."""

import datetime as dt
from dataclasses import asdict, dataclass

import sqlalchemy as sa

from onsetmap.errors import InputError
from onsetmap.store.datasets import lock_dataset
from onsetmap.store.deltas.bases import drop_unused
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import runs, snapshots, watches
from onsetmap.store.work.job_states import ACTIVE, ending
from onsetmap.store.work.runs import RunRecord, RunRequest, new_run, run_record


@dataclass(frozen=True)
class WatchRecord:
    """A watched model.

    Attributes:
        run_id: Its latest finished run.
        scored_through: The last date that it has scored.
    """

    id: int
    dataset_id: int
    request: RunRequest
    run_id: int | None
    scored_through: str | None


class Watches:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def add(self, dataset_id: int, request: RunRequest) -> WatchRecord:
        """Watch a model and queue its first run.

        A model is watched once for each stream: asking again changes its settings, and keeps its
        alarms.
        """
        with self._engine.begin() as connection:
            lock_dataset(connection, dataset_id)
            watch_id = put_watch(connection, dataset_id, request)
            queue_unscored(connection, dataset_id)
        return self._records(watches.c.id == watch_id)[0]

    @until_changed
    def all(self, dataset_id: int) -> list[WatchRecord]:
        """Oldest first, without those that were stopped."""
        return self._records(watches.c.dataset_id == dataset_id, watches.c.active)

    def stop(self, watch_id: int) -> None:
        """Its finished runs and its alarms are kept. Runs that are under way are cancelled."""
        unfinished = runs.update().where(runs.c.watch_id == watch_id, runs.c.state.in_(ACTIVE))
        with self._engine.begin() as connection:
            connection.execute(
                watches.update().where(watches.c.id == watch_id).values(active=False)
            )
            connection.execute(unfinished.values(ending("cancelled")))

    def catch_up(self, dataset_id: int) -> int:
        """Queue each watched model that has not scored the latest counts. Returns how many."""
        with self._engine.begin() as connection:
            return queue_unscored(connection, dataset_id)

    @until_changed
    def latest_run(self, watch_id: int) -> RunRecord | None:
        """Whatever its state."""
        query = sa.select(runs).where(runs.c.watch_id == watch_id)
        return self._first(query.order_by(runs.c.id.desc()))

    def finished_runs(self, watch_id: int) -> list[RunRecord]:
        """Newest first."""
        query = sa.select(runs).where(runs.c.watch_id == watch_id, runs.c.state == "done")
        with self._engine.connect() as connection:
            return [run_record(row) for row in connection.execute(query.order_by(runs.c.id.desc()))]

    @until_changed
    def run_known_on(self, run_id: int, date: str) -> RunRecord | None:
        """The watched model's last finished run on the earliest data that reached this date.

        It is no later than the given run, and has the same first date, regions and streams.
        """
        last_date = snapshots.c.summary["last_date"].as_string()
        query = sa.select(runs.c.id, runs.c.watch_id, runs.c.request, snapshots.c.summary)
        query = query.join_from(runs, snapshots).order_by(last_date, runs.c.id.desc())
        with self._engine.connect() as connection:
            if (own := connection.execute(query.where(runs.c.id == run_id)).first()) is None:
                return None
            earlier = (runs.c.watch_id == own.watch_id) & (runs.c.id <= run_id)
            rows = connection.execute(
                query.where(earlier, runs.c.state == "done", last_date >= date)
            ).all()
        found = next((row.id for row in rows if _axes(row) == _axes(own)), None)
        return self._first(sa.select(runs).filter_by(id=found))

    def prune(self, before: dt.datetime) -> int:
        """Delete watched models' superseded runs from before a time. Returns how many.

        Alarms, and every version of the counts, are kept.
        """
        later = runs.alias()
        superseded = sa.exists().where(
            later.c.watch_id == runs.c.watch_id, later.c.id > runs.c.id, later.c.state == "done"
        )
        with self._engine.begin() as connection:
            old = runs.delete().where(runs.c.finished < before, superseded)
            deleted = connection.execute(old).rowcount
            drop_unused(connection)
        return deleted

    def _first(self, query: sa.Select) -> RunRecord | None:
        with self._engine.connect() as connection:
            row = connection.execute(query.limit(1)).first()
        return None if row is None else run_record(row)

    def _records(self, *conditions: sa.ColumnElement[bool]) -> list[WatchRecord]:
        latest = sa.select(sa.func.max(runs.c.id)).where(
            runs.c.watch_id == watches.c.id, runs.c.state == "done"
        )
        query = sa.select(watches, latest.scalar_subquery().label("run_id")).where(*conditions)
        with self._engine.connect() as connection:
            rows = connection.execute(query.order_by(watches.c.id)).all()
        return [
            WatchRecord(r.id, r.dataset_id, RunRequest(**r.request), r.run_id, r.scored_through)
            for r in rows
        ]


def _axes(run: sa.Row) -> list[object]:
    shape = (run.summary[key] for key in ("first_date", "regions", "streams"))
    return [*shape, run.request["settings"].get("network")]


def put_watch(connection: sa.Connection, dataset_id: int, request: RunRequest) -> int:
    values = {"request": asdict(request), "active": True}
    rows = connection.execute(sa.select(watches).filter_by(dataset_id=dataset_id))
    same_model = [row for row in rows if row.request["model"] == request.model]
    for row in same_model:
        stream = row.request["stream"]
        if row.active and (stream is None) != (request.stream is None):
            raise InputError(
                f"{request.model} already watches {stream or 'every stream'}, so alarms would be "
                "raised twice. Stop that first."
            )
    for row in same_model:
        if row.request["stream"] == request.stream:
            connection.execute(watches.update().where(watches.c.id == row.id).values(values))
            return row.id
    insert = watches.insert().values(dataset_id=dataset_id, **values)
    return connection.execute(insert.returning(watches.c.id)).scalar_one()


def queue_unscored(connection: sa.Connection, dataset_id: int, again: bool = False) -> int:
    """Queue the watches that lack a run on the latest counts. With `again`, a finished one too."""
    snapshot_id, queued = lock_dataset(connection, dataset_id), 0
    watched = sa.select(watches).filter_by(dataset_id=dataset_id, active=True)
    for watch in connection.execute(watched.order_by(watches.c.id)).all():
        sound = sa.select(runs.c.request).where(
            runs.c.watch_id == watch.id,
            runs.c.snapshot_id == snapshot_id,
            runs.c.state.in_(ACTIVE if again else (*ACTIVE, "done")),
        )
        if connection.scalar(sound.order_by(runs.c.id.desc()).limit(1)) != watch.request:
            connection.execute(new_run(dataset_id, snapshot_id, watch.request, watch.id))
            queued += 1
    return queued
