"""Taking a run or a task, and carrying it out."""

import logging
import math
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from onsetmap.errors import InputError
from onsetmap.jobs.fitting import execute_part, execute_run
from onsetmap.jobs.tasks import execute_task
from onsetmap.models.interface import Progress
from onsetmap.results.result import Result
from onsetmap.store import Store, StoreError
from onsetmap.store.database import StoreUnreachable
from onsetmap.store.schema import batches, datasets, run_parts, runs, tasks
from onsetmap.store.work.job_states import Ledger

_REPORT_SECONDS = 0.5

log = logging.getLogger(__name__)


Kind = Literal["run", "part", "task"]
# The most urgent first, so that the morning's scores never wait for a study or an example.
QUEUES: dict[str, tuple[Kind, ...]] = {
    "runs": ("run", "part"),
    "studies": ("task",),
    "examples": ("run", "part", "task"),
}


@dataclass(frozen=True)
class Scope:
    """A command's own work: some runs, or the tasks of some batches."""

    runs: Collection[int] = ()
    batches: Collection[int] = ()


class Assignment(NamedTuple):
    kind: Kind
    id: int
    worker: str

    def __str__(self) -> str:
        return f"{self.kind.capitalize()} {self.id}"

    def ledger(self, store: Store) -> Ledger:
        return {"run": store.runs, "part": store.runs.parts, "task": store.tasks}[self.kind]


class Outcome(NamedTuple):
    """`ended` means that the store already knows: it finished, or was no longer wanted."""

    kind: Literal["ended", "failed", "interrupted", "handed back"]
    reason: str = ""


class _Unwanted(Exception):
    """The work was cancelled, deleted or given to another worker."""


def ready_in(store: Store, queue: str, scope: Scope | None = None) -> list[tuple[Kind, int]]:
    """The first of a queue's rows that can be started, in order."""
    examples = sa.select(datasets.c.id).where(datasets.c.example.is_not(None))
    example_runs = sa.select(runs.c.id).where(runs.c.dataset_id.in_(examples)).correlate(None)
    example_batches = sa.select(batches.c.id).where(batches.c.dataset_id.in_(examples))
    parents: dict[Kind, tuple[sa.Column[int], Any, Collection[int] | None]] = {
        "run": (runs.c.id, example_runs, scope.runs if scope else None),
        "part": (run_parts.c.run_id, example_runs, scope.runs if scope else None),
        "task": (tasks.c.batch_id, example_batches, scope.batches if scope else None),
    }
    for kind in QUEUES[queue]:
        parent, of_examples, own = parents[kind]
        conditions = [
            parent.in_(of_examples) if queue == "examples" else parent.not_in(of_examples)
        ]
        conditions += [] if own is None else [parent.in_(own)]
        if found := Assignment(kind, 0, "").ledger(store).ready(*conditions):
            return [(kind, row_id) for row_id in found]
    return []


def take_next(store: Store, worker: str, scope: Scope | None = None) -> Assignment | None:
    """Straight from the store: on one machine, for a command, or while Redis is down."""
    for queue in QUEUES:
        for kind, row_id in ready_in(store, queue, scope):
            if (work := Assignment(kind, row_id, worker)).ledger(store).start(row_id, worker):
                return work
    return None


def carry_out(store: Store, work: Assignment) -> Outcome:
    def report(done: float, message: str, interim: Result | None) -> bool:
        if work.kind == "run":
            return store.runs.report(work.id, done, message, interim, work.worker)
        return work.ledger(store).note_progress(work.id, done, message, work.worker)

    execute = {"run": execute_run, "part": execute_part, "task": execute_task}[work.kind]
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
