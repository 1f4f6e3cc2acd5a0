"""A signal's page: is it real, who is it in, and what did we decide? With none named, them all."""

from typing import Any

from dash import dcc, html

from onsetmap_dashboard.components import empty_state
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page, signals
from onsetmap_dashboard.pages.signal import cases, evidence, people, review, story
from onsetmap_dashboard.pages.signal.subject import find_subject
from onsetmap_dashboard.situation.agreement import other_runs


def _layout(view: View) -> Any:
    if "signal" not in view.params:
        return signals.PAGE.layout(view)
    if (subject := find_subject(view)) is None:
        text = "It may belong to another model's run, or to a rule that is no longer in force."
        every = dcc.Link("See every signal", view.href("/signals"), className="button primary")
        return empty_state("This run has no such signal", text, every)
    cards = [
        evidence.curve_card(subject),
        evidence.spread_card(subject),
        people.affected_card(subject),
        html.Div([review.review_card(subject), evidence.models_card()], className="stack span-5"),
        cases.cases_place(subject),
    ]
    return [story.top(subject), html.Div(cards, className="columns")]


def _wants(view: View) -> list[str]:
    """A notice names a signal, but not the run that has it."""
    if "signal" not in view.params or "run" in view.params or find_subject(view):
        return []
    return [run.request.model for run in other_runs(view) if find_subject(view.changed(run=run.id))]


def _register(site: Site) -> None:
    cases.register(site)
    evidence.register(site)
    review.register(site)


PAGE = Page(
    "/signal", "Signal", 12, _layout, _register, choosers=("data",), wants=_wants, listed=False
)
