"""The process that does a worker's fits, so that one can be stopped, or die, alone.

It is spawned, never forked: a fork after JAX has run hangs. It lives from one fit to the next,
which keeps compiled models.
"""

import math
import multiprocessing
import os
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection, wait

import psutil

from onsetmap import spawning
from onsetmap.jobs.assignments import Assignment, Outcome, carry_out
from onsetmap.jobs.limits import MEGABYTE
from onsetmap.logs import start_logging
from onsetmap.store import Store, StoreError

_READY = "ready"


class Runner:
    """A `polite` one runs at low priority, so that pages on the same machine stay quick."""

    def __init__(self, store_url: str, polite: bool) -> None:
        self._ready = self._begun = math.inf
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(
            target=spawning.call,
            args=(__name__, _serve.__name__, store_url, polite, theirs),
            daemon=True,
        )
        self._process.start()
        theirs.close()

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    @property
    def megabytes(self) -> float:
        try:
            return psutil.Process(self._process.pid).memory_info().rss / MEGABYTE
        except psutil.Error:
            return 0.0

    @property
    def seconds(self) -> float:
        """Spent on this assignment, leaving out the process's own start."""
        return max(time.monotonic() - max(self._ready, self._begun), 0.0)

    def begin(self, work: Assignment) -> None:
        self._begun = time.monotonic()
        # If it has died, `outcome` says so.
        with suppress(OSError):
            self._pipe.send(work)

    def answers_within(self, seconds: float) -> bool:
        return bool(wait([self._pipe], seconds))

    def outcome(self, patience: float) -> Outcome | None:
        """None if it is still at work after `patience` seconds."""
        try:
            message = self._pipe.recv() if self.answers_within(patience) else None
        except (EOFError, OSError):
            self.kill()
            return Outcome("interrupted")
        if message == _READY:
            self._ready = time.monotonic()
            return None
        return message

    def kill(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


def become_helper() -> None:
    spawning.live_with_parent()
    start_logging()


def _serve(store_url: str, polite: bool, pipe: Connection) -> None:
    become_helper()
    with suppress(EOFError, OSError, StoreError):
        store = Store(store_url)
        if polite:
            _lower_priority()
        pipe.send(_READY)
        while True:
            pipe.send(carry_out(store, pipe.recv()))


def _lower_priority() -> None:
    with suppress(psutil.Error, OSError):
        if sys.platform == "win32":
            psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
        else:
            os.nice(10)
