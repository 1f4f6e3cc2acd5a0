"""The Overview: every disease on a board, and below it how the chosen one stood on a date."""

from typing import Any

from dash import Input, Output, html

from onsetmap_dashboard.components import card, download_link, region_map, timeline, timing_badge
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.overview import alarm_list, board, key_figures, models, signal_list
from onsetmap_dashboard.pages.overview.tour import tour_links
from onsetmap_dashboard.situation.as_known import as_known, dated, situation_of

_MAP_HELP = (
    "Darker regions have higher scores, and a black outline is an open alarm. Hatching means no "
    "score, which is not the same as calm. Click a region for its history."
)
_SIGNAL_HELP = (
    "A signal is the alarms that touch: in neighbouring regions, or in the same one again within "
    "a week (two weeks for weekly data). It is new when it first appears, and spreading when a "
    "region joins. Cases and expected are summed over its alarms. Choose one to look into it."
)
_LIST_HELP = [
    html.P(
        "An alarm is new on the date that it comes to light, then ongoing until a period is "
        "scored as calm. A missing report ends nothing. Ended alarms stay listed for a week, "
        "with the date when they ended."
    ),
    html.P(
        "Each trend line is the region's recent counts on its own scale, shaded while it was in "
        "alarm. Choose a region to see the evidence."
    ),
]
_FOLLOWING_THE_DATE = (
    ("overview-glance", "children"),
    ("overview-map", "geometry"),
    ("overview-map", "frame"),
    ("overview-signals", "children"),
    ("overview-list", "children"),
    ("overview-when", "children"),
)


def _layout(view: View) -> list[Any]:
    view = dated(view)
    top, geometry, frame, signals, alarms, when = _on_its_date(view)
    slider = timeline("overview-timeline", view, hindsight=False)
    of_disease = f": {view.stream}" if len(view.result.data.counts.streams) > 1 else ""
    places = [
        card(
            view.result.layers[0].title + of_disease,
            region_map("overview-map", geometry, frame, height="clamp(300px, 100vh - 470px, 40vw)"),
            subtitle=html.Span(when, id="overview-when"),
            how_to_read=_MAP_HELP,
        ),
        models.agreement_card(),
    ]
    lists = [
        card(
            f"Signals to look into{of_disease}",
            html.Div(signals, id="overview-signals", className="stack"),
            how_to_read=_SIGNAL_HELP,
            holds=None,
            downloads=[download_link("Every signal (CSV)", "signal-list.csv")],
        ),
        card(
            f"Alarms, new ones first{of_disease}",
            html.Div(alarms, id="overview-list", className="stack"),
            how_to_read=_LIST_HELP,
            holds=None,
            downloads=[alarm_list.DOWNLOAD],
        ),
    ]
    columns = [
        html.Div(places, className="stack span-5"),
        html.Div(lists, className="stack span-7"),
    ]
    return [
        tour_links(view),
        html.Div(top, id="overview-glance"),
        board.board_card(view),
        html.Div(slider, className="card date-bar"),
        html.Div(columns, className="columns"),
    ]


def _on_its_date(view: View) -> tuple[Any, ...]:
    known = as_known(view).changed(stream=view.stream)
    situation, stream = situation_of(known), known.stream_index
    return (
        key_figures.top(view, known, situation),
        known.geometry,
        key_figures.frame(situation, stream),
        signal_list.listing(view, situation, stream),
        alarm_list.listing(known, situation, stream),
        [timing_badge(False), " ", formatting.day(situation.date, situation.unit)],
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
            known = as_known(dated(view))
            go(path="/map", run=known.pins["run"], stream=view.stream, region=code, date=known.date)

    for part in (board, alarm_list, models):
        part.register(site)


PAGE = Page("/", "Overview", 10, _layout, _register)
