"""The data set's own history, with the signals that each rule would have opened."""

from contextlib import suppress
from typing import Any

from dash import Input, Output, html, no_update

from onsetmap import InputError, Result
from onsetmap.alarms.rules import Policy
from onsetmap.alarms.situation import Situation
from onsetmap.evaluation.injection.background import stream_places
from onsetmap.remembering import remembered
from onsetmap_dashboard.components import card, chart_after_map, timing_badge
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.decisions import timelines
from onsetmap_dashboard.pages.decisions.choices import Choices
from onsetmap_dashboard.pages.decisions.comparing import proposal


def replay_card() -> html.Section:
    return card(
        "Your history under each rule",
        chart_after_map("replay-chart", height=290),
        subtitle=[timing_badge(False), " ", html.Span(id="replay-counts")],
        how_to_read="Each triangle is a signal on the date when it would have opened, and its bar "
        "runs to its last alarm. Point at a signal to see its regions. Drag to zoom.",
        span=7,
    )


@remembered
def replayed(
    result: Result, policies: tuple[Policy, ...], streams: tuple[str, ...]
) -> list[timelines.Span]:
    """Return the signals that these policies would have opened."""
    data, places = result.data, stream_places(result.data, streams)
    situation = Situation(result, policies, len(data.calendar) - 1)
    index = situation.known.period_of
    return [
        timelines.Span(index[signal.declared], index[signal.last], situation.name(signal))
        for signal in situation.every_signal
        if signal.stream_index in places
    ]


def _shown(choices: Choices) -> tuple[Any, str]:
    view, rules = choices.view, {"In force": choices.view.policies}
    with suppress(InputError):
        if proposed := proposal(choices):
            rules["Proposed"] = tuple(proposed)
    signals = {name: replayed(view.result, own, choices.streams) for name, own in rules.items()}
    data = view.result.data
    quiet = choices.subject.quiet(choices.calm)[: len(data.calendar)]
    counts = " · ".join(
        f"{name}: {formatting.plural(len(spans), 'signal')}, "
        f"{sum(quiet[span.first : span.first + 1].any() for span in spans)} in the quiet period"
        for name, spans in signals.items()
    )
    totals = timelines.map_totals(data, choices.streams)
    return timelines.replay_figure(data.calendar, totals, quiet, signals), counts


def register(site: Site) -> None:
    # The chart is slow to draw, so it follows the answer instead of holding it up.
    @site.reads(
        Output("replay-chart", "figure"),
        Output("replay-counts", "children"),
        Input("tune-adopt", "children"),
    )
    def draw(view: View, _answered: str) -> tuple[Any, Any]:
        with suppress(InputError):
            return _shown(Choices(view))
        return no_update, no_update
