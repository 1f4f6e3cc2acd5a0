"""Runs and their results."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import sqlalchemy as sa

from onsetmap.errors import InputError
from onsetmap.results.archive import pack_result, split_working
from onsetmap.results.result import Result
from onsetmap.store.datasets import DatasetRecord, Datasets
from onsetmap.store.deltas.bases import Known, Packed, drop_unused, pack, reader, whole
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import now, results, run_parts, runs
from onsetmap.store.work.job_states import ACTIVE, WAITING, Ledger, State, ending
from onsetmap.store.work.parts import Parts
from onsetmap.store.work.results import StoredResult

_IS_ACTIVE = runs.c.state.in_(ACTIVE)
_ACTIVE_RUNS, _ENDED_RUNS = sa.select(runs).where(_IS_ACTIVE), sa.select(runs).where(~_IS_ACTIVE)
_ENDED_TALLY = sa.select(
    sa.func.count(), sa.func.sum(runs.c.id), sa.func.max(runs.c.finished)
).where(~_IS_ACTIVE)


@dataclass(frozen=True)
class RunRequest:
    """The arguments of `detect`, as JSON."""

    model: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    stream: str | None = None
    as_of: str | None = None
    seed: int = 0


@dataclass(frozen=True)
class RunRecord:
    """A run without its result. Times are UTC.

    Attributes:
        watch_id: The watched model that it rescored, if any.
        message: What it is doing, or why it failed.
        revision: How many results it has stored, interim ones included.
        trustworthy: Whether the stored result passed its checks.
        interruptions: How often its process has died.
    """

    id: int
    dataset_id: int
    snapshot_id: int
    watch_id: int | None
    request: RunRequest
    state: State
    progress: float
    message: str
    revision: int
    trustworthy: bool | None
    interruptions: int
    worker: str | None
    created: dt.datetime
    started: dt.datetime | None
    finished: dt.datetime | None

    @property
    def active(self) -> bool:
        return self.state in ACTIVE

    @property
    def has_result(self) -> bool:
        """The result is interim unless the state is `done`."""
        return self.revision > 0


class Runs(Ledger):
    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine, runs)
        self.parts = Parts(engine)
        self._ended: tuple[object, list[RunRecord]] = (None, [])

    def add(self, dataset: DatasetRecord, request: RunRequest) -> RunRecord:
        insert = new_run(dataset.id, dataset.snapshot_id, asdict(request))
        with self._engine.begin() as connection:
            return run_record(connection.execute(insert.returning(runs)).one())

    @until_changed
    def all(self, dataset_id: int | None = None) -> list[RunRecord]:
        """Newest first."""
        # In this order, a run that ends meanwhile is read twice and not missed.
        with self._engine.connect() as connection:
            found = {row.id: run_record(row) for row in connection.execute(_ACTIVE_RUNS)}
            found |= {run.id: run for run in self._ended_runs(connection)}
        newest_first = (found[run_id] for run_id in sorted(found, reverse=True))
        return [run for run in newest_first if dataset_id in (None, run.dataset_id)]

    @until_changed
    def get(self, run_id: int) -> RunRecord | None:
        with self._engine.connect() as connection:
            row = connection.execute(sa.select(runs).where(runs.c.id == run_id)).first()
        return None if row is None else run_record(row)

    def result(self, run_id: int) -> Result | None:
        try:
            stored = self.stored_result(run_id)
            return stored.whole() if stored else None
        except InputError:
            # An undo may have deleted the run, with its counts, while it was being read.
            if self.get(run_id):
                raise
            return None

    def stored_result(self, run_id: int, known: Known | None = None) -> StoredResult | None:
        """Give `finish` the same `known`, and it need not read this result again."""
        run, read = (
            self.get(run_id),
            reader(self._engine, results, results.c.run_id == run_id, known),
        )
        if run is None or read is None:
            return None
        return StoredResult(read, lambda: Datasets(self._engine).load(run.snapshot_id))

    def require_result(self, run: RunRecord) -> Result:
        if (result := self.result(run.id)) is None:
            raise InputError(f"Run {run.id} has no result. It may just have been deleted.")
        return result

    def claim(self, run_id: int, worker: str | None = None) -> RunRecord | None:
        """Start a queued run. None if another worker has it, or it was cancelled."""
        return self.get(run_id) if self._start(run_id, worker) else None

    def report(
        self,
        run_id: int,
        done: float,
        message: str,
        interim: Result | None = None,
        worker: str | None = None,
    ) -> bool:
        """Record progress. False means the run is no longer wanted."""
        if interim is None:
            return self.note_progress(run_id, done, message, worker)
        values = {"progress": float(done), "message": message, "trustworthy": interim.trustworthy}
        return self._keep(run_id, worker, whole(pack_result(interim)), values)

    def finish(
        self,
        run_id: int,
        result: Result,
        worker: str | None = None,
        also: Callable[[sa.Connection], None] | None = None,
        known: Known | None = None,
    ) -> bool:
        """`also` shares the transaction, so a finished run is never without its alarms."""
        archive, run = pack_result(result), self.get(run_id)
        if run and run.watch_id:
            lasting, working = split_working(archive)
            packed = pack(self._engine, lasting, run.dataset_id, run.watch_id, known, working)
        else:
            packed = whole(archive)
        return self.finish_packed(run_id, packed, result.trustworthy, worker, also)

    def finish_packed(
        self,
        run_id: int,
        packed: Packed,
        trustworthy: bool,
        worker: str | None,
        also: Callable[[sa.Connection], None] | None,
    ) -> bool:
        values = ending("done") | {"trustworthy": trustworthy}
        return self._keep(run_id, worker, packed, values, also)

    def cancel(self, run_id: int) -> bool:
        return self._update(self._active(run_id), **ending("cancelled"))

    def delete(self, run_id: int) -> None:
        with self._engine.begin() as connection:
            connection.execute(runs.delete().where(runs.c.id == run_id))
            drop_unused(connection)

    def _ended_runs(self, connection: sa.Connection) -> list[RunRecord]:
        """Every open page asks for them each second, but a run that has ended never changes."""
        (known, records), tally = self._ended, connection.execute(_ENDED_TALLY).one()
        if tally != known:
            records = [run_record(row) for row in connection.execute(_ENDED_RUNS)]
            self._ended = (tally, records)
        return records

    def _is_ready(self) -> sa.ColumnElement[bool]:
        """A watched model scores the versions of its data in order."""
        other = runs.alias()
        return ~sa.exists().where(
            other.c.watch_id == runs.c.watch_id, other.c.id < runs.c.id, other.c.state.in_(ACTIVE)
        )

    def _keep(
        self,
        run_id: int,
        worker: str | None,
        packed: Packed,
        values: dict[str, Any],
        also: Callable[[sa.Connection], None] | None = None,
    ) -> bool:
        """Update a run and its result in one transaction."""
        values = values | {"revision": runs.c.revision + 1}
        update = runs.update().where(self._held(run_id, worker)).values(values)
        with self._engine.begin() as connection:
            if not connection.execute(update).rowcount:
                return False
            connection.execute(results.delete().where(results.c.run_id == run_id))
            packed.insert(connection, results, run_id=run_id)
            connection.execute(run_parts.delete().filter_by(run_id=run_id))
            if also:
                also(connection)
        return True


def new_run(
    dataset_id: int, snapshot_id: int, request: Mapping[str, Any], watch_id: int | None = None
) -> sa.Insert:
    return runs.insert().values(
        dataset_id=dataset_id,
        snapshot_id=snapshot_id,
        watch_id=watch_id,
        request=request,
        revision=0,
        interruptions=0,
        created=now(),
        **WAITING,
    )


def run_record(row: sa.Row[Any]) -> RunRecord:
    fields = row._asdict()
    return RunRecord(request=RunRequest(**fields.pop("request")), **fields)
