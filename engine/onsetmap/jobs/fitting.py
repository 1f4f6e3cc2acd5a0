"""Carrying out one run."""

from onsetmap.api.detection import detect
from onsetmap.configuration import configure
from onsetmap.data.dataset import Dataset
from onsetmap.models.interface import Progress
from onsetmap.models.registry import find_model
from onsetmap.results.result import Result
from onsetmap.store import RunRecord, Store
from onsetmap.store.alarms.recording import alarm_recorder

_VERSIONS_SEARCHED = 30


def execute_run(store: Store, run_id: int, worker: str, progress: Progress) -> None:
    run = store.runs.get(run_id)
    if run is None:
        return
    request, data = run.request, store.datasets.load(run.snapshot_id)
    result = detect(
        data,
        request.model,
        configure(request.settings),
        stream=request.stream,
        as_of=request.as_of,
        seed=request.seed,
        progress=progress,
        previous=_saved_state(store, run, data),
    )
    alarms = run.watch_id and alarm_recorder(run, result, store.policies.in_force(run.dataset_id))
    store.runs.finish(run_id, result, worker, alarms or None)


def _saved_state(store: Store, run: RunRecord, data: Dataset) -> Result | None:
    """The watched model's latest result on counts that have not been revised since."""
    if run.watch_id is None or find_model(run.request.model).resume is None:
        return None
    versions = {version.snapshot_id: version for version in store.datasets.versions(run.dataset_id)}
    for earlier in store.watches.finished_runs(run.watch_id)[:_VERSIONS_SEARCHED]:
        version = versions[earlier.snapshot_id]
        periods = sum(date <= version.last_date for date in data.calendar.iso_dates)
        if data.head(periods).fingerprint() == version.fingerprint:
            return store.runs.result(earlier.id)
    return None
