"""Long work, such as a study, split into tasks that any worker can take."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, get_args

import sqlalchemy as sa

from onsetmap.store.datasets import DatasetRecord
from onsetmap.store.deltas.pieces import add_rest, first_piece, read_whole
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import batches, now, pieces, tasks
from onsetmap.store.work.job_states import ACTIVE, WAITING, Ledger, State, ending

_OWN = [column for column in batches.c if column.name != "attachment"]
_RECORDS = (
    sa.select(
        *_OWN,
        *(sa.func.count().filter(tasks.c.state == state).label(state) for state in get_args(State)),
        sa.func.sum(tasks.c.weight * tasks.c.progress).label("weight_done"),
        sa.func.sum(tasks.c.weight).label("weight"),
        sa.func.min(tasks.c.message).filter(tasks.c.state == "failed").label("reason"),
    )
    .join(tasks)
    .group_by(batches.c.id)
    .order_by(batches.c.id.desc())
)


@dataclass(frozen=True)
class TaskPlan:
    """One piece of a batch.

    Attributes:
        arguments: JSON for the batch's handler.
        stage: It starts once every task of a lower stage is done.
        weight: Its share of the batch's progress.
    """

    arguments: Mapping[str, Any]
    stage: int = 0
    weight: float = 1.0


@dataclass(frozen=True)
class BatchRecord:
    """A batch, with the state of its tasks summed up. `message` says why, if it failed."""

    id: int
    kind: str
    key: str | None
    dataset_id: int | None
    snapshot_id: int | None
    spec: Mapping[str, Any]
    created: dt.datetime
    state: State
    progress: float
    message: str
    tasks: int
    tasks_done: int

    @property
    def active(self) -> bool:
        return self.state in ACTIVE


class Batches:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def add(
        self,
        kind: str,
        spec: Mapping[str, Any],
        plans: Sequence[TaskPlan],
        dataset: DatasetRecord | None = None,
        attachment: bytes | None = None,
        key: str | None = None,
    ) -> BatchRecord:
        """Store a batch with all its tasks. If one already has this key, resume that instead."""
        if not plans:
            raise ValueError("A batch needs at least one task.")
        row: dict[str, Any] = {"kind": kind, "key": key, "spec": spec, "created": now()}
        if dataset:
            row |= {"dataset_id": dataset.id, "snapshot_id": dataset.snapshot_id}
        insert = batches.insert().values(attachment=attachment and first_piece(attachment), **row)
        try:
            with self._engine.begin() as connection:
                batch_id = connection.execute(insert.returning(batches.c.id)).scalar_one()
                add_rest(connection, batches, batch_id, attachment or b"")
                start = WAITING | {"batch_id": batch_id, "interruptions": 0}
                rows = [start | asdict(plan) | {"position": at} for at, plan in enumerate(plans)]
                connection.execute(tasks.insert(), rows)
        except sa.exc.IntegrityError:
            if key is None or not (same := self._records(batches.c.key == key)):
                raise
            self.resume(batch_id := same[0].id)
        return self._records(batches.c.id == batch_id)[0]

    @until_changed
    def get(self, batch_id: int) -> BatchRecord | None:
        return next(iter(self._records(batches.c.id == batch_id)), None)

    @until_changed
    def all(self, kind: str, dataset_id: int | None = None) -> list[BatchRecord]:
        """Newest first."""
        of_dataset = sa.true() if dataset_id is None else batches.c.dataset_id == dataset_id
        return self._records(batches.c.kind == kind, of_dataset)

    def attachment(self, batch_id: int) -> bytes | None:
        with self._engine.connect() as connection:
            return read_whole(connection, batches.c.attachment, batches.c.id == batch_id)

    def outputs(self, batch_id: int, stage: int) -> list[bytes]:
        """Those of a stage's finished tasks, in the order planned."""
        query = sa.select(tasks.c.id).where(
            tasks.c.batch_id == batch_id, tasks.c.stage == stage, tasks.c.state == "done"
        )
        with self._engine.connect() as connection:
            done = connection.scalars(query.order_by(tasks.c.position)).all()
            return [read_whole(connection, tasks.c.output, tasks.c.id == at) or b"" for at in done]

    def output(self, batch_id: int, position: int) -> bytes | None:
        """One task's, by its place in the plan. Negative places count from the end."""
        of_batch = tasks.c.batch_id == batch_id
        with self._engine.connect() as connection:
            if position < 0:
                position += connection.scalar(sa.select(sa.func.count()).where(of_batch)) or 0
            return read_whole(connection, tasks.c.output, of_batch & (tasks.c.position == position))

    def cancel(self, batch_id: int) -> bool:
        return self._change_tasks(batch_id, ACTIVE, ending("cancelled"))

    def resume(self, batch_id: int) -> bool:
        """Queue the tasks that failed or were cancelled. Finished ones are kept."""
        afresh = WAITING | {"interruptions": 0, "finished": None}
        return self._change_tasks(batch_id, ("failed", "cancelled"), afresh)

    def delete(self, batch_id: int) -> None:
        with self._engine.begin() as connection:
            connection.execute(batches.delete().where(batches.c.id == batch_id))

    def _change_tasks(
        self, batch_id: int, states: tuple[State, ...], values: Mapping[str, Any]
    ) -> bool:
        update = tasks.update().where(tasks.c.batch_id == batch_id, tasks.c.state.in_(states))
        with self._engine.begin() as connection:
            return connection.execute(update.values(**values)).rowcount > 0

    def _records(self, *conditions: sa.ColumnElement[bool]) -> list[BatchRecord]:
        with self._engine.connect() as connection:
            rows = connection.execute(_RECORDS.where(*conditions)).mappings().all()
        return [BatchRecord(**{c.name: row[c.name] for c in _OWN}, **_summary(row)) for row in rows]


def _summary(counts: sa.RowMapping) -> dict[str, Any]:
    total, done = sum(counts[state] for state in get_args(State)), counts["done"]
    if counts["failed"]:
        state, message = "failed", counts["reason"]
    elif counts["cancelled"]:
        state, message = "cancelled", "Cancelled"
    elif done == total:
        state, message = "done", "Finished"
    elif counts["running"] or done:
        state, message = "running", f"{done:,} of {total:,} tasks done"
    else:
        state, message = "queued", WAITING["message"]
    progress = counts["weight_done"] / (counts["weight"] or 1)
    amounts = {"progress": progress, "tasks": total, "tasks_done": done}
    return {"state": state, "message": message, **amounts}


class Tasks(Ledger):
    """The workers' side of batches."""

    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine, tasks)

    def describe(self, task_id: int) -> tuple[int, Mapping[str, Any]] | None:
        """Its batch's id, and its arguments."""
        query = sa.select(tasks.c.batch_id, tasks.c.arguments).where(tasks.c.id == task_id)
        with self._engine.connect() as connection:
            row = connection.execute(query).first()
        return None if row is None else (row.batch_id, row.arguments)

    def finish(self, task_id: int, output: bytes, worker: str) -> bool:
        """A finished batch keeps only its last stage's outputs: the rest may hold complaints."""
        update = tasks.update().where(self._held(task_id, worker))
        update = update.values(output=first_piece(output), **ending("done")).returning(
            *tasks.c["batch_id", "stage"]
        )
        with self._engine.begin() as connection:
            if (task := connection.execute(update).first()) is None:
                return False
            add_rest(connection, tasks, task_id, output)
            of_batch = tasks.c.batch_id == task.batch_id
            if not connection.scalar(
                sa.select(sa.exists().where(of_batch, tasks.c.state != "done"))
            ):
                earlier = of_batch & (tasks.c.stage < task.stage)
                connection.execute(tasks.update().where(earlier).values(output=None))
                spent = pieces.c.tasks.in_(sa.select(tasks.c.id).where(earlier))
                connection.execute(
                    pieces.delete().where(spent | (pieces.c.batches == task.batch_id))
                )
                connection.execute(
                    batches.update().filter_by(id=task.batch_id).values(attachment=None)
                )
        return True

    def _is_ready(self) -> sa.ColumnElement[bool]:
        other = tasks.alias()
        holds_it_up = (other.c.stage < tasks.c.stage) & (other.c.state != "done")
        return ~sa.exists().where(other.c.batch_id == tasks.c.batch_id, holds_it_up)

    def _fail(self, connection: sa.Connection, which: sa.ColumnElement[bool], reason: str) -> int:
        """The rest of the batch waits to be resumed."""
        batch_id = connection.scalar(sa.select(tasks.c.batch_id).where(which))
        if failed := super()._fail(connection, which, reason):
            rest = tasks.update().where(tasks.c.batch_id == batch_id, tasks.c.state == "queued")
            connection.execute(rest.values(ending("cancelled")))
        return failed
