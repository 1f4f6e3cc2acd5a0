"""The slide pinned on the Seasons page."""

from onsetmap_dashboard.briefing.compose import Sourced, sourced
from onsetmap_dashboard.briefing.deck import Sentences, Slide
from onsetmap_dashboard.briefing.pinned import Maker, panels_of
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.seasons.story import sentences
from onsetmap_dashboard.pages.seasons.subject import Subject


def _season(view: View, suppression: Suppression) -> Sourced:
    panels, subject = panels_of(view, suppression), Subject.of(view)
    title, story = sentences(subject)
    curve = panels.trend(subject.regions or range(len(view.regions)), [view.stream_index])
    return sourced(Slide(title=title, main=curve, side=Sentences(lines=story)), panels)


SLIDES: dict[str, Maker] = {"": _season}
