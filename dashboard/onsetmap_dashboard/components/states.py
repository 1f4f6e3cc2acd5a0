"""What stands in for content that is absent or on its way."""

from collections.abc import Sequence
from typing import Any

from dash import dcc, html

from onsetmap_dashboard.components.cards import Tone, badge
from onsetmap_dashboard.components.controls import button
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View

_TONES: dict[str, Tone] = {"running": "info", "done": "good", "failed": "bad"}


def empty_state(title: str, text: Any = None, *actions: Any) -> html.Div:
    """Says why there is nothing here, and offers the way on."""
    parts = [
        html.H2(title),
        html.P(text) if text is not None else None,
        html.Div(actions, className="row"),
    ]
    return html.Div(parts, className="empty-state")


def awaited(id: str) -> html.Div:
    """A place that a callback always fills. Until then it says that it is loading."""
    return html.Div(id=id, className="stack awaited")


def progress_bar(done: float, label: str) -> html.Div:
    bar = html.Progress(value=f"{done:.3f}", max="1", title=label)
    return html.Div([bar, html.Span(f"{done:.0%} · {label}")], className="progress")


def state_badge(state: str, message: str) -> html.Span:
    """Of a run or a study."""
    return badge(formatting.RUN_STATES[state], _TONES.get(state, "plain"), message)


def needs_model(view: View, title: str, text: Any, models: Sequence[str]) -> html.Div:
    """For a page that the chosen run cannot fill: runs of `models`, or a button for the first."""
    here = view.params.get("path", "/")
    suitable = [
        run for run in view.runs if run.request.model in models and (run.active or run.has_result)
    ]
    links = [
        dcc.Link(
            f"Open {formatting.run_title(run)}", view.href(here, run=run.id), className="button"
        )
        for run in suitable[:3]
    ]
    return empty_state(title, text, *links, *([] if suitable else [fit_button(models[0])]))


def fit_button(model: str) -> html.Button:
    """Starts the model on the data set on show, with its usual settings, and shows its progress."""
    label = f"Fit {formatting.model_title(model)}"
    return button(label, {"start_fit": model}, primary=True, changes=True)
