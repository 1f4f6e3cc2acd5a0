"""The one way to choose a data set, run and stream."""

from typing import Any

from dash import ClientsideFunction, Input, Output, State, html

from onsetmap.examples import all_examples
from onsetmap.store import RunRecord
from onsetmap_dashboard.components import badge, dropdown, field, pin_menu
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.examples import example_menu


def register(site: Site) -> None:
    def draw(_activity: str, drawn: dict[str, Any] | None, shown: dict[str, str]) -> Any:
        return _choosers(View(site.library, shown), drawn["choosers"]) if drawn else None

    site.declare(
        "viewer",
        draw,
        Output("choosers", "children"),
        ACTIVITY,
        Input("drawn", "data"),
        State("shown", "data"),
    )
    for key in ("data", "run", "stream"):
        site.app.clientside_callback(
            ClientsideFunction("view", "fromChooser"),
            Input(f"choose-{key}", "value"),
            State(f"choose-{key}", "id"),
            prevent_initial_call=True,
        )


def _choosers(view: View, offered: list[str]) -> list[Any]:
    dataset, run = view.dataset, view.run
    if dataset is None or not offered:
        return []
    names = {known.id: known.name for known in view.datasets}
    parts: list[Any] = [_chooser("data", "Data set", names, dataset.id)]
    if run and "run" in offered:
        parts.append(_chooser("run", "Run", {r.id: _run_label(r) for r in view.runs}, run.id))
    last_date, period = dataset.last_date, dataset.period
    if run and run.has_result and "run" in offered:
        data = view.result.data
        last_date, streams = data.calendar.iso_dates[-1], data.counts.streams
        if "stream" in offered and len(streams) > 1:
            parts.append(_chooser("stream", "Disease", {s: s for s in streams}, view.stream))
    facts = [
        badge(formatting.SIMULATED, "warning") if dataset.simulated else None,
        html.Span(f"Latest data: {formatting.day(last_date, period)}"),
        pin_menu() if run and run.has_result else None,
        example_menu() if all_examples() else None,
    ]
    return [*parts, html.Div(facts, className="facts")]


def _chooser(key: str, label: str, options: dict[Any, str], value: Any) -> html.Div:
    return field(label, dropdown(f"choose-{key}", options, str(value)))


def _run_label(run: RunRecord) -> str:
    state = "" if run.state == "done" else f" ({formatting.RUN_STATES[run.state].lower()})"
    return formatting.run_title(run) + state
