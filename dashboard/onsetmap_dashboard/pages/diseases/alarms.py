"""The headline, the date slider and the map of how many diseases are in alarm."""

from typing import Any

import numpy as np
from dash import Input, Output, html
from jaxtyping import Bool

from onsetmap_dashboard.components import (
    card,
    dropdown,
    headline,
    region_map,
    timeline,
    timing_badge,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.layers import MapLayer, map_layers
from onsetmap_dashboard.figures.maps import Frame, category_frame
from onsetmap_dashboard.situation.map_layers import layer_frame
from onsetmap_dashboard.situation.sentences import coverage

_COUNT, _COUNT_TITLE = "count", "Diseases in alarm"
_MOST_SHADES, _MOST_NAMED = 6, 8


def top(view: View) -> list[Any]:
    return [
        html.Div(_headline(view), id="diseases-headline"),
        html.Div(timeline("diseases-timeline", view, every_stream=True), className="card date-bar"),
    ]


def map_card(view: View) -> html.Section:
    layers = {name: f"{view.stream}: {layer.title}" for name, layer in _layers(view).items()}
    options = {_COUNT: _COUNT_TITLE} | layers
    chooser = dropdown("diseases-layer", options, chosen_shade(view) or _COUNT)
    frame, title, subtitle = _painting(view)
    return card(
        html.Span(title, id="diseases-title"),
        html.Label(["Layer", chooser], className="layer-chooser"),
        region_map(
            "diseases-map",
            view.geometry,
            frame,
            selected=view.params.get("region"),
            height="clamp(330px, 100vh - 400px, 55vw)",
        ),
        subtitle=html.Span(subtitle, id="diseases-subtitle"),
        pin="layer",
        how_to_read="Darker regions have more diseases in alarm. Point at one to see which, and "
        "click it for the evidence. Hatching means that nothing was scored. The other layers "
        "show the disease chosen at the top of the page.",
        span=7,
    )


def register(site: Site) -> None:
    site.bind("diseases-timeline", "date", "date")
    site.bind("diseases-layer", "value", "shade")
    site.bind("diseases-map", "selected", "region")

    @site.reads(
        Output("diseases-timeline", "painted"),
        Output("diseases-headline", "children"),
        Output("diseases-map", "frame"),
        Output("diseases-title", "children"),
        Output("diseases-subtitle", "children"),
        Input("diseases-timeline", "cursor"),
        on=["shade"],
    )
    def step(view: View, cursor: str) -> tuple[Any, ...]:
        view = view.changed(date=cursor)
        return cursor, _headline(view), *_painting(view)


def clear_alarms(view: View) -> Bool[np.ndarray, "region stream"]:
    """The open alarms, less those that were dismissed or that a joint alarm merely takes along."""
    situation, cells = view.situation, np.zeros(view.result.score.shape[1:], bool)
    for alarm in situation.active:
        cells[alarm.cell] = not situation.is_bystander(alarm.cell)
    return cells


def count_frame(view: View) -> Frame:
    alarms, streams = clear_alarms(view), np.array(view.streams)
    most = min(len(streams), _MOST_SHADES)
    labels = ["None", *map(str, range(1, most + 1))]
    if len(streams) > most:
        labels[-1] += " or more"
    # The first shade starts well along the ramp, so that one alarm stands out from none.
    scale = colours.Scale(colours.WARM, (0, 1), ("", ""))
    shades = scale.colours(np.concatenate([[0], np.linspace(1, 0.25, most)[::-1]]))
    unscored = np.isnan(view.result.score[view.period]).all(axis=1)
    counts = alarms.sum(axis=1)
    frame = category_frame(
        [
            None if blank else labels[min(count, most)]
            for count, blank in zip(counts, unscored, strict=True)
        ],
        dict(zip(labels, map(str, shades), strict=True)),
        f"{_COUNT_TITLE} (real-time), {formatting.when(view)}",
        details=[", ".join(streams[named]) for named in alarms],
    )
    worst = np.argsort(-counts, kind="stable")[:_MOST_NAMED]
    return frame | {"labelled": worst[counts[worst] > 0].tolist()}


def _layers(view: View) -> dict[str, MapLayer]:
    layers = map_layers(view.result, view.stream_index)
    return {name: layer for name, layer in layers.items() if name != "streams_in_alarm"}


def chosen_shade(view: View) -> str | None:
    """The layer that the URL names in place of the count of diseases."""
    return view.choice("shade", _layers(view), None)


def _painting(view: View) -> tuple[Frame, str, list[Any]]:
    if (name := chosen_shade(view)) is None:
        return count_frame(view), _COUNT_TITLE, [timing_badge(False), f" {formatting.when(view)}"]
    layer = _layers(view)[name]
    subtitle = [timing_badge(layer.hindsight), f" {formatting.when(view)} · {layer.subtitle}"]
    return layer_frame(view, layer), f"{view.stream}: {layer.title}", subtitle


def _headline(view: View) -> html.Div:
    situation, alarms, streams = view.situation, clear_alarms(view), view.situation.streams
    counts = alarms.sum(axis=0)
    parts = [
        f"{streams[s]} in {counts[s]:,}" for s in np.argsort(-counts, kind="stable") if counts[s]
    ]
    if parts:
        regions = formatting.plural(alarms.any(axis=1).sum(), "region")
        title = f"{formatting.plural(len(parts), 'disease')} in alarm across {regions}"
    elif situation.in_alarm[-1].any():
        title = "No alarms to follow up"
    else:
        title = "No scores for this date" if np.isnan(situation.scores).all() else "No alarms"
    if barely := sorted({streams[a.stream] for a in situation.active if not counts[a.stream]}):
        parts.append(f"barely raised: {formatting.series(barely)}")
    if dismissed := situation.in_alarm[-1].sum() - len(situation.active):
        parts.append(f"{formatting.plural(dismissed, 'dismissed alarm')} left out")
    return headline(title, [formatting.when(view), *parts, *filter(None, [coverage(situation)])])
