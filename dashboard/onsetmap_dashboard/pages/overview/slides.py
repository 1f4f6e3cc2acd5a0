"""Slides pinned on the Overview, or on a page that has none of its own."""

from onsetmap_dashboard.briefing.compose import Sourced, situation_slide, sourced
from onsetmap_dashboard.briefing.deck import Slide
from onsetmap_dashboard.briefing.pinned import Maker, panels_of, short_table
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.overview import models
from onsetmap_dashboard.situation.agreement import flagged, opinions


def _situation(view: View, suppression: Suppression) -> Sourced:
    panels = panels_of(view, suppression)
    return sourced(situation_slide(panels), panels)


def _agreement(view: View, suppression: Suppression) -> Sourced:
    found = opinions(view, ranked_from=suppression.size)
    rows = [
        [models.label(view, at), f"{votes} of {scored}"] for at, votes, scored in flagged(found)
    ]
    slide = Slide(
        title="Where the models agree",
        subtitle=models.summary(found),
        main=short_table(["Where", "Models in alarm"], rows, "No model has an alarm to show."),
    )
    return sourced(slide, panels_of(view, suppression))


SLIDES: dict[str, Maker] = {"": _situation, "agreement": _agreement}
