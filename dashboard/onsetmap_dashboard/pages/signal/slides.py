"""The slide pinned on a signal's page."""

from onsetmap_dashboard.briefing.compose import Sourced, signals_slide, sourced
from onsetmap_dashboard.briefing.pinned import Maker, panels_of
from onsetmap_dashboard.briefing.places import signal_slide
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.signal.subject import required_subject


def _signal(view: View, suppression: Suppression) -> Sourced:
    if "signal" not in view.params:
        panels = panels_of(view, suppression)
        return sourced(signals_slide(panels), panels)
    subject = required_subject(view)
    panels = panels_of(subject.view, suppression)
    return sourced(signal_slide(panels, subject.signal), panels)


SLIDES: dict[str, Maker] = {"": _signal}
