"""The slide pinned on the Report page."""

from onsetmap_dashboard.briefing.compose import Sourced, sourced
from onsetmap_dashboard.briefing.diseases import diseases_slide
from onsetmap_dashboard.briefing.pinned import Maker, panels_of
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.view import View


def _diseases(view: View, suppression: Suppression) -> Sourced:
    panels = panels_of(view, suppression)
    return sourced(diseases_slide(panels), panels)


SLIDES: dict[str, Maker] = {"": _diseases}
