"""The Overview: the headline, the map and the signals of a date, and then every disease."""

from typing import Any

from dash import Input, Output, html

from onsetmap_dashboard.components import card, download_link, region_map, timeline, timing_badge
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page, wave_maps
from onsetmap_dashboard.pages.overview import alarm_list, board, key_figures, models, signal_list
from onsetmap_dashboard.pages.overview.tour import tour_links

_MAP_HELP = (
    "Darker regions have higher scores, and a black outline is an open alarm. Hatching means no "
    "score, which is not the same as calm. Click a region for its history."
)
_SIGNAL_HELP = (
    "An outbreak is a group of alarms in the same or neighbouring regions, within a week of each "
    "other (two weeks for weekly data). A wave is a rise of the whole map. A hotspot has far more "
    "cases than its wave explains, and its expected cases are those that the wave explains. "
    "Otherwise, Expected is the count with no outbreak, and Usual is what earlier years had at "
    "this time of year. Signals are ranked by their disease's priority, and then by how far their "
    "cases exceed those expected. A growing signal's excess counts double."
)
_LIST_HELP = [
    html.P(
        "An alarm is new on the date that it is raised, then ongoing until a period is scored as "
        "calm. A missing report does not end an alarm. Ended alarms stay listed for a week, with "
        "the date when they ended."
    ),
    html.P(
        "Each trend line is the region's recent counts on its own scale, shaded while it was in "
        "alarm. Choose a region to see the evidence."
    ),
]
_FOLLOWING_THE_DATE = (
    ("overview-glance", "children"),
    ("overview-map", "frame"),
    ("overview-signals", "children"),
    ("overview-list", "children"),
    ("overview-when", "children"),
)


def _layout(view: View) -> list[Any]:
    top, frame, signals, alarms, when = _on_its_date(view)
    slider = timeline("overview-timeline", view, hindsight=False)
    of_disease = f": {view.stream}" if len(view.streams) > 1 else ""
    height = "clamp(280px, 100vh - 540px, 40vw)"
    first_screen = [
        card(
            view.result.layers[0].title + of_disease,
            region_map("overview-map", view.geometry, frame, height=height),
            subtitle=html.Span(when, id="overview-when"),
            how_to_read=_MAP_HELP,
            span=5,
        ),
        card(
            "Signals to look into",
            html.Div(signals, id="overview-signals", className="stack"),
            how_to_read=_SIGNAL_HELP,
            holds=None,
            downloads=[download_link("Every signal (CSV)", "signal-list.csv")],
            span=7,
        ),
    ]
    listed = card(
        f"Alarms, new ones first{of_disease}",
        html.Div(alarms, id="overview-list", className="stack"),
        how_to_read=_LIST_HELP,
        holds=None,
        downloads=[alarm_list.DOWNLOAD],
        span=7,
    )
    cards = [
        *first_screen,
        wave_maps.wave_maps("overview-wave"),
        board.board_card(view),
        listed,
        models.agreement_card(),
    ]
    return [
        tour_links(view),
        html.Div(top, id="overview-glance"),
        html.Div(slider, className="card date-bar"),
        html.Div(cards, className="columns"),
    ]


def _on_its_date(view: View) -> tuple[Any, ...]:
    situation, stream = view.situation, view.stream_index
    return (
        key_figures.top(view),
        key_figures.frame(situation, stream),
        signal_list.listing(view),
        alarm_list.listing(view, situation, stream),
        [timing_badge(False), " ", formatting.when(view)],
    )


def _register(site: Site) -> None:
    site.bind("overview-timeline", "date", "date")

    @site.reads(
        Output("overview-timeline", "painted"),
        *(Output(*target) for target in _FOLLOWING_THE_DATE),
        Input("overview-timeline", "cursor"),
        on=["list"],
        prevent_initial_call=True,
    )
    def step(view: View, cursor: str) -> tuple[Any, ...]:
        return cursor, *_on_its_date(view.changed(date=cursor))

    @site.reads(Input("overview-map", "selected"))
    def open_region(view: View, code: str | None) -> None:
        if code:
            go(path="/map", region=code)

    for part in (board, alarm_list, models):
        part.register(site)
    wave_maps.register(site, "overview-wave")


PAGE = Page("/", "Overview", 10, _layout, _register)
