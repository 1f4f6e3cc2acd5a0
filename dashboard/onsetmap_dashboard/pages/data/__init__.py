"""Bring in a file, and see how the stored ones were read."""

from typing import Any

from dash import html

from onsetmap_dashboard.components import heading, notice
from onsetmap_dashboard.core.callbacks import Site, may_change
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.data import adding, stored, templates, updates


def _layout(view: View) -> list[Any]:
    parts = [heading("Data", "Drop your own export, check how it is read, and start a fit.")]
    parts += adding.layout() if may_change() else [notice("Only analysts can add data.")]
    if view.dataset:
        cards = [stored.listing_card(view), stored.detail_card(view, updates.section(view))]
        parts.append(html.Div(cards, className="columns stored"))
    return parts


def _register(site: Site) -> None:
    for part in (adding, stored, templates, updates):
        part.register(site)


PAGE = Page("/data", "Data", 80, _layout, _register, needs_result=False, choosers=())
