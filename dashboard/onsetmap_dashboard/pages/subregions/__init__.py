"""The Subregions page: which group of regions holds the outbreak, and which disease it is."""

from typing import Any

from dash import Input, Output, html

from onsetmap.models.choosing import models_offering
from onsetmap.models.interface import Offer
from onsetmap.results import tables
from onsetmap_dashboard.components import timeline
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.subregions import comparison, evidence, place, text_mapping
from onsetmap_dashboard.pages.subregions.found import has_clusters


def _wants(view: View) -> list[str]:
    """Only the PC family can say which disease chief complaints point to."""
    return [] if has_clusters(view) else models_offering(Offer.DISEASE_NAMES)


def _layout(view: View) -> Any:
    cards = [
        place.map_card(view),
        html.Div(id="sub-versus", className="span-6"),
        evidence.course_card(view),
        place.ranking_card(view),
        *evidence.detail_cards(view),
        *text_mapping.cards(view),
    ]
    return [
        html.Div(place.summary(view), id="sub-headline"),
        html.Div(timeline("sub-timeline", view), className="card date-bar"),
        comparison.chooser(view),
        html.Div(cards, className="columns"),
    ]


def _register(site: Site) -> None:
    site.bind("sub-timeline", "date", "date")
    site.bind("sub-map", "selected", "region")

    @site.reads(
        Output("sub-map", "frame"),
        Output("sub-subtitle", "children"),
        Output("sub-timeline", "painted"),
        Output("sub-headline", "children"),
        Output("sub-ranking", "children"),
        Input("sub-timeline", "cursor"),
        on=["rank"],
    )
    def step(view: View, cursor: str) -> tuple[Any, ...]:
        view = view.changed(date=cursor)
        painting = place.frame(view), place.map_subtitle(view)
        return *painting, cursor, place.summary(view), place.ranking(view)

    site.download("clusters.csv")(lambda view: view.table(tables.CLUSTERS))
    for part in (comparison, evidence):
        part.register(site)


PAGE = Page("/subregions", "Subregions", 40, _layout, _register, wants=_wants)
