"""Views pinned on other pages, drawn again as slides.

A picture of the page would be too fine for a screen share, and would show its small counts. Each
module here lists `SLIDES` by the `pin` of a card on its page; "" is the page as a whole.
"""

from typing import Any, NamedTuple

from onsetmap_dashboard.briefing.compose import Sourced, checked_note
from onsetmap_dashboard.briefing.disclosure import Disclosure
from onsetmap_dashboard.pages import find_page
from onsetmap_dashboard.pages.briefing.pins import (
    decisions,
    diseases,
    maps,
    overview,
    performance,
    runs,
    subregions,
)
from onsetmap_dashboard.pages.briefing.pins.parts import Maker
from onsetmap_dashboard.view import View

MOST_PINS = 20
SLIDES: dict[str, dict[str, Maker]] = {
    "/": overview.SLIDES,
    "/map": maps.SLIDES,
    "/diseases": diseases.SLIDES,
    "/subregions": subregions.SLIDES,
    "/decisions": decisions.SLIDES,
    "/performance": performance.SLIDES,
    "/runs": runs.SLIDES,
}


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


def pin_slide(pin: Pin, disclosure: Disclosure) -> Sourced:
    view = pin.view
    view.require_named_things()
    makers = SLIDES.get(view.params.get("path", "/").rstrip("/"), overview.SLIDES)
    found = makers.get(view.params.get("card", ""), makers[""])(view, disclosure)
    found.slide.note = checked_note(pin.note)
    return found
