"""Starting a study: a bundled one, or one of the data set on show."""

from functools import cache
from typing import Any

from dash import ALL, Input, Output, State, dcc, html

from onsetmap import InputError
from onsetmap.evaluation.default_study import Subject
from onsetmap.evaluation.plan import HORIZON
from onsetmap.evaluation.quiet_period import stretches
from onsetmap.evaluation.study import OutbreakGroup, Study, bundled_studies
from onsetmap.jobs.studies import stored_data, submit_study
from onsetmap.models.choosing import DEFAULT_MODEL, suitable_models
from onsetmap.models.registry import find_model
from onsetmap.store import BatchRecord
from onsetmap_dashboard.components import (
    button,
    card,
    empty_state,
    field,
    folded,
    notice,
)
from onsetmap_dashboard.components.settings_form import SettingsForm
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import studies
from onsetmap_dashboard.pages.performance.listing import FRESH

_FORM = SettingsForm("study")
_bundled = cache(bundled_studies)


def bundled_card() -> html.Section:
    rows = [
        html.Div(
            [
                html.Div([html.Strong(study.name), html.P(study.summary, className="muted")]),
                button("Run", {"bundled_study": name}, primary=name == "quick", changes=True),
            ],
            className="bundled-study",
        )
        for name, study in _bundled().items()
    ]
    lead = "The first takes seconds; the others, minutes"
    return card("Bundled studies", *rows, subtitle=lead, holds=None, span=5)


def first_study(view: View) -> html.Div | None:
    """The one button for a data set that no study has measured."""
    if view.dataset is None:
        return None
    text = (
        "A study adds simulated outbreaks to its quiet periods, and finds how soon its model and "
        "the usual methods detect them."
    )
    if len(streams := view.dataset.streams) > 1:
        named = view.choice("stream", streams, streams[0])
        text += f" This one is of {named}; see the form for others."
    start = studies.start_button(view)
    return empty_state(f"{view.dataset.name} has no study yet", text, start)


def comparison_offer(view: View, study: BatchRecord) -> html.Div | None:
    """The same button, above a study of this data set that has only one detector."""
    if studies.compares(study) or not view.dataset or study.dataset_id != view.dataset.id:
        return None
    return notice(html.Span("This study has one detector."), studies.start_button(view))


def _suggested_quiet(view: View, stream: str | None) -> tuple[str, str]:
    """The longest stretch after the training that has no surge."""
    data, request = stored_data(view.store, view.feed), view.run and view.run.request
    model, settings = (request.model, request.settings) if request else (DEFAULT_MODEL, {})
    subject = Subject(data, model, settings, (stream,) if stream else ())
    last = len(data.calendar) - 1
    quiet = stretches(subject.quiet(subject.calm((0, last), subject.surges))) or [(0, last)]
    first, last = max(quiet, key=lambda stretch: stretch[1] - stretch[0])
    return data.calendar.iso_dates[first], data.calendar.iso_dates[last]


def form_card(view: View) -> html.Section | None:
    dataset = view.dataset
    if dataset is None:
        return None
    data = view.library.data(dataset.snapshot_id)
    used = [run.request.model for run in view.runs if run.has_result]
    offered = list(dict.fromkeys([*used, *suitable_models(data)]))
    models: Any = [{"value": name, "label": formatting.model_title(name)} for name in offered]
    ticked = [name for name in offered if name in used[:1] or find_model(name).quick]
    stream = (view.run and view.run.request.stream) or dataset.streams[0]
    quiet = _suggested_quiet(view, stream)
    scope = [
        field(
            "Disease", dcc.Dropdown(dataset.streams, stream, id="study-stream", placeholder="All")
        ),
        field("Quiet from", dcc.Input(quiet[0], id="study-from", type="text")),
        field("Quiet to", dcc.Input(quiet[1], id="study-to", type="text")),
        field(
            f"Watch each for ({dataset.period}s)",
            dcc.Input(id="study-horizon", placeholder=str(HORIZON[dataset.period])),
        ),
        field("Seed", dcc.Input(id="study-seed", placeholder="0")),
    ]
    return card(
        f"Study {dataset.name}",
        field(
            "Detectors",
            dcc.Checklist(models, ticked, id="study-models", inline=True),
            "Each takes the settings of its latest run on this data set, if it has one.",
        ),
        html.Div(scope, className="fields"),
        folded("Outbreaks", _FORM.fields("outbreaks", OutbreakGroup)),
        html.Div(id="study-problem"),
        html.Div(button("Start the study", "study-start", primary=True, changes=True)),
        subtitle="The dates are the longest stretch with no surge or known outbreak. "
        "Change them to a time that you know had no outbreak.",
        holds=None,
    )


def register(site: Site) -> None:
    def start(study: Study) -> None:
        go(study=submit_study(site.jobs, study).id, redraw=True, **FRESH)

    @site.presses({"bundled_study": ALL})
    def start_bundled(view: View, chosen: dict[str, str]) -> None:
        start(_bundled()[chosen["bundled_study"]])

    @site.reads(
        Output("study-from", "value"),
        Output("study-to", "value"),
        Input("study-stream", "value"),
        prevent_initial_call=True,
    )
    def suggest_dates(view: View, stream: str | None) -> tuple[str, str]:
        return _suggested_quiet(view, stream)

    @site.presses(
        "study-start",
        Output("study-problem", "children"),
        *(State(f"study-{name}", "value") for name in ("models", "stream", "from", "to")),
        *(State(f"study-{name}", "value") for name in ("horizon", "seed")),
        *_FORM.states,
        running=[(Output("study-start", "disabled"), True, False)],
    )
    def start_own(view: View, models: list[str], stream: str | None, *rest: Any) -> Any:
        first, last, horizon, seed, *form = rest
        typed = {
            k: text for k, text in (("horizon", horizon), ("seed", seed)) if text and text.strip()
        }
        try:
            filled = _FORM.read({"outbreaks": OutbreakGroup}, *form)
            group = {key.partition(".")[2]: value for key, value in filled.items()}
            runs = [run for run in view.runs if run.has_result]
            detectors = [studies.detector_for(model, runs) for model in models]
            start(
                studies.study_of_dataset(
                    view, detectors, stream, (first, last), outbreaks=[group], **typed
                )
            )
        except InputError as error:
            return notice(str(error), tone="bad")
        return None
