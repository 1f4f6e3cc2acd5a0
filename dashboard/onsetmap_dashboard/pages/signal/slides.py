"""The slide pinned on a signal's page."""

from onsetmap_dashboard.briefing.compose import Sourced, signals_slide, sourced
from onsetmap_dashboard.briefing.pinned import Maker, panels_of
from onsetmap_dashboard.briefing.places import signal_slide
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.signal.subject import latest_view, required_subject
from onsetmap_dashboard.situation.as_known import as_known


def _signal(view: View, suppression: Suppression) -> Sourced:
    if "signal" not in view.params:
        panels = panels_of(as_known(latest_view(view)), suppression)
        return sourced(signals_slide(panels), panels)
    subject = required_subject(view)
    panels = panels_of(as_known(subject.view), suppression)
    return sourced(signal_slide(panels, subject.signal), panels)


SLIDES: dict[str, Maker] = {"": _signal}
