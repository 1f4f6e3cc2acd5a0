"""A study as a batch: tasks for the backgrounds, for the outbreaks, and to gather them."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from onsetmap.data.archive import Archive
from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError, suggestion
from onsetmap.evaluation.default_study import Subject
from onsetmap.evaluation.gather import assemble
from onsetmap.evaluation.injection.background import calm_periods, load_background
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.plan import Plan, plan_study
from onsetmap.evaluation.quiet_period import stretches
from onsetmap.evaluation.scoring import BackgroundScores, score_background, score_outbreaks
from onsetmap.evaluation.study import Study
from onsetmap.jobs.queue import Jobs
from onsetmap.jobs.tasks import Task
from onsetmap.store import BatchRecord, DatasetRecord, RunRecord, Store, TaskPlan

KIND = "study"

_BACKGROUNDS, _OUTBREAKS, _GATHERING = range(3)
_DELETED = "That study has been deleted."


def submit_study(
    jobs: Jobs,
    study: Study,
    folder: Path = Path(),
    *,
    afresh: bool = False,
    for_a_rule: bool = False,
) -> BatchRecord:
    """Queue a study. The same study of the same data carries on from where it stopped.

    Args:
        for_a_rule: It was asked for in order to choose a rule, not to compare detectors.
    """
    data, dataset = _background(jobs.store, study, folder)
    plan = plan_study(study, data)
    key = f"{plan.key()}/{dataset.id if dataset else ''}"
    if afresh:
        for earlier in jobs.store.batches.all(KIND):
            if earlier.key == key:
                jobs.store.batches.delete(earlier.id)
    spec: dict[str, Any] = {
        "study": plan.study.to_document(),
        "name": study.name,
        "data": data.name,
        "for_a_rule": for_a_rule,
    }
    dates, calm = data.calendar.iso_dates, stretches(calm_periods(data, study.background))
    spec |= {"revisions": plan.revisions, "calm": [(dates[a], dates[b]) for a, b in calm]}
    return jobs.submit_batch(KIND, spec, _tasks(plan), dataset, plan.to_bytes(), key)


def submit_default_study(jobs: Jobs, run: RunRecord, stream: str | None = None) -> BatchRecord:
    """Queue the study that the Decisions page proposes for a run, which need not have finished."""
    dataset = next((each for each in jobs.store.datasets.all() if each.id == run.dataset_id), None)
    if dataset is None:
        raise InputError("That data set has been deleted.")
    streams = (run.request.stream or (stream if stream in dataset.streams else dataset.streams[0]),)
    return submit_study(jobs, subject_of(run, stored_data(jobs.store, dataset), streams).study())


def subject_of(run: RunRecord, data: Dataset, streams: tuple[str, ...]) -> Subject:
    request = run.request
    return Subject(data, request.model, request.settings, streams, request.stream is not None)


def stored_data(store: Store, dataset: DatasetRecord) -> Dataset:
    """A data set's newest counts, with the outbreaks that users have marked in it."""
    data = store.datasets.load(dataset.snapshot_id)
    known = dict.fromkeys((*data.known_outbreaks, *store.known_outbreaks.of(dataset.id)))
    return replace(data, name=dataset.name, known_outbreaks=tuple(known))


def study_outcome(store: Store, study_id: int) -> Outcome:
    content = store.batches.output(study_id, -1)
    if content is None:
        raise InputError(f"Study {study_id} has not finished.")
    return Outcome.from_bytes(content)


def carry_out(task: Task) -> bytes:
    store, batch, arguments = task.store, task.batch, task.arguments
    plan = _plan(store, batch.id)
    if "arm" not in arguments:
        return _gathered(store, batch.id, plan).to_bytes()
    arm = plan.arms[arguments["arm"]]
    if "part" not in arguments:
        return score_background(plan, arm, task.progress).to_bytes()
    baseline, part = _baseline(store, batch.id, arguments["arm"]), arguments["part"]
    traces = score_outbreaks(plan, arm, baseline, plan.batches(arm)[part], task.progress)
    return Archive(arrays=traces).to_bytes()


def _background(store: Store, study: Study, folder: Path) -> tuple[Dataset, DatasetRecord | None]:
    """The data, and the stored data set that it is, whose rules the study can then tune."""
    name, stored = study.background.dataset, store.datasets.all()
    if name is None:
        data = load_background(study, folder)
        fingerprint = data.fingerprint()
        return data, next((each for each in stored if each.fingerprint == fingerprint), None)
    if dataset := store.datasets.named(name):
        return stored_data(store, dataset), dataset
    hint = suggestion(name, [each.name for each in stored]) if stored else "Add it first."
    raise InputError(f"There is no stored data set named {name!r}. {hint}")


def _tasks(plan: Plan) -> list[TaskPlan]:
    """Backgrounds come first, so an arm's number is also its background's place."""
    periods, horizon = len(plan.data.calendar), plan.outbreaks.extra.shape[1]
    backgrounds = [TaskPlan({"arm": arm}, _BACKGROUNDS, periods) for arm in range(len(plan.arms))]
    outbreaks = [
        TaskPlan({"arm": number, "part": part}, _OUTBREAKS, horizon * len(batch))
        for number, arm in enumerate(plan.arms)
        for part, batch in enumerate(plan.batches(arm))
    ]
    return [*backgrounds, *outbreaks, TaskPlan({}, _GATHERING, horizon)]


def _gathered(store: Store, study_id: int, plan: Plan) -> Outcome:
    outputs = iter(store.batches.outputs(study_id, _OUTBREAKS))
    arms = (
        (
            _baseline(store, study_id, number).result,
            [
                Archive.from_bytes(next(outputs), "A task's output").arrays
                for _ in plan.batches(arm)
            ],
        )
        for number, arm in enumerate(plan.arms)
    )
    return assemble(plan, arms)


@lru_cache(maxsize=1)
def _plan(store: Store, study_id: int) -> Plan:
    if (content := store.batches.attachment(study_id)) is None:
        raise InputError(_DELETED)
    return Plan.from_bytes(content)


@lru_cache(maxsize=1)
def _baseline(store: Store, study_id: int, arm: int) -> BackgroundScores:
    if (content := store.batches.output(study_id, arm)) is None:
        raise InputError(_DELETED)
    return BackgroundScores.from_bytes(content)
