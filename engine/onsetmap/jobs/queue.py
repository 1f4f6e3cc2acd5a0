"""Asking for work."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from onsetmap.configuration import configure
from onsetmap.errors import InputError
from onsetmap.examples import find_example
from onsetmap.jobs.assignments import Scope, carry_out, record, take_next
from onsetmap.jobs.broker import Broker
from onsetmap.jobs.limits import Limits, room_for_workers
from onsetmap.jobs.worker import leased_name, recover, working
from onsetmap.models.interface import Progress, no_progress
from onsetmap.models.registry import find_model
from onsetmap.store import (
    BatchRecord,
    DatasetRecord,
    RunRecord,
    RunRequest,
    Store,
    TaskPlan,
    WatchRecord,
)

FIRST_EXAMPLE = "dengue-tainan"
_LOOK_SECONDS = 0.2
_FIRST_REFUSAL_SECONDS = 1.5
# A process takes seconds to start, so one worker finishes a usual morning with the least work.
_ALONE_SECONDS = 10


class Jobs:
    """Stores what is asked for, where workers find it."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.broker = Broker.from_environment()

    def submit(self, dataset: DatasetRecord, request: RunRequest) -> RunRecord:
        """Queue a fit. Bad settings raise `InputError` here, before anything is stored."""
        return self.store.runs.add(dataset, checked(request))

    def cancel(self, run_id: int) -> bool:
        """False if the run had already ended."""
        return self.store.runs.cancel(run_id)

    def delete_run(self, run: RunRecord) -> None:
        """A watched model that is left with no run on the latest counts scores them again."""
        self.store.runs.delete(run.id)
        if run.watch_id:
            self.catch_up(run.dataset_id)

    def watch(self, dataset: DatasetRecord, request: RunRequest) -> WatchRecord:
        """Score the data set now, and after every update."""
        return self.store.watches.add(dataset.id, replace(checked(request), as_of=None))

    def catch_up(self, dataset_id: int) -> int:
        """Try again the watched models that have not scored the latest counts."""
        return self.store.watches.catch_up(dataset_id)

    def submit_batch(
        self,
        kind: str,
        spec: Mapping[str, Any],
        plans: Sequence[TaskPlan],
        dataset: DatasetRecord | None = None,
        attachment: bytes | None = None,
        key: str | None = None,
    ) -> BatchRecord:
        """Queue tasks for `tasks.HANDLERS[kind]`. A key that is known resumes that batch."""
        return self.store.batches.add(kind, spec, plans, dataset, attachment, key)

    def cancel_batch(self, batch_id: int) -> bool:
        return self.store.batches.cancel(batch_id)

    def resume_batch(self, batch_id: int) -> bool:
        return self.store.batches.resume(batch_id)

    def finish_batch(
        self, batch_id: int, workers: int = 1, progress: Progress = no_progress
    ) -> BatchRecord:
        """Work on one batch until it ends: in this process, if `workers` is 0."""

        def current() -> BatchRecord:
            if batch := self.store.batches.get(batch_id):
                return batch
            raise InputError("That work has been deleted.")

        def remains() -> bool:
            batch = current()
            progress(batch.progress, batch.message)
            return batch.active

        self._work_while(remains, Scope(batches=[batch_id]), workers)
        return current()

    def finish_runs(
        self, dataset_id: int, workers: int = 1, progress: Progress = no_progress
    ) -> list[RunRecord]:
        """Work on a data set's watched models until their runs end. Returns those, in order."""
        awaited = {run.id for run in self.store.runs.all(dataset_id) if run.active and run.watch_id}

        def current() -> list[RunRecord]:
            return [run for run in self.store.runs.all(dataset_id)[::-1] if run.id in awaited]

        def remains() -> bool:
            active = [run for run in current() if run.active]
            if active:
                done = 1 - sum(1 - run.progress for run in active) / len(awaited)
                progress(done, f"{active[0].request.model}: {active[0].message}")
            return bool(active)

        # A worker that is already up has the models compiled, so it has the first refusal.
        hire_at = time.monotonic() + (_FIRST_REFUSAL_SECONDS if self.store.workers.alive() else 0)

        def needs_hands() -> bool:
            states = {run.state for run in current()}
            states |= {part.state for part in self.store.runs.parts.of(awaited)}
            return time.monotonic() >= hire_at and "queued" in states

        self._work_while(remains, Scope(runs=awaited), workers, needs_hands, _ALONE_SECONDS)
        return current()

    def useful_workers(self, dataset: DatasetRecord) -> int:
        """How many workers its watched models can keep busy on this machine."""
        requests = [watch.request for watch in self.store.watches.all(dataset.id)]
        pieces = sum(
            len(dataset.streams) if model.one_stream and request.stream is None else 1
            for request in requests
            if not (model := find_model(request.model)).quick
        )
        return max(min(pieces, room_for_workers()), 1)

    def open_example(self, name: str) -> RunRecord:
        """The example's latest useful run, storing its data and queueing a fit if need be."""
        example = find_example(name)
        try:
            dataset = self._stored(name) or self.store.add_example(example)
        except InputError:
            # Another process may have stored it meanwhile.
            if not (stored := self._stored(name)):
                raise
            dataset = stored
        for run in self.store.runs.all(dataset.id):
            if run.active or run.state == "done":
                return run
        return self.submit(dataset, RunRequest(example.model, example.settings))

    def work_once(self, scope: Scope | None = None) -> bool:
        """Do the next run or task in this process, with no limits. False if there was none."""
        with leased_name(self.store, Limits.from_environment()) as name:
            if work := take_next(self.store, name, scope):
                record(self.store, work, carry_out(self.store, work))
        return work is not None

    def _stored(self, example: str) -> DatasetRecord | None:
        return next((each for each in self.store.datasets.all() if each.example == example), None)

    def _work_while(
        self,
        remains: Callable[[], bool],
        scope: Scope,
        workers: int,
        needs_hands: Callable[[], bool] = lambda: True,
        alone_seconds: float = 0,
    ) -> None:
        """The first worker has `alone_seconds` to itself before the others join it."""
        with ExitStack() as running:
            hired, help_at = 0, 0.0
            while remains():
                while hired < workers and time.monotonic() >= help_at and needs_hands():
                    running.enter_context(working(self.store, scope))
                    hired, help_at = hired + 1, help_at or time.monotonic() + alone_seconds
                if workers and not hired:
                    recover(self.store)
                if workers:
                    time.sleep(_LOOK_SECONDS)
                elif not self.work_once(scope):
                    recover(self.store)
                    time.sleep(_LOOK_SECONDS)


def checked(request: RunRequest) -> RunRequest:
    """With its settings in the form that is stored."""
    find_model(request.model)
    return replace(request, settings=configure(request.settings).to_document())
