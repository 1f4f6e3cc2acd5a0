"""A signal's page: is it real, who is it in, and what did we decide? With none named, them all."""

from typing import Any

import pandas as pd
from dash import dcc, html

from onsetmap.alarms.signal_table import signal_table
from onsetmap_dashboard.components import card, download_link, empty_state, heading, timing_badge
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.overview.signal_list import signal_rows
from onsetmap_dashboard.pages.signal import evidence, people, review, story
from onsetmap_dashboard.pages.signal.subject import find_subject, latest_view
from onsetmap_dashboard.situation.agreement import other_runs
from onsetmap_dashboard.situation.as_known import as_known, situation_of

_MOST_LISTED = 300


def _layout(view: View) -> Any:
    if "signal" not in view.params:
        return _every_signal(as_known(latest_view(view)))
    if (subject := find_subject(view)) is None:
        text = "It may belong to another model's run, or to a rule that is no longer in force."
        every = dcc.Link("See every signal", view.href("/signal"), className="button primary")
        return empty_state("This run has no such signal", text, every)
    cards = [
        evidence.curve_card(subject),
        evidence.spread_card(subject),
        people.affected_card(subject),
        html.Div([review.review_card(subject), evidence.models_card()], className="stack span-5"),
    ]
    return [story.top(subject), html.Div(cards, className="columns")]


def _every_signal(view: View) -> list[Any]:
    situation = situation_of(view)
    own = [signal for signal in situation.known.signals[::-1] if signal.stream == view.stream]
    name = f" of {view.stream}" if len(situation.streams) > 1 else ""
    more = f" The newest {_MOST_LISTED} are listed." if len(own) > _MOST_LISTED else ""
    return [
        heading("Signals", "Alarms that touch in space and time, each as one thing to look into."),
        card(
            f"{formatting.plural(len(own), 'signal')}{name} so far",
            signal_rows(view, situation, own[:_MOST_LISTED])
            if own
            else empty_state("There are none"),
            subtitle=[timing_badge(False), f" As known on {formatting.when(view)}.{more}"],
            holds=None,
            downloads=[download_link("CSV", "signal-list.csv")],
            id="signal-list",
        ),
    ]


def _wants(view: View) -> list[str]:
    """A notice names a signal, but not the run that has it."""
    if "signal" not in view.params or "run" in view.params or find_subject(view):
        return []
    return [run.request.model for run in other_runs(view) if find_subject(view.changed(run=run.id))]


def _register(site: Site) -> None:
    @site.download("signal-list.csv")
    def every_signal(view: View) -> pd.DataFrame:
        return signal_table([situation_of(as_known(latest_view(view))).known], view.reviews)

    evidence.register(site)
    review.register(site)


PAGE = Page(
    "/signal", "Signal", 12, _layout, _register, choosers=("data",), wants=_wants, listed=False
)
