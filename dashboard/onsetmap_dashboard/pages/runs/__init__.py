"""The Runs page: start a fit, watch or cancel it, and judge whether to trust it."""

from typing import Any

from dash import html

from onsetmap_dashboard.components import empty_state, heading
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.examples import example_gallery
from onsetmap_dashboard.pages.runs import diagnostics, known_outbreaks, listing, new_fit


def _layout(view: View) -> list[Any]:
    title = heading("Runs", "Fits carry on in the background, even with this tab closed.")
    if view.dataset is None:
        return [title, empty_state("There is no data yet"), example_gallery(view)]
    cards = [listing.runs_card(view), new_fit.form_card(view)]
    outbreaks = known_outbreaks.outbreaks_card(view)
    return [title, html.Div(cards, className="columns"), *diagnostics.placeholder(), outbreaks]


def _register(site: Site) -> None:
    for part in (listing, new_fit, diagnostics, known_outbreaks):
        part.register(site)


PAGE = Page("/runs", "Runs", 90, _layout, _register, needs_result=False)
