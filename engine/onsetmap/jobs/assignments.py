"""Taking a run or a task, and carrying it out."""

import logging
import math
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple

from onsetmap.errors import InputError
from onsetmap.jobs.fitting import execute_run
from onsetmap.jobs.tasks import execute_task
from onsetmap.models.interface import Progress
from onsetmap.results.result import Result
from onsetmap.store import Store, StoreError
from onsetmap.store.database import StoreUnreachable
from onsetmap.store.schema import runs, tasks
from onsetmap.store.work.job_states import Ledger

_REPORT_SECONDS = 0.5

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scope:
    """A command's own work: some runs, or the tasks of some batches."""

    runs: Collection[int] = ()
    batches: Collection[int] = ()


class Assignment(NamedTuple):
    kind: Literal["run", "task"]
    id: int
    worker: str

    def __str__(self) -> str:
        return f"{self.kind.capitalize()} {self.id}"

    def ledger(self, store: Store) -> Ledger:
        return store.runs if self.kind == "run" else store.tasks


class Outcome(NamedTuple):
    """`ended` means that the store already knows: it finished, or was no longer wanted."""

    kind: Literal["ended", "failed", "interrupted", "handed back"]
    reason: str = ""


class _Unwanted(Exception):
    """The work was cancelled, deleted or given to another worker."""


def take_next(store: Store, worker: str, scope: Scope | None = None) -> Assignment | None:
    """Runs go first, so that the morning's scores never wait for a study."""
    own_runs = [runs.c.id.in_(scope.runs)] if scope else []
    if run_id := store.runs.take(worker, *own_runs):
        return Assignment("run", run_id, worker)
    own_tasks = [tasks.c.batch_id.in_(scope.batches)] if scope else []
    if task_id := store.tasks.take(worker, *own_tasks):
        return Assignment("task", task_id, worker)
    return None


def carry_out(store: Store, work: Assignment) -> Outcome:
    def report(done: float, message: str, interim: Result | None) -> bool:
        if work.kind == "run":
            return store.runs.report(work.id, done, message, interim, work.worker)
        return store.tasks.report(work.id, done, message, work.worker)

    execute = execute_run if work.kind == "run" else execute_task
    try:
        with suppress(_Unwanted):
            execute(store, work.id, work.worker, _throttled(report))
    except StoreUnreachable:
        return Outcome("interrupted")
    except InputError as error:
        return Outcome("failed", str(error))
    except Exception as error:
        if isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error):
            return Outcome("failed", "It ran out of memory. Use fewer periods or regions.")
        # The error's own words stay out of the store: they may quote a complaint.
        log.exception("%s met a fault", work)
        return Outcome(
            "failed",
            f"It stopped with {type(error).__name__}, which is a fault in onsetmap. The worker's "
            "log says where.",
        )
    return Outcome("ended")


def record(store: Store, work: Assignment, outcome: Outcome) -> None:
    ledger = work.ledger(store)
    if outcome.kind == "failed":
        ledger.fail(work.id, outcome.reason, work.worker)
    elif outcome.kind == "interrupted":
        ledger.interrupt(work.id, work.worker)
    elif outcome.kind == "handed back":
        ledger.hand_back(work.id, work.worker)


def _throttled(report: Callable[[float, str, Result | None], bool]) -> Progress:
    reported = -math.inf

    def progress(done: float, message: str, interim: Result | None = None) -> None:
        nonlocal reported
        if interim is None and time.monotonic() - reported < _REPORT_SECONDS:
            return
        # The store may be back by the time that there is something worth keeping.
        with suppress(StoreError):
            if not report(done, message, interim):
                raise _Unwanted
        reported = time.monotonic()

    return progress
