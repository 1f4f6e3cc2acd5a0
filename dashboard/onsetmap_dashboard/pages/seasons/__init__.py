"""The Seasons page: is this season early or bad, has it peaked, and where is it heading?"""

from functools import partial
from typing import Any

from dash import html

import onsetmap
from onsetmap_dashboard.components import region_chooser, timeline, view_link
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page, forecasts
from onsetmap_dashboard.pages.seasons import growth, record, regions, story


def _layout(view: View) -> list[Any]:
    has_regions = len(view.regions) > 1
    cards = [
        story.season_card(view),
        growth.growth_card(view),
        *forecasts.percentage_cards(view, "seasons"),
        forecasts.forecast_card("seasons", 6),
        record.record_card(),
        *([regions.regions_card()] if has_regions else []),
        story.history_card(),
    ]
    chooser = region_chooser("seasons-region", view)
    choices = html.Div(
        [chooser, view_link("The whole map", region=None)], className="row region-controls"
    )
    return [
        html.Div(story.top(view), id="seasons-headline"),
        html.Div(
            [
                timeline("seasons-timeline", view, hindsight=False, plays=False),
                choices if has_regions else None,
            ],
            className="card date-bar",
        ),
        html.Div(cards, className="columns"),
    ]


def _register(site: Site) -> None:
    site.bind("seasons-timeline", "date", "date")
    site.bind("seasons-region", "value", "region")
    for part in (story, growth, record, regions):
        part.register(site)
    site.download("forecast-quantiles.csv")(partial(_as_known, onsetmap.forecast))
    site.download("seasons.csv")(partial(_as_known, onsetmap.seasons))
    site.download("trends.csv")(partial(_as_known, onsetmap.trends))


def _as_known(table: Any, view: View) -> Any:
    return table(view.result.data.known_on(view.period), stream=view.stream)


PAGE = Page("/seasons", "Seasons", 25, _layout, _register)
