"""The briefing that the page's controls ask for."""

from typing import Any, NamedTuple

from onsetmap import InputError
from onsetmap_dashboard.briefing.compose import compose
from onsetmap_dashboard.briefing.deck import Deck, Standing
from onsetmap_dashboard.briefing.pinned import panels_of
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.briefing.pins import Pin, pin_slide, read_pins
from onsetmap_dashboard.pages.decisions.slides import measured_costs


class Draft(NamedTuple):
    """`pins` has each pin with its slide's title, or with why it was left out."""

    deck: Deck
    pins: list[tuple[Pin, str]]


def draft(view: View, note: str | None, stored_pins: Any, since: Standing | None = None) -> Draft:
    suppression, known = disclosure_of(view), view.known
    slides, pins = [], []
    for pin in read_pins(view, stored_pins):
        try:
            slides.append(pin_slide(pin, suppression))
            pins.append((pin, " ".join(filter(None, [slides[-1].slide.title, pin.remark]))))
        except InputError as error:
            pins.append((pin, f"Left out. {error}"))
    earlier = since or _last_briefed(known)
    deck = compose(
        panels_of(known, suppression),
        earlier=earlier,
        was_briefed=earlier is not since,
        note=note or "",
        pinned=slides,
        cautions=cautions_of(known),
        costs=measured_costs(known),
    )
    return Draft(deck, pins)


def disclosure_of(view: View) -> Suppression:
    text = view.params.get("hide")
    if text is None:
        return Suppression()
    if not text.isdecimal() or len(text) > 6:
        raise InputError(f"Give the size to hide counts under as a whole number, not {text!r}.")
    return Suppression(int(text))


def _last_briefed(view: View) -> Standing | None:
    """From an earlier date, so that saving a briefing does not change its own draft."""
    assert view.dataset
    briefings = view.store.briefings
    last = next((b for b in briefings.all(view.dataset.id) if b.date < view.date), None)
    content = briefings.content(last.id) if last else None
    return Deck.model_validate_json(content).standing if content else None


def cautions_of(view: View) -> list[str]:
    """A refused file's own message is left out: it may quote a row."""
    assert view.run and view.dataset
    found = (
        [] if view.run.state == "done" else ["The fit had not finished: these are early results."]
    )
    if view.is_latest:
        fresh = view.store.freshness(view.dataset)
        found += [fresh.sentence] if fresh.state == "stale" else []
        if fresh.lacks_a_file or fresh.scores_behind:
            found.append("The latest file was refused, or has not been scored by every model.")
        elif fresh.problem:
            found.append("The feed needs a look, so its counts may be incomplete.")
    elif view.period == len(view.result.data.calendar) - 1:
        last = formatting.date_only(view.dataset.last_date, view.dataset.period)
        found.append(f"The data set now runs to {last}. This briefing stops earlier.")
    return found
