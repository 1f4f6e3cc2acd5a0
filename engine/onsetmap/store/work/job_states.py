"""The life of a run or a task. Each change of state is one conditional update, so none can race."""

from typing import Any, Literal

import sqlalchemy as sa

from onsetmap.store.schema import now, workers

State = Literal["queued", "running", "done", "failed", "cancelled"]
ACTIVE: tuple[State, ...] = ("queued", "running")
MOST_INTERRUPTIONS = 3
_MOST_READY = 32
WAITING = {"state": "queued", "progress": 0.0, "message": "Waiting for a worker", "worker": None}


class Ledger:
    """A table of work.

    A method that takes a `worker` does nothing unless that worker holds the row, so one that was
    given up for dead cannot disturb its successor.
    """

    def __init__(self, engine: sa.Engine, table: sa.Table) -> None:
        self._engine, self._table = engine, table

    def ready(self, *conditions: sa.ColumnElement[bool]) -> list[int]:
        """The ids of the oldest rows that can be started."""
        row = self._table.c
        ready = sa.select(row.id).where(row.state == "queued", self._is_ready(), *conditions)
        with self._engine.connect() as connection:
            return list(connection.scalars(ready.order_by(row.id).limit(_MOST_READY)))

    def start(self, row_id: int, worker: str) -> bool:
        """False if the row is not ready, or another worker has it."""
        return bool(self.ready(self._table.c.id == row_id)) and self._start(row_id, worker)

    def take(self, worker: str, *conditions: sa.ColumnElement[bool]) -> int | None:
        """Start the oldest row that is ready, and return its id."""
        while ready := self.ready(*conditions):
            if self._start(ready[0], worker):
                return ready[0]
        return None

    def is_held(self, row_id: int, worker: str) -> bool:
        query = sa.select(self._table.c.id).where(self._held(row_id, worker))
        with self._engine.connect() as connection:
            return connection.scalar(query) is not None

    def note_progress(self, row_id: int, done: float, message: str, worker: str | None) -> bool:
        """False means that the work is no longer wanted."""
        return self._update(self._held(row_id, worker), progress=float(done), message=message)

    def fail(self, row_id: int, reason: str, worker: str | None = None) -> bool:
        which = self._held(row_id, worker) if worker else self._active(row_id)
        with self._engine.begin() as connection:
            return self._fail(connection, which, reason) > 0

    def hand_back(self, row_id: int, worker: str) -> None:
        """Queue it again, because its worker was asked to stop."""
        self._update(self._held(row_id, worker), **WAITING)

    def interrupt(self, row_id: int, worker: str) -> None:
        """Its process died."""
        self._interrupt(self._held(row_id, worker))

    def recover(self, idle_worker: str | None = None) -> int:
        """Deal with the rows whose worker has gone, or is known to be idle. Returns how many."""
        row = self._table.c
        gone = ~sa.exists().where(workers.c.name == row.worker)
        orphaned = (row.state == "running") & (row.worker == idle_worker if idle_worker else gone)
        with self._engine.connect() as connection:
            found = connection.execute(sa.select(row.id, row.worker).where(orphaned)).all()
        for row_id, worker in found:
            self._interrupt(self._held(row_id, worker))
        return len(found)

    def count(self, state: State) -> int:
        with self._engine.connect() as connection:
            query = sa.select(sa.func.count()).where(self._table.c.state == state)
            return connection.execute(query).scalar_one()

    def _is_ready(self) -> sa.ColumnElement[bool]:
        """Whether all that a queued row waits for has happened."""
        raise NotImplementedError

    def _start(self, row_id: int, worker: str | None) -> bool:
        which = (self._table.c.id == row_id) & (self._table.c.state == "queued")
        return self._update(
            which, state="running", worker=worker, started=now(), message="Starting"
        )

    def _interrupt(self, which: sa.ColumnElement[bool]) -> None:
        """Try again, but not for ever: the work itself may be what kills its workers."""
        count = self._table.c.interruptions + 1
        again = WAITING | {"message": "Interrupted; waiting to try again", "interruptions": count}
        with self._engine.begin() as connection:
            connection.execute(
                self._table.update().where(which, count < MOST_INTERRUPTIONS).values(again)
            )
            self._fail(
                connection,
                which,
                f"Its process was stopped {MOST_INTERRUPTIONS} times. The machine may be short "
                "of memory: try fewer periods or regions, or a larger machine.",
            )

    def _fail(self, connection: sa.Connection, which: sa.ColumnElement[bool], reason: str) -> int:
        ending = {"state": "failed", "message": reason, "finished": now()}
        return connection.execute(self._table.update().where(which).values(ending)).rowcount

    def _held(self, row_id: int, worker: str | None) -> sa.ColumnElement[bool]:
        row = self._table.c
        return (row.id == row_id) & (row.state == "running") & (row.worker == worker)

    def _active(self, row_id: int) -> sa.ColumnElement[bool]:
        return (self._table.c.id == row_id) & self._table.c.state.in_(ACTIVE)

    def _update(self, which: sa.ColumnElement[bool], /, **values: Any) -> bool:
        with self._engine.begin() as connection:
            return connection.execute(self._table.update().where(which).values(values)).rowcount > 0


def ending(state: Literal["done", "cancelled"]) -> dict[str, Any]:
    if state == "done":
        return {"state": state, "progress": 1.0, "message": "Finished", "finished": now()}
    return {"state": state, "message": "Cancelled", "finished": now()}
