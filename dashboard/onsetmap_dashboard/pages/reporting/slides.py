"""The slide pinned on the Reporting page."""

from onsetmap import InputError
from onsetmap_dashboard.briefing.compose import Sourced, sourced
from onsetmap_dashboard.briefing.deck import Slide
from onsetmap_dashboard.briefing.pinned import Maker, naming_stream, panels_of
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.reporting import delays, nowcasts


def _nowcast(view: View, suppression: Suppression) -> Sourced:
    if view.result.data.triangle is None:
        raise InputError("This run's data has no report dates.")
    panels, (regions, name) = panels_of(view, suppression), nowcasts.subject(view)
    headline, numbers = delays.described(view)
    slide = Slide(
        title=naming_stream(view, f"Nowcast for {name}"),
        subtitle=headline,
        main=panels.trend(regions, [view.stream_index]),
        numbers=numbers,
    )
    return sourced(slide, panels)


SLIDES: dict[str, Maker] = {"": _nowcast}
