"""The Diseases page: which diseases are behind each alarm, and what their maps have in common."""

from typing import Any

from dash import dcc, html

from onsetmap.models.choosing import models_offering, obstacle_to
from onsetmap.models.interface import Model, Offer
from onsetmap.models.registry import find_model
from onsetmap.results import tables
from onsetmap_dashboard.components import empty_state, needs_model
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.diseases import alarms, episodes, profiles, risks, structure


def _wanted_offers(view: View) -> tuple[Offer, ...]:
    """What the page lacks on the run on show. Several diseases call for what they share."""
    found = view.result.tables
    if tables.TREND in found or tables.LOADINGS in found or tables.COMPARISON in found:
        return ()
    if len(view.feed.streams) > 1:
        return (Offer.SHARED_COMPONENTS,)
    return () if tables.RISKS in found else (Offer.USUAL_RISKS,)


def _wants(view: View) -> list[str]:
    models = models_offering(*_wanted_offers(view))
    return [] if view.fit.request.model in models else models


def _way_on(view: View) -> html.Div | None:
    """The button that fits the model which would fill the page, or why none can."""
    if not (wanted := _wants(view)):
        return None
    (offer,), data = _wanted_offers(view), view.library.data(view.feed.snapshot_id)
    title = f"This run does not give {offer}"
    if suitable := models_offering(offer, data=data):
        return needs_model(view, title, _offer(view, find_model(suitable[0])), suitable)
    model = find_model(wanted[0])
    reason = f"{model.title} would, but cannot score these data. {obstacle_to(data, model.name)}"
    settings = dcc.Link(
        "Change its settings", view.href("/runs", model=model.name), className="button"
    )
    return empty_state(title, reason, settings)


def _offer(view: View, model: Model) -> list[Any]:
    text: list[Any] = [f"{model.title} does. {model.summary}"]
    if len(view.streams) == 1:
        text.append(" With several diseases, this page also compares them.")
    if tables.DISEASES in view.result.tables:
        text += [
            " ",
            dcc.Link("See which disease the complaints suggest", view.href("/subregions")),
        ]
    return text


def _layout(view: View) -> Any:
    way_on = _way_on(view)
    if way_on and len(view.streams) == 1:
        return way_on
    cards = [
        alarms.map_card(view),
        profiles.evidence_card(view),
        profiles.profile_card(view),
        episodes.episode_card(view),
        *risks.cards(view),
        *structure.cards(view),
    ]
    return [*alarms.top(view), html.Div(cards, className="columns"), way_on]


def _register(site: Site) -> None:
    for part in (alarms, profiles, episodes):
        part.register(site)


PAGE = Page("/diseases", "Diseases", 30, _layout, _register, wants=_wants)
