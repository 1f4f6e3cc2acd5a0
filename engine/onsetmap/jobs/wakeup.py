"""Waking idle workers, through Huey. Work is never in the queue, so losing it loses nothing."""

import os
import threading
from functools import cached_property
from typing import TYPE_CHECKING

from onsetmap.errors import InputError
from onsetmap.jobs.periodic import Outages
from onsetmap.resources import home_folder

if TYPE_CHECKING:
    from huey.storage import BaseStorage
    from redis import ConnectionPool

_MOST_WAITING = 64
_LOOK_SECONDS = 0.1
_PATIENCE_SECONDS = 2


class Wakeup:
    """On Redis if `REDIS_URL` is set, else on SQLite in the home folder."""

    def __init__(self) -> None:
        self._url, self._home = os.environ.get("REDIS_URL"), home_folder()
        if self._url and not self._url.startswith(("redis://", "rediss://", "unix://")):
            raise InputError("Write REDIS_URL like redis://:PASSWORD@HOST:6379/0.")
        self._outages = Outages("Reaching the queue")

    def ring(self, times: int = 1) -> None:
        with self._outages.survived():
            for _ in range(min(times, _MOST_WAITING - self._queue.queue_size())):
                self._queue.enqueue(b"work")

    def wait(self, seconds: float, stop: threading.Event) -> None:
        """Until it rings, the time is up, or `stop` is set."""
        with self._outages.survived():
            for _ in range(round(seconds / _LOOK_SECONDS)):
                if (self._queue.queue_size() and self._queue.dequeue()) or stop.wait(_LOOK_SECONDS):
                    break
            return
        stop.wait(seconds)

    def is_reachable(self) -> bool:
        with self._outages.survived():
            return self._queue.queue_size() >= 0
        return False

    @cached_property
    def _queue(self) -> "BaseStorage":
        # Huey imports every driver that it finds, and a worker's own process never needs it.
        from huey.storage import RedisStorage, SqliteStorage

        if self._url:
            from redis import ConnectionPool

            waits = dict.fromkeys(("socket_timeout", "socket_connect_timeout"), _PATIENCE_SECONDS)
            pool = ConnectionPool.from_url(self._url, **waits)
            if self._url.startswith("rediss://"):
                _require_trusted(pool)
            return RedisStorage("onsetmap", blocking=False, connection_pool=pool)
        self._home.mkdir(mode=0o700, parents=True, exist_ok=True)
        return SqliteStorage("onsetmap", filename=str(self._home / "queue.db"))


def _require_trusted(pool: "ConnectionPool") -> None:
    from redis import Redis, RedisError

    try:
        Redis(connection_pool=pool).ping()
    except RedisError as error:
        if "CERTIFICATE_VERIFY_FAILED" not in str(error):
            raise
        raise InputError(
            "Redis's certificate is not trusted. If it is self-signed, end REDIS_URL with "
            "?ssl_ca_certs=FILE.pem, or with ?ssl_cert_reqs=none to skip the check."
        ) from error
