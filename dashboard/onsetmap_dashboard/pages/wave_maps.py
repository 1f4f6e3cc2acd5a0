"""The maps that still tell regions apart when most of them are in alarm."""

from typing import Any

import numpy as np
from dash import Output, html

from onsetmap.outlook.growth.rates import DIRECTIONS
from onsetmap.outlook.stream import outlook_of
from onsetmap_dashboard.components import card, timing_badge, titled_map
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.layers import map_layers
from onsetmap_dashboard.figures.maps import Frame, category_frame, value_frame
from onsetmap_dashboard.figures.seasons import INTENSITY_COLOURS
from onsetmap_dashboard.situation import course

_GROWTH = dict(zip((course.DIRECTION_WORDS[d] for d in DIRECTIONS), colours.DIVERGING, strict=True))
_HOT = {
    "Hotspot": colours.WARM[4],
    "Dismissed hotspot": colours.WARM[1],
    "No hotspot": colours.ABSENT,
}
_HOW_TO_READ = (
    "Intensity compares each region's latest week with its own earlier seasons. With too few "
    "seasons the map shows its rate or count. Growing or Falling means that the direction is at "
    "least 90% likely, and Likely means at least 75%. A hotspot has far more cases than its usual "
    "share of the wave."
)


def wave_maps(id: str) -> html.Div:
    """An empty place, which `register` fills on the dates when a wave is widespread."""
    return html.Div(id=id, hidden=True, className="span-12")


def register(site: Site, id: str) -> None:
    @site.reads(Output(id, "children"), Output(id, "hidden"), on=["date"])
    def follow(view: View) -> tuple[Any, bool]:
        if not view.situation.is_in_wave(view.stream_index):
            return None, True
        frames = {
            "level": intensity_frame(view),
            "growth": growth_frame(view),
            "hot": _hotspot_frame(view),
        }
        maps = [titled_map(f"{id}-{k}", view, own["title"], own, 250) for k, own in frames.items()]
        subtitle = [timing_badge(False), f" {formatting.when(view)}"]
        body = html.Div(maps, className="wave-maps")
        return card("Inside the wave", body, subtitle=subtitle, how_to_read=_HOW_TO_READ), False


def intensity_frame(view: View) -> Frame:
    """Each region's level, or with no thresholds, its rate or its count."""
    result = view.situation.result
    seasons = outlook_of(result.data, view.stream_index).seasonal(view.period)
    if seasons is not None and not np.isnan(levels := course.current_levels(seasons)[:-1]).all():
        words = [course.level(each) or None for each in levels]
        return category_frame(words, INTENSITY_COLOURS, "Intensity")
    layers = map_layers(result, view.stream_index)
    layer = layers.get("percentage") or layers.get("rates") or layers["counts"]
    today = layer.values[view.period]
    scale = layer.scale if "percentage" in layers else colours.amount_scale(today)
    return value_frame(
        today, scale, f"{layer.title}: {layer.subtitle[:1].lower()}{layer.subtitle[1:]}"
    )


def growth_frame(view: View) -> Frame:
    situation = view.situation
    growth = outlook_of(situation.result.data, view.stream_index).growth.regional(view.period)
    trends = [growth.at(region) for region in range(len(growth.rate))]
    details = [course.rate(trend, situation.unit) if trend else "" for trend in trends]
    palette = _GROWTH | {course.TOO_FEW: colours.MISSING}
    return category_frame([*map(course.direction, trends)], palette, "Growth", details=details)


def _hotspot_frame(view: View) -> Frame:
    situation, regions = view.situation, view.regions
    labels, named = ["No hotspot"] * len(regions), []
    for label, signals in (
        ("Dismissed hotspot", situation.dismissed),
        ("Hotspot", situation.signals),
    ):
        own = (each for each in signals if each.kind == "hotspot" and each.stream == view.stream)
        named = [region for each in own for region in each.in_alarm]
        for region in named:
            labels[region] = label
    return category_frame(labels, _HOT, "Hotspots") | {"labelled": named[:8]}
