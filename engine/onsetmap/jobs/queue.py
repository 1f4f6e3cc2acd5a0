"""Asking for work."""

import os
from dataclasses import replace

import huey

from onsetmap.configuration import configure
from onsetmap.examples import find_example
from onsetmap.jobs.fitting import execute_run
from onsetmap.models.registry import find_model
from onsetmap.resources import home_folder
from onsetmap.store import DatasetRecord, RunRecord, RunRequest, Store

FIRST_EXAMPLE = "dengue-tainan"


class Jobs:
    """The queue: on Redis if `REDIS_URL` is set, else on SQLite in the home folder."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.huey = _open_queue()

        @self.huey.task(name="fit")
        def fit(run_id: int) -> None:
            execute_run(store, run_id)

        self._fit = fit

    def submit(self, dataset: DatasetRecord, request: RunRequest) -> RunRecord:
        """Queue a fit. Bad settings raise `InputError` here, before anything is stored."""
        find_model(request.model)
        settings = configure(request.settings).to_document()
        run = self.store.runs.add(dataset, replace(request, settings=settings))
        self._fit(run.id)
        return run

    def cancel(self, run_id: int) -> bool:
        """False if the run had already ended."""
        return self.store.runs.cancel(run_id)

    def open_example(self, name: str) -> RunRecord:
        """The example's latest useful run, storing its data and queueing a fit if need be."""
        example, datasets = find_example(name), self.store.datasets
        dataset = next((known for known in datasets.all() if known.example == name), None)
        dataset = dataset or datasets.add(example.load(), example=name)
        for run in self.store.runs.all(dataset.id):
            if run.active or run.state == "done":
                return run
        return self.submit(dataset, RunRequest(example.model, example.settings))

    def welcome(self) -> None:
        """Give an empty store something to show."""
        if not self.store.datasets.all():
            self.open_example(FIRST_EXAMPLE)

    def work_once(self) -> bool:
        """Carry out the next task in this process. False if there was none."""
        task = self.huey.dequeue()
        if task is not None:
            self.huey.execute(task)
        return task is not None


def _open_queue() -> huey.api.Huey:
    if url := os.environ.get("REDIS_URL"):
        return huey.RedisHuey("onsetmap", url=url, results=False)
    home_folder().mkdir(parents=True, exist_ok=True)
    return huey.SqliteHuey("onsetmap", filename=str(home_folder() / "queue.db"), results=False)
