"""Starting the study that measures a run's rules, and waiting for it."""

from typing import Any

from dash import Input, Output, State, dcc, html, no_update

from onsetmap import InputError
from onsetmap.jobs.studies import submit_study
from onsetmap_dashboard.components import button, card, notice
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import studies
from onsetmap_dashboard.pages.decisions.evidence import studies_of_run
from onsetmap_dashboard.pages.performance.listing import live_progress

_RIVALS = ("bayes-scan", "cusum", "ears")


def first_card(view: View) -> html.Section:
    """For a run that no study has measured yet."""
    lead = (
        "Simulated outbreaks are added to a quiet period of this data, to find each rule's "
        "false alarms and delay. Choose dates that you know had no outbreak."
    )
    return card("What would each rule cost?", form(view), subtitle=lead, holds=None)


def watcher(view: View) -> dcc.Store:
    """Has the page drawn again when one of the run's studies starts or ends."""
    return dcc.Store(id="tune-drawn", data=_stage(view))


def _stage(view: View) -> list[Any]:
    return [[each.study.id, each.study.active] for each in studies_of_run(view)]


def form(view: View) -> Any:
    assert view.dataset
    latest = next((each.study for each in studies_of_run(view)), None)
    if latest and latest.active:
        return live_progress(latest, "decisions")
    data = view.library.data(view.dataset.snapshot_id)
    quiet = studies.suggested_quiet(data, view.stream, studies.training_length(view))
    rivals: Any = [{"value": "yes", "label": "Compare other detectors too"}]
    controls = [
        *studies.quiet_fields("tune", quiet),
        dcc.Checklist(rivals, ["yes"], id="tune-rivals"),
        button("Measure the rules", "tune-start", primary=True, changes=True),
    ]
    failure = notice(latest.message, tone="bad") if latest and latest.state == "failed" else None
    form = html.Div(controls, className="row tune-form")
    return html.Div([form, html.Div(failure, id="tune-problem")], className="stack")


def register(site: Site) -> None:
    @site.changes(
        Output("tune-problem", "children"),
        Input("tune-start", "n_clicks"),
        *(State(f"tune-{name}", "value") for name in ("from", "to", "rivals")),
        running=[(Output("tune-start", "disabled"), True, False)],
    )
    def measure(view: View, clicks: int, first: str, last: str, rivals: list[str]) -> Any:
        if not (clicks and view.run and view.dataset):
            return no_update
        runs = [view.run, *(run for run in view.runs if run.state == "done")]
        models = [view.run.request.model]
        if rivals:
            suitable = studies.suitable_models(view.library.data(view.dataset.snapshot_id))
            models += [run.request.model for run in runs] + [m for m in _RIVALS if m in suitable]
        detectors = [studies.detector_for(model, runs) for model in dict.fromkeys(models)]
        stream = view.stream if view.stream in view.dataset.streams else None
        try:
            submit_study(
                site.jobs, studies.study_of_dataset(view, detectors, stream, (first, last))
            )
        except InputError as error:
            return notice(str(error), tone="bad")
        go(redraw=True)
        return None

    @site.reads(ACTIVITY, State("tune-drawn", "data", allow_optional=True))
    def follow(view: View, _activity: str, drawn: list[Any] | None) -> None:
        if drawn is not None and view.run and view.run.has_result and _stage(view) != drawn:
            go(redraw=True)
