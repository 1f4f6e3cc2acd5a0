"""The Overview: what is new, ongoing and ended, as it was known on one date."""

from typing import Any

from dash import Input, Output, html

from onsetmap_dashboard.components import card, region_map, timeline, timing_badge
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.overview import alarm_list, key_figures, models
from onsetmap_dashboard.situation.as_known import as_known, dated, situation_of

_MAP_HELP = (
    "Darker regions have higher scores, and a black outline is an alarm. With several streams, a "
    "region shows its highest. Hatching means no score, which is not the same as calm. Click a "
    "region for its history."
)
_LIST_HELP = [
    html.P(
        "An alarm is new on the date that the rule is first met, then ongoing until a period is "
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
    ("overview-list", "children"),
    ("overview-when", "children"),
)


def _layout(view: View) -> list[Any]:
    view = dated(view)
    top, geometry, frame, listed, when = _on_its_date(view)
    slider = timeline("overview-timeline", view, every_stream=True, hindsight=False)
    cards = [
        card(
            view.result.layers[0].title,
            region_map("overview-map", geometry, frame, height="clamp(300px, 100vh - 470px, 40vw)"),
            subtitle=html.Span(when, id="overview-when"),
            how_to_read=_MAP_HELP,
            span=5,
        ),
        card(
            "Alarms, new ones first",
            html.Div(listed, id="overview-list", className="stack"),
            how_to_read=_LIST_HELP,
            holds=None,
            downloads=[alarm_list.DOWNLOAD],
            span=7,
        ),
        models.agreement_card(),
    ]
    return [
        html.Div(top, id="overview-glance"),
        html.Div(slider, className="card date-bar"),
        html.Div(cards, className="columns"),
    ]


def _on_its_date(view: View) -> tuple[Any, ...]:
    known = as_known(view)
    situation = situation_of(known)
    return (
        key_figures.top(view, known, situation),
        known.geometry,
        key_figures.frame(situation),
        alarm_list.listing(known, situation),
        [timing_badge(False), " ", key_figures.map_subtitle(situation)],
    )


def _register(site: Site) -> None:
    site.bind("overview-timeline", "date", "date")

    @site.reads(
        Output("overview-timeline", "painted"),
        *(Output(*target) for target in _FOLLOWING_THE_DATE),
        Input("overview-timeline", "cursor"),
        on=["list"],
    )
    def step(view: View, cursor: str) -> tuple[Any, ...]:
        return cursor, *_on_its_date(view.changed(date=cursor))

    @site.reads(Input("overview-map", "selected"))
    def open_region(view: View, code: str | None) -> None:
        if code:
            known = as_known(dated(view))
            go(path="/map", **key_figures.evidence_for(known, code))

    alarm_list.register(site)
    models.register(site)


PAGE = Page("/", "Overview", 10, _layout, _register, choosers=("data", "run"))
