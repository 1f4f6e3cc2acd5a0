"""Putting a briefing's slides in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onsetmap import InputError, Result
from onsetmap_dashboard.briefing import caveats, changes, places
from onsetmap_dashboard.briefing.deck import Deck, Map, Sentences, Shapes, Slide, Standing, Table
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.formatting import LONGEST_NOTE
from onsetmap_dashboard.figures.geometry import svg_geometry
from onsetmap_dashboard.situation import sentences

_MOST_ROWS = 5


class Sourced(NamedTuple):
    """A slide, and the result that it is drawn from, if one."""

    slide: Slide
    result: Result | None


def compose(
    panels: Panels,
    *,
    earlier: Standing | None = None,
    was_briefed: bool = False,
    note: str = "",
    pinned: Sequence[Sourced] = (),
    cautions: Sequence[str] = (),
    costs: Sequence[str | None] = (),
) -> Deck:
    """The whole briefing.

    Args:
        earlier: What to compare with. `was_briefed` says that it is from a saved briefing.
        cautions: What is wrong with the feed or the run, in sentences.
        costs: For each stream, what a study found of a rule that was not saved with evidence.
    """
    situation = panels.situation
    opening = situation_slide(panels)
    opening.note = checked_note(note)
    story = [opening, playing_slide(panels), *places.leading_slides(panels)]
    if situation.period:
        earlier = earlier or changes.standing_before(situation)
        story.append(changes.changes_slide(situation, earlier, was_briefed))
    closing = [
        caveats.rule_slide(situation, costs),
        caveats.caveats_slide(panels, cautions),
    ]
    own = [sourced(slide, panels) for slide in [*story, *closing]]
    for slide, _ in own:
        slide.labels += ["See the caveats"] if cautions else []
    ordered = [*own[: len(story)], *pinned, *own[len(story) :]]
    for slide, _ in ordered:
        slide.labels += [] if panels.suppression.size else ["Small counts shown"]
    return Deck(
        title=f"{situation.result.data.name}: {formatting.day(situation.date, situation.unit)}",
        standing=changes.standing(situation),
        shapes=_gather_shapes(ordered),
        slides=[slide for slide, _ in ordered],
    )


def situation_slide(panels: Panels) -> Slide:
    situation = panels.situation
    rows = [
        [
            f"{sentences.STATUS_MARKS[alarm.status]} {situation.label(alarm.cell)}",
            "New" if alarm.status == "new" else situation.day(alarm.declared),
            panels.score(alarm.cell),
        ]
        for alarm in situation.active[:_MOST_ROWS]
    ]
    if len(situation.active) > _MOST_ROWS:
        rows[-1] = [f"and {len(situation.active) - _MOST_ROWS + 1:,} more", "", ""]
    facts = [formatting.day(situation.date, situation.unit)]
    if len(situation.streams) == 1:
        (_, reported), (_, expected) = panels.counts(range(len(situation.scores)), [0])
        facts += [f"Reported: {reported.lower()}", f"Expected: {expected.lower()}"]
    if disease := sentences.likeliest_disease(situation):
        facts.append(f"Best fit: {disease[0]}")
    calm = Sentences(lines=[sentences.coverage(situation) or "Every region has a score."])
    return Slide(
        title=sentences.headline(situation),
        subtitle=" · ".join(facts),
        main=panels.score_map([situation.period]),
        numbers=sentences.tallies(situation),
        side=Table(head=["Where", "Since", panels.score_name], rows=rows) if rows else calm,
    )


def sourced(slide: Slide, panels: Panels, hindsight: bool = False) -> Sourced:
    """Add the footer."""
    situation = panels.situation
    result = situation.result
    when = formatting.day(situation.date, situation.unit)
    slide.source = (
        f"{when} · {formatting.model_title(result.provenance.model)} · {result.data.name}"
    )
    slide.labels = [formatting.RETROSPECTIVE if hindsight else formatting.REAL_TIME]
    slide.labels += [formatting.SIMULATED] if result.data.simulated else []
    slide.labels += [] if result.trustworthy else ["Failed a check"]
    return Sourced(slide, result)


def checked_note(note: str) -> str:
    note = " ".join(note.replace("\0", "").split())
    if len(note) > LONGEST_NOTE:
        raise InputError(f"Keep a note within {LONGEST_NOTE} characters, so that it fits a slide.")
    return note


def playing_slide(panels: Panels, stream: int | None = None) -> Slide:
    situation, own = panels.situation, slice(None) if stream is None else slice(stream, stream + 1)
    periods = range(situation.recent.start, situation.recent.stop)

    def alarmed(period: int) -> str:
        is_blind = np.isnan(situation.result.score[period, :, own]).all()
        regions = situation.rule_met[period, :, own].any(axis=1).sum()
        count = "not known" if is_blind else f"{regions:,}"
        return f"{count} ({situation.day(period)})"

    return Slide(
        title=f"The last {formatting.plural(len(periods), situation.unit)}",
        subtitle=f"Regions in alarm: {alarmed(periods[0])}, then {alarmed(periods[-1])}",
        main=panels.score_map(periods, stream),
    )


def _gather_shapes(slides: list[Sourced]) -> list[Shapes]:
    """Each distinct map once. Points every map at its own."""
    found: list[Shapes] = []
    for slide, result in slides:
        for panel in (slide.main, slide.side):
            if isinstance(panel, Map) and result:
                shapes = Shapes(**svg_geometry(result.data.regions))
                found += [] if shapes in found else [shapes]
                panel.shapes = found.index(shapes)
    return found
