"""The Diseases page: which diseases are behind each alarm, and what their maps have in common."""

from typing import Any

from dash import html

from onsetmap_dashboard.components import needs_model
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.diseases import alarms, episodes, profiles, risks, structure


def _layout(view: View) -> Any:
    result = view.result
    if len(result.data.counts.streams) == 1 and not {"risks", "trend"} & result.tables.keys():
        return needs_model(
            view,
            "This run has one disease and no map of usual risks",
            "This page compares the diseases of a file that has a stream column. "
            "With one disease, SCPO still maps its relative risk.",
            ["mscpo", "scpo"],
        )
    cards = [
        alarms.map_card(view),
        profiles.evidence_card(view),
        profiles.profile_card(view),
        episodes.episode_card(view),
        *risks.cards(view),
        *structure.cards(view),
    ]
    return [*alarms.top(view), html.Div(cards, className="columns")]


def _register(site: Site) -> None:
    for part in (alarms, profiles, episodes):
        part.register(site)


PAGE = Page("/diseases", "Diseases", 30, _layout, _register)
