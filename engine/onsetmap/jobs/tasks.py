"""Carrying out one task of a batch."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from onsetmap.errors import InputError
from onsetmap.models.interface import Progress
from onsetmap.store import BatchRecord, Store

# For each kind of batch, the module whose `carry_out(task)` returns a task's output as bytes.
# It must give the same output every time, since a task is repeated if its worker dies.
HANDLERS = {"study": "onsetmap.jobs.studies"}


@dataclass(frozen=True)
class Task:
    store: Store
    batch: BatchRecord
    arguments: Mapping[str, Any]
    progress: Progress


def execute_task(store: Store, task_id: int, worker: str, progress: Progress) -> None:
    described = store.tasks.describe(task_id)
    if described is None or (batch := store.batches.get(described[0])) is None:
        return
    if batch.kind not in HANDLERS:
        raise InputError(f"This worker cannot do a {batch.kind}. Upgrade it.")
    handler = import_module(HANDLERS[batch.kind])
    output = handler.carry_out(Task(store, batch, described[1], progress))
    store.tasks.finish(task_id, output, worker)
