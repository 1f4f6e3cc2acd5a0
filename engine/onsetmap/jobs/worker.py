"""The worker process. It is spawned, never forked: a fork after JAX has run hangs."""

import multiprocessing
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from onsetmap.jobs.queue import Jobs
from onsetmap.store import Store

_IDLE_SECONDS = 0.2


def work_forever() -> None:
    jobs = Jobs(Store())
    with suppress(KeyboardInterrupt):
        while True:
            if not jobs.work_once():
                time.sleep(_IDLE_SECONDS)


@contextmanager
def spawned_worker() -> Iterator[None]:
    """One worker for as long as the block, or this process, lasts."""
    process = multiprocessing.get_context("spawn").Process(target=_work_for_parent)
    process.start()
    try:
        yield
    finally:
        process.terminate()
        process.join()


def _work_for_parent() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    work_forever()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
