"""Which workers are alive. Each holds a lease, and must keep renewing it."""

import datetime as dt
import os
import socket

import psutil
import sqlalchemy as sa

from onsetmap.store.database import is_sqlite
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import now, run_parts, runs, tasks, workers


class Workers:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def renew(self, name: str, seconds: float) -> None:
        with self._engine.begin() as connection:
            expires = _clock(connection) + dt.timedelta(seconds=seconds)
            renewal = workers.update().where(workers.c.name == name).values(expires=expires)
            if not connection.execute(renewal).rowcount:
                where = {"host": socket.gethostname(), "process": os.getpid()}
                connection.execute(workers.insert().values(name=name, expires=expires, **where))

    def leave(self, name: str) -> None:
        with self._engine.begin() as connection:
            connection.execute(workers.delete().where(workers.c.name == name))

    def alive(self) -> list[str]:
        return [row.name for row, is_alive in self._roll_call() if is_alive]

    def forget_dead(self, asker: str | None = None) -> None:
        """The worker that asks is spared: its lease runs out whenever its laptop sleeps."""
        for row, is_alive in self._roll_call():
            if not is_alive and row.name != asker:
                unchanged = (workers.c.name == row.name) & (workers.c.expires == row.expires)
                with self._engine.begin() as connection:
                    connection.execute(workers.delete().where(unchanged))

    @until_changed
    def has_queued_work(self) -> bool:
        """Cheap enough for an idle worker to ask several times a second."""
        queued = (sa.exists().where(each.c.state == "queued") for each in (runs, run_parts, tasks))
        with self._engine.connect() as connection:
            return bool(connection.scalar(sa.select(sa.or_(*queued))))

    def _roll_call(self) -> list[tuple[sa.Row, bool]]:
        with self._engine.connect() as connection:
            time, rows = _clock(connection), connection.execute(sa.select(workers)).all()
        # On one machine there is no need to wait for a dead worker's lease to run out.
        here = socket.gethostname() if is_sqlite(self._engine) else None
        return [
            (row, row.expires > time and (row.host != here or _is_running(row.process)))
            for row in rows
        ]


def _clock(connection: sa.Connection) -> dt.datetime:
    """The database's time, since machines' clocks disagree."""
    if is_sqlite(connection):
        return now()
    return connection.execute(sa.select(sa.func.timezone("UTC", sa.func.now()))).scalar_one()


def _is_running(process: int) -> bool:
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)
