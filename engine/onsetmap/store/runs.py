"""Runs and their results. Each change of state is one conditional update, so none can race."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import sqlalchemy as sa

from onsetmap.results.archive import result_from_bytes, result_to_bytes
from onsetmap.results.result import Result
from onsetmap.store.datasets import DatasetRecord
from onsetmap.store.schema import now, results, runs

RunState = Literal["queued", "running", "done", "failed", "cancelled"]
ACTIVE: tuple[RunState, ...] = ("queued", "running")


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
        message: What it is doing, or why it failed.
        revision: How many results it has stored, interim ones included.
        trustworthy: Whether the stored result passed its checks.
    """

    id: int
    dataset_id: int
    snapshot_id: int
    request: RunRequest
    state: RunState
    progress: float
    message: str
    revision: int
    trustworthy: bool | None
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


class Runs:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def add(self, dataset: DatasetRecord, request: RunRequest) -> RunRecord:
        insert = runs.insert().values(
            dataset_id=dataset.id,
            snapshot_id=dataset.snapshot_id,
            request=asdict(request),
            state="queued",
            progress=0.0,
            message="Waiting for a worker",
            revision=0,
            created=now(),
        )
        with self._engine.begin() as connection:
            return _record(connection.execute(insert.returning(runs)).one())

    def all(self, dataset_id: int | None = None) -> list[RunRecord]:
        """Newest first."""
        query = sa.select(runs).order_by(runs.c.id.desc())
        if dataset_id is not None:
            query = query.where(runs.c.dataset_id == dataset_id)
        with self._engine.connect() as connection:
            return [_record(row) for row in connection.execute(query)]

    def get(self, run_id: int) -> RunRecord | None:
        with self._engine.connect() as connection:
            row = connection.execute(sa.select(runs).where(runs.c.id == run_id)).first()
        return None if row is None else _record(row)

    def result(self, run_id: int) -> Result | None:
        with self._engine.connect() as connection:
            content = connection.scalar(
                sa.select(results.c.content).where(results.c.run_id == run_id)
            )
        return None if content is None else result_from_bytes(content)

    def claim(self, run_id: int) -> RunRecord | None:
        """Start a queued run. None if another worker has it, or it was cancelled."""
        taken = self._change(
            run_id, ("queued",), state="running", started=now(), message="Starting"
        )
        return self.get(run_id) if taken else None

    def report(self, run_id: int, done: float, message: str, interim: Result | None = None) -> bool:
        """Record progress. False means the run is no longer wanted."""
        return self._change(run_id, ("running",), interim, progress=float(done), message=message)

    def finish(self, run_id: int, result: Result) -> bool:
        ending = {"state": "done", "progress": 1.0, "message": "Finished", "finished": now()}
        return self._change(run_id, ("running",), result, **ending)

    def fail(self, run_id: int, reason: str) -> bool:
        return self._change(run_id, ACTIVE, state="failed", message=reason, finished=now())

    def cancel(self, run_id: int) -> bool:
        return self._change(run_id, ACTIVE, state="cancelled", message="Cancelled", finished=now())

    def delete(self, run_id: int) -> None:
        with self._engine.begin() as connection:
            connection.execute(runs.delete().where(runs.c.id == run_id))

    def _change(
        self,
        run_id: int,
        states: tuple[RunState, ...],
        result: Result | None = None,
        /,
        **values: Any,
    ) -> bool:
        """Update a run that is in one of `states`, and its result, in one transaction."""
        content = None
        if result is not None:
            content = result_to_bytes(result)
            values |= {"revision": runs.c.revision + 1, "trustworthy": result.trustworthy}
        update = runs.update().where(runs.c.id == run_id, runs.c.state.in_(states)).values(values)
        with self._engine.begin() as connection:
            changed = connection.execute(update).rowcount == 1
            if changed and content is not None:
                connection.execute(results.delete().where(results.c.run_id == run_id))
                connection.execute(results.insert().values(run_id=run_id, content=content))
        return changed


def _record(row: sa.Row[Any]) -> RunRecord:
    fields = row._asdict()
    return RunRecord(request=RunRequest(**fields.pop("request")), **fields)
