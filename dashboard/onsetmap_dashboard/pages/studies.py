"""Studies as the Performance and Decisions pages find, describe and start them."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from dash import html

from onsetmap import InputError
from onsetmap.configuration import configure
from onsetmap.data.calendar import as_date
from onsetmap.data.network import NetworkSettings
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.study import Detector, Study, parse_study
from onsetmap.jobs.studies import KIND, study_outcome, submit_default_study
from onsetmap.models.choosing import recommend
from onsetmap.models.registry import find_model
from onsetmap.remembering import remembered
from onsetmap.store import BatchRecord, RunRecord, RunRequest
from onsetmap_dashboard.components import button
from onsetmap_dashboard.core.cache import Library
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.view import View

_UNREAD = "threshold"


def all_studies(view: View, dataset_id: int | None = None) -> list[BatchRecord]:
    """Newest first."""
    return view.store.batches.all(KIND, dataset_id)


def named_study(view: View) -> BatchRecord:
    for study in all_studies(view):
        if str(study.id) == view.params.get("study"):
            return study
    raise InputError("That study does not exist. It may have been deleted.")


def compares(study: BatchRecord) -> bool:
    """Whether it has more than one detector."""
    return len(study.spec["study"]["detectors"]) > 1


@remembered
def outcome_of(library: Library, study_id: int) -> Outcome:
    return study_outcome(library.store, study_id)


@remembered
def design_of(library: Library, study_id: int) -> Study | None:
    """None if it is gone, or asks for something that this version lacks."""
    with suppress(InputError):
        if batch := library.store.batches.get(study_id):
            return parse_study(batch.spec["study"])
    return None


def scores_alike(study: Study, detector: Detector, run: RunRecord, streams: int) -> bool:
    """Whether a threshold found for the study's detector means the same for this run."""
    if detector.targeted or detector.model != run.request.model:
        return False
    model, background = find_model(detector.model), study.background
    ours, theirs = configure(detector.settings), configure(run.request.settings)
    ignored = {*model.study_shortcuts, _UNREAD}
    first, second = (
        each.table(model.section, model.settings).model_dump(exclude=ignored)
        for each in (ours, theirs)
    )
    seen = None if background.other_streams else background.stream
    return (
        first == second
        and study.network == theirs.table("network", NetworkSettings)
        and (model.one_stream or streams == 1 or seen == run.request.stream)
    )


def detector_for(model: str, runs: Iterable[RunRecord]) -> dict[str, Any]:
    """A study's entry for a model, with the settings of its first run among `runs`, if any."""
    section = find_model(model).section
    used = (run.request.settings.get(section, {}) for run in runs if run.request.model == model)
    return {"model": model, "settings": next(({section: own} for own in used), {})}


def start_button(view: View) -> html.Button:
    """Queues the data set's default study, after a fit of the recommended model if it has none."""
    label = "Compare the detectors" if _sound_run(view) else "Fit a model and compare it"
    return button(label, "study-default", primary=True, changes=True)


def register(site: Site) -> None:
    @site.presses("study-default")
    def start(view: View) -> None:
        if (run := _sound_run(view)) is None:
            if (advice := recommend(view.library.data(view.feed.snapshot_id))) is None:
                raise InputError(f"No model can score {view.feed.name} yet. Add more history.")
            run = site.jobs.submit(view.feed, RunRequest(advice.model))
        study = submit_default_study(site.jobs, run, view.params.get("stream"))
        go(study=study.id, redraw=True)


def _sound_run(view: View) -> RunRecord | None:
    return view.run if view.run and (view.run.active or view.run.state == "done") else None


def study_of_dataset(
    view: View,
    detectors: list[dict[str, Any]],
    stream: str | None,
    quiet: tuple[str | None, str | None],
    **more: Any,
) -> Study:
    """A study of the data set on show, seen as the run on show sees it."""
    if not detectors:
        raise InputError("Choose at least one detector.")
    background: dict[str, Any] = {"dataset": view.feed.name}
    for key, text in zip(("start", "end"), quiet, strict=True):
        if text and text.strip():
            background[key] = as_date(text)
    request = view.run.request if view.run else None
    if stream and len(view.feed.streams) > 1:
        background |= {"stream": stream, "other_streams": not (request and request.stream)}
    tables = (table for detector in detectors for table in detector["settings"].values())
    knowledge = next((table["knowledge"] for table in tables if table.get("knowledge")), None)
    document = {
        "name": ", ".join(filter(None, [view.feed.name, background.get("stream")]))[:120],
        "background": background,
        "detectors": detectors,
        "network": request.settings.get("network", {}) if request else {},
        "knowledge": knowledge,
    }
    return parse_study(document | more)
