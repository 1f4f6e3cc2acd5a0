"""The slide pinned on the Seasons page."""

from onsetmap_dashboard.briefing.compose import Sourced, sourced
from onsetmap_dashboard.briefing.pinned import Maker, panels_of
from onsetmap_dashboard.briefing.seasons import season_slide
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.seasons.subject import Subject


def _season(view: View, suppression: Suppression) -> Sourced:
    panels = panels_of(view, suppression)
    return sourced(season_slide(panels, view.stream_index, Subject.of(view).column), panels)


SLIDES: dict[str, Maker] = {"": _season}
