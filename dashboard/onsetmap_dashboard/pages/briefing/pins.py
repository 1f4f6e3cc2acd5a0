"""Views pinned on other pages, drawn again as slides.

A picture of the page would be too fine for a screen share, and would show its small counts.
"""

from typing import Any, NamedTuple

from onsetmap_dashboard.briefing.compose import Sourced, checked_note
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import all_pages, find_page

MOST_PINS = 20


class Pin(NamedTuple):
    """`place` is its index in the browser's list, which holds every data set's pins."""

    place: int
    view: View
    note: str

    @property
    def page_title(self) -> str:
        page = find_page(self.view.params.get("path", "/"))
        return page.title if page else "A view"


def read_pins(view: View, stored: Any) -> list[Pin]:
    """This data set's, from what the browser keeps."""
    return [
        Pin(place, View(view.library, pin["view"]), str(pin.get("note") or ""))
        for place, pin in enumerate(stored if isinstance(stored, list) else [])
        if isinstance(pin, dict)
        and isinstance(pin.get("view"), dict)
        and pin["view"].get("data") == view.pins["data"]
    ][:MOST_PINS]


def pin_slide(pin: Pin, suppression: Suppression) -> Sourced:
    view = pin.view
    view.require_named_things()
    page = find_page(view.params.get("path", "/"))
    makers = (page and page.slides) or all_pages()[0].slides
    found = makers.get(view.params.get("card", ""), makers[""])(view, suppression)
    found.slide.note = checked_note(pin.note)
    return found
