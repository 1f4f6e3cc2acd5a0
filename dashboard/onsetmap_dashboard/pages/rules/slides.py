"""The slide pinned on the Rules page."""

from onsetmap_dashboard.briefing.caveats import rule_slide
from onsetmap_dashboard.briefing.compose import Sourced, sourced
from onsetmap_dashboard.briefing.pinned import Maker, panels_of
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.decisions.slides import measured_costs


def _rules(view: View, suppression: Suppression) -> Sourced:
    panels = panels_of(view, suppression)
    return sourced(rule_slide(panels, measured_costs(view.known)), panels)


SLIDES: dict[str, Maker] = {"": _rules}
