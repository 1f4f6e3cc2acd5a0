"""Views pinned on other pages, drawn again as slides.

A picture of the page would be too fine for a screen share, and would show its small counts.
"""

import datetime as dt
from contextlib import suppress
from typing import Any, NamedTuple

from onsetmap import InputError
from onsetmap_dashboard.briefing.compose import Sourced, checked_note
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import find_page

MOST_PINS = 20
FIXED = "Fixed at an earlier version of the data"


class Pin(NamedTuple):
    """`place` is its index in the browser's list, which holds every data set's pins.

    Attributes:
        is_fixed: Its run is not fitted again when the data changes, and the data has changed.
        lost_its_run: It is drawn from the briefing's own run instead.
    """

    place: int
    view: View
    note: str
    is_fixed: bool = False
    lost_its_run: bool = False

    @property
    def page_title(self) -> str:
        page = find_page(self.view.params.get("path", "/"))
        return page.title if page else "A view"

    @property
    def remark(self) -> str:
        """How its slide may differ from what was pinned."""
        with suppress(KeyError, ValueError):
            asked, calendar = self.view.params["date"], self.view.result.data.calendar
            if dt.date.fromisoformat(asked) >= calendar.following_date:
                return f"(The data no longer reaches {formatting.day(asked)}.)"
        if self.lost_its_run:
            model = formatting.model_title(self.view.result.provenance.model)
            return f"(Its run is gone, so it is drawn from the briefing's {model} run.)"
        return f"({FIXED}.)" if self.is_fixed else ""


def read_pins(view: View, stored: Any) -> list[Pin]:
    """This data set's, from what the browser keeps. `view` is the briefing's."""
    return [
        _pin(place, View(view.library, pin["view"]), str(pin.get("note") or ""), view)
        for place, pin in enumerate(stored if isinstance(stored, list) else [])
        if isinstance(pin, dict)
        and isinstance(pin.get("view"), dict)
        and pin["view"].get("data") == view.pins["data"]
    ][:MOST_PINS]


def pin_slide(pin: Pin, suppression: Suppression) -> Sourced:
    view = pin.view
    view.require_named_things()
    page = find_page(view.params.get("path", "/"))
    if not (makers := page and page.slides):
        raise InputError("That page has no slide.")
    if view.params.get("stream", view.stream) != view.stream or (
        "region" in view.params and view.region is None
    ):
        raise InputError("The data no longer has its disease or its region.")
    found = makers.get(view.params.get("card", ""), makers[""])(view, suppression)
    found.slide.note = checked_note(pin.note)
    found.slide.labels += [FIXED] * (pin.is_fixed and found.result is not None)
    return found


def _pin(place: int, pinned: View, note: str, briefing: View) -> Pin:
    """A pin of a watched model follows the data, as the briefing's other slides do."""
    assert briefing.run
    shown, watches = briefing.run, briefing.store.watches.all(briefing.run.dataset_id)
    if pinned.missing_thing:
        # An undo deletes the runs of the version that it takes back, and pruning deletes old ones.
        moved = Pin(place, pinned.changed(run=shown.id), note, lost_its_run=True)
        return moved if watches else Pin(place, pinned, note)
    assert pinned.run
    latest = {watch.id: watch.run_id for watch in watches} | {shown.watch_id: shown.id}
    if pinned.run.watch_id and (run_id := latest.get(pinned.run.watch_id)):
        pinned = pinned.changed(run=run_id)
    assert pinned.run
    return Pin(place, pinned, note, pinned.run.snapshot_id < shown.snapshot_id)
