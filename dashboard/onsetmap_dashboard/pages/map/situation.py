"""The headline, the date slider and the map: all that follows every step of the slider."""

from collections import Counter
from typing import Any

import numpy as np
from dash import Input, Output, html

from onsetmap_dashboard.components import (
    card,
    download_link,
    dropdown,
    headline,
    region_map,
    segmented,
    stat,
    timeline,
    timing_badge,
    view_link,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.nowcasts import newest_nowcast, usual_then
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.layers import MapLayer, map_layers
from onsetmap_dashboard.pages.map.areas import area_chooser, area_geometry, chosen_area, in_area
from onsetmap_dashboard.situation import sentences
from onsetmap_dashboard.situation.map_layers import chosen_layer, layer_frame

_MOST_LETTERS_IN_A_ROW = 64
_HOW_TO_READ = [
    html.P(
        "Darker regions have higher values, on a scale that is the same for every date. A black "
        "outline is an alarm. Hatching means there is no value: the model was still learning, or "
        "nothing was reported."
    ),
    html.P(
        "Real-time values use only what was known on that date. Retrospective ones use later "
        "data too, so they date an outbreak better but could not have raised an alarm."
    ),
    html.P("Click a region for its history. The ← and → keys move the date; Shift moves further."),
]


def top(view: View) -> list[Any]:
    return [
        html.Div(_headline(view), id="map-headline"),
        html.Div(timeline("map-timeline", view), className="card date-bar"),
    ]


def map_card(view: View) -> html.Section:
    name, layer = chosen_layer(view)
    labels = {key: each.label for key, each in map_layers(view.result, view.stream_index).items()}
    chooser: Any = segmented("map-layer", labels, name)
    if len("".join(labels.values())) > _MOST_LETTERS_IN_A_ROW:
        chooser = html.Label(
            ["Layer", dropdown("map-layer", labels, name)], className="layer-chooser"
        )
    return card(
        html.Span(layer.title, id="map-title"),
        chooser,
        area_chooser(view),
        region_map(
            "map",
            area_geometry(view),
            in_area(view, layer_frame(view, layer)),
            selected=view.params.get("region"),
            height="clamp(330px, 100vh - 400px, 55vw)",
        ),
        subtitle=html.Span(_subtitle(view, layer), id="map-subtitle"),
        pin="layer",
        how_to_read=_HOW_TO_READ,
        downloads=[download_link("CSV of all dates", "scores.csv")],
        span=7,
    )


def register(site: Site) -> None:
    site.bind("map-timeline", "date", "date")
    site.bind("map-layer", "value", "layer")
    site.bind("map", "selected", "region")

    @site.reads(
        Output("map", "geometry"),
        Output("map", "frame"),
        Output("map-timeline", "painted"),
        Output("map-headline", "children"),
        Output("map-title", "children"),
        Output("map-subtitle", "children"),
        Input("map-timeline", "cursor"),
        on=["layer", "area"],
        prevent_initial_call=True,
    )
    def step(view: View, cursor: str) -> tuple[Any, ...]:
        view = view.changed(date=cursor)
        _, layer = chosen_layer(view)
        shown = area_geometry(view), in_area(view, layer_frame(view, layer))
        return *shown, cursor, _headline(view), layer.title, _subtitle(view, layer)


def _subtitle(view: View, layer: MapLayer) -> list[Any]:
    when = " · ".join(filter(None, [formatting.when(view), chosen_area(view)]))
    return [timing_badge(layer.hindsight), f" {when} · {layer.subtitle}"]


def _headline(view: View) -> html.Div:
    view, situation = view.known, view.situation
    scored = int((~np.isnan(situation.scores[:, view.stream_index])).sum())
    alarms, regions = int(view.alarms[view.period].sum()), len(view.regions)
    if not scored and not alarms:
        title = "No scores for this date"
        remarks: list[Any] = [sentences.WHY_UNSCORED]
    else:
        title = (
            f"{alarms:,} of {formatting.plural(regions, 'region')} in alarm"
            if alarms
            else "No alarms"
        )
        title += f" for {view.stream}" * (len(view.streams) > 1)
        remarks = [f"{regions - scored:,} with no score"] if scored < regions else []
    if wave := sentences.inside_wave(situation, view.stream_index):
        title, remarks = wave, [title, *remarks]
    remarks += _scored_dates(view)
    if dismissed := alarms - situation.active_cells[:, view.stream_index].sum():
        remarks.append(f"{dismissed:,} of them dismissed")
    if policy := situation.policy(view.stream_index):
        remarks.append(html.Span(f"policy “{policy.name}”", title=policy.evidence or None))
    return headline(title, [formatting.when(view), *remarks, *_other_streams(view)], _numbers(view))


def _scored_dates(view: View) -> list[str]:
    """Say so if the scores are those of an earlier period, this one being too incomplete."""
    if (lags := view.result.parts.scored_lag) is None:
        return []
    if not (lag := np.fmin.reduce(lags[view.period, :, view.stream_index])) > 0:
        return []
    return [f"counts after {view.day(view.period - int(lag))} were too incomplete to score"]


def _other_streams(view: View) -> list[Any]:
    counts = Counter(view.situation.streams[alarm.stream] for alarm in view.situation.active)
    return [
        view_link(f"{stream}: {formatting.plural(count, 'alarm')}", stream=stream, date=view.date)
        for stream, count in sorted(counts.items())
        if stream != view.stream
    ]


def _numbers(view: View) -> list[html.Div]:
    observed = view.situation.known.counts[:, view.stream_index]
    reported = ~np.isnan(observed)
    if not reported.any():
        return []
    partly = "" if reported.all() else f" by {formatting.plural(reported.sum(), 'region')}"
    nowcast = _nowcast(view)
    label = f"Reported{partly}{' so far' * bool(nowcast)}"
    numbers = [stat(formatting.number(observed[reported].sum()), label), *nowcast]
    usual = usual_then(view.result.data, view.stream_index, view.period)[reported].sum()
    if not np.isnan(usual):
        numbers.append(stat(formatting.number(usual), formatting.usual(view.situation.unit)))
    expected = view.situation.known.expected_on_date(view.stream_index)[reported].sum()
    if not np.isnan(expected):
        numbers.append(stat(formatting.number(expected), "Expected"))
    return [*numbers, *_probabilities(view)]


def _nowcast(view: View) -> list[html.Div]:
    if not (found := newest_nowcast(view.result.data, view.stream_index, view.period)):
        return []
    low, median, high = map(formatting.number, found)
    return [stat(median, f"Nowcast (95%: {low} to {high})")]


def any_outbreak(view: View) -> list[html.Div]:
    """The chance of one anywhere on the map, from a model that gives it."""
    chance = view.result.parts.p_any[view.period, view.stream_index]
    return [] if np.isnan(chance) else [stat(formatting.percent(chance), "Chance of any outbreak")]


def _probabilities(view: View) -> list[html.Div]:
    """What the model says of the whole area, if it does."""
    numbers = any_outbreak(view)
    scores, alarms = view.scores[view.period], view.alarms[view.period]
    if view.result.parts.states_false_alarms and alarms.any():
        if (p_raised := view.result.parts.p_raised) is not None:
            scores = scores + p_raised[view.period, :, view.stream_index]
        # Summed here, so that it is of the alarms on screen whatever rule raised them.
        false_alarms = float(np.nansum(1 - scores[alarms]))
        said = "<0.1" if false_alarms < 0.1 else f"{false_alarms:.1f}"
        numbers.append(stat(said, "False alarms expected"))
    return numbers
