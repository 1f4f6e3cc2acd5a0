"""The page for a model that ranks no subregions of its own: its open signals are those."""

from typing import Any

import numpy as np
from dash import html

from onsetmap.alarms.signals import Signal
from onsetmap.alarms.situation import Situation
from onsetmap_dashboard.components import headline, stat, view_link
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.layers import map_layers
from onsetmap_dashboard.figures.maps import Frame, with_area
from onsetmap_dashboard.pages.map.situation import any_outbreak
from onsetmap_dashboard.pages.overview.signal_list import signal_rows
from onsetmap_dashboard.pages.subregions.found import described, named_regions
from onsetmap_dashboard.situation import sentences
from onsetmap_dashboard.situation.map_layers import layer_frame

HELP = (
    "This model scores each region, so its subregions are its open signals: alarms that touch in "
    "space and time, ranked by size and growth. The dashed line is around the signal's regions "
    "that are in alarm on this date, which are named strongest first. Cases and expected are "
    "added up over all its alarms so far."
)


def ranked(view: View, situation: Situation) -> list[Signal]:
    """The chosen stream's open signals."""
    return [signal for signal in situation.open_signals if signal.stream == view.stream]


def chosen(view: View, situation: Situation) -> Signal | None:
    """The one whose rank the URL names, or the first."""
    by_rank = {str(rank): signal for rank, signal in enumerate(ranked(view, situation), 1)}
    return by_rank.get(view.params.get("rank", ""), by_rank.get("1"))


def core(view: View, signal: Signal) -> list[int]:
    """Its regions that are in alarm on the date, strongest first. A thin rise has none."""
    own = set(signal.in_alarm or signal.reached)
    order = view.situation.ranked_regions(signal.stream_index).tolist()
    return [region for region in order if region in own]


def frame(view: View) -> Frame:
    scores = layer_frame(view, map_layers(view.result, view.stream_index)["score"])
    situation = view.situation
    if (signal := chosen(view, situation)) is None:
        return scores
    rank = ranked(view, situation).index(signal) + 1
    means = "Detected subregion" if rank == 1 else f"Subregion {rank}"
    return with_area(scores, view.regions, core(view, signal), means)


def summary(view: View) -> html.Div:
    situation, remarks, numbers = view.situation, [formatting.when(view)], any_outbreak(view)
    dismissed = sum(not each.ended and each.stream == view.stream for each in situation.dismissed)
    if top := next(iter(ranked(view, situation)), None):
        title = f"Signal: {situation.name(top)}"
        remarks += [*described(view, core(view, top)), f"since {view.day(top.declared)}"]
        remarks += filter(None, [sentences.growth_of(situation, top).lower()])
        numbers += [
            stat(formatting.number(top.observed), "Cases so far"),
            stat(formatting.number(top.expected), "Expected"),
        ]
    elif np.isnan(view.scores[view.period]).all():
        title = "No scores for this date"
        remarks.append(sentences.WHY_UNSCORED)
    else:
        title = "No signal to follow up" if dismissed else "No subregion stands out"
    remarks += [f"{formatting.plural(dismissed, 'dismissed signal')} left out"] * bool(dismissed)
    return headline(title, remarks, numbers)


def ranking(view: View) -> Any:
    if not (signals := ranked(view, view.situation)):
        return html.P("No signal is open on this date.", className="muted")
    cells = [
        {
            "Strongest regions": named_regions(view, core(view, signal), view.scores[view.period]),
            "Rank": view_link(str(rank), rank=str(rank)),
        }
        for rank, signal in enumerate(signals, 1)
    ]
    return signal_rows(view, signals, cells)
