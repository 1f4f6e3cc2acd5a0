"""The Map page: where an outbreak is under way on each date, and the evidence for it."""

from typing import Any

from dash import html

from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page, wave_maps
from onsetmap_dashboard.pages.map import areas, course, region, situation


def _layout(view: View) -> list[Any]:
    cards = [
        situation.map_card(view),
        region.history_card(view),
        wave_maps.wave_maps("map-wave"),
        *areas.sum_cards(view),
        *course.summary_cards(view),
        *region.outlook_cards(view),
        *course.spread_cards(view),
    ]
    return [*situation.top(view), html.Div(cards, className="columns")]


def _register(site: Site) -> None:
    for part in (situation, region, course, areas):
        part.register(site)
    wave_maps.register(site, "map-wave")


PAGE = Page("/map", "Map", 20, _layout, _register)
