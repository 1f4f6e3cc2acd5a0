"""Studies as the Performance and Decisions pages find, describe and start them."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from dash import dcc, html

from onsetmap import Dataset, InputError
from onsetmap.configuration import configure
from onsetmap.data.network import NetworkSettings
from onsetmap.evaluation.injection.background import TRAINING, calmest_stretch
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.plan import SHORTCUTS
from onsetmap.evaluation.study import Detector, Study, parse_study
from onsetmap.jobs.studies import KIND, study_outcome
from onsetmap.models.registry import all_models, find_model
from onsetmap.store import BatchRecord, RunRecord
from onsetmap_dashboard.components import field
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.cache import Library, remembered
from onsetmap_dashboard.core.view import View

# Monte Carlo p-values would take minutes, and a study sets the threshold itself.
_WITHOUT_A_RUN: dict[str, dict[str, Any]] = {"scan": {"replications": 0}}
_UNREAD = "threshold"


def all_studies(view: View, dataset_id: int | None = None) -> list[BatchRecord]:
    """Newest first."""
    return view.store.batches.all(KIND, dataset_id)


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
    ignored = {*SHORTCUTS.get(model.section, ()), _UNREAD}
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
    """A study's entry for a model, with the settings of its first run among `runs`."""
    section = find_model(model).section
    used = (run.request.settings.get(section, {}) for run in runs if run.request.model == model)
    return {"model": model, "settings": {section: next(used, _WITHOUT_A_RUN.get(section, {}))}}


@remembered
def suitable_models(data: Dataset) -> list[str]:
    models = all_models().items()
    return [name for name, model in models if not model.why_unsuitable(data, model.settings())]


def suggested_quiet(data: Dataset, stream: str | None, trained: int = 0) -> tuple[str, str]:
    """The calmest stretch after `trained` periods, and after any model's default training."""
    data = data.only(stream) if stream in data.counts.streams else data
    first = min(max(trained, TRAINING[data.calendar.period]), len(data.calendar) - 1)
    start, end = calmest_stretch(data.counts, first)
    return data.calendar.iso_dates[start], data.calendar.iso_dates[end]


def training_length(view: View) -> int:
    """How many periods the run on show takes to give its first score."""
    if not (view.run and view.run.has_result):
        return 0
    return int(np.argmax(~np.isnan(view.result.score).all(axis=(1, 2))))


def quiet_fields(prefix: str, dates: tuple[str, str]) -> list[html.Div]:
    """Their ids are `prefix-from` and `prefix-to`."""
    return [
        field(label, dcc.Input(date, id=f"{prefix}-{end}", type="text"))
        for label, end, date in zip(("Quiet from", "Quiet to"), ("from", "to"), dates, strict=True)
    ]


def study_of_dataset(
    view: View,
    detectors: list[dict[str, Any]],
    stream: str | None,
    quiet: tuple[str | None, str | None],
    **more: Any,
) -> Study:
    """A study of the data set on show, seen as the run on show sees it."""
    if view.dataset is None:
        raise InputError("There is no data set to study. Load one first.")
    if not detectors:
        raise InputError("Choose at least one detector.")
    background: dict[str, Any] = {"dataset": view.dataset.name}
    for key, text in zip(("start", "end"), quiet, strict=True):
        if text and text.strip():
            background[key] = formatting.read_date(text)
    request = view.run.request if view.run else None
    if stream and len(view.dataset.streams) > 1:
        background |= {"stream": stream, "other_streams": not (request and request.stream)}
    tables = (table for detector in detectors for table in detector["settings"].values())
    knowledge = next((table["knowledge"] for table in tables if table.get("knowledge")), None)
    document = {
        "name": ", ".join(filter(None, [view.dataset.name, background.get("stream")]))[:120],
        "background": background,
        "detectors": detectors,
        "network": request.settings.get("network", {}) if request else {},
        "knowledge": knowledge,
    }
    return parse_study(document | more)
