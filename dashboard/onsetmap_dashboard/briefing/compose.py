"""Putting a briefing's slides in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onsetmap import InputError, Result
from onsetmap.data.regions import Regions
from onsetmap_dashboard.briefing import caveats, changes, places
from onsetmap_dashboard.briefing.deck import Deck, Map, Shapes, Slide, Standing, short_table
from onsetmap_dashboard.briefing.panels import HIDDEN, Panels
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.formatting import LONGEST_NOTE
from onsetmap_dashboard.core.nowcasts import usual_then
from onsetmap_dashboard.figures.geometry import anchors, svg_geometry, widths
from onsetmap_dashboard.figures.labels import place_labels
from onsetmap_dashboard.situation import sentences

_MOST_LABELS, _MOST_FAILING = 8, 2
# The least room that a map has on a slide, and the size of its labels there, in pixels.
_MAP_WIDTH, _MAP_HEIGHT, _LABEL_SIZE = 570, 330, 19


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
    story = [opening, *places.signal_slides(panels)]
    story += [signals_slide(panels)] if len(situation.open_signals) > 1 else []
    story.append(playing_slide(panels))
    if situation.period:
        earlier = earlier or changes.standing_before(situation)
        story.append(changes.changes_slide(panels, earlier, was_briefed))
    closing = [
        caveats.rule_slide(panels, costs),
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
    """The whole area's curve for the disease that matters most, beside the map."""
    situation, everywhere = panels.situation, range(len(panels.situation.scores))
    stream = _leading_stream(panels)
    (_, reported), (_, expected) = panels.counts(everywhere, [stream])
    of_stream = f" ({situation.streams[stream]})" * (len(situation.streams) > 1)
    curve = panels.trend(everywhere, [stream])
    last = curve.points[-1]
    if last.nowcast and curve.periods_a_bar == 1:
        low, high = last.nowcast
        reported += f" so far, likely {low:,.0f} to {high:,.0f} in the end"
    elif last.incomplete:
        reported = f"{'too few' if reported == HIDDEN else reported} so far"
    facts = [
        formatting.day(situation.date, situation.unit),
        f"Reported{of_stream}: {reported.lower()}",
    ]
    usual = usual_then(situation.result.data, stream, situation.period).sum()
    if usual >= 0:
        facts.append(f"Usual: {panels.suppression.say_expected(usual).lower()}")
    facts += [f"Expected: {expected.lower()}"] * (expected != formatting.NO_VALUE)
    if disease := sentences.likeliest_disease(situation):
        facts.append(f"Best fit: {disease[0]}")
    main, news = (sentences.plain(situation, part) for part in sentences.headline_parts(situation))
    title, subtitle = main or news, f"{news} " * bool(main) + " · ".join(facts)
    curve.title = f"The whole area{of_stream}: {curve.title[:1].lower()}{curve.title[1:]}"
    return Slide(
        title=title,
        subtitle=subtitle,
        main=curve,
        numbers=sentences.tallies(situation),
        side=panels.todays_map(),
    )


def signals_slide(panels: Panels) -> Slide:
    """Every open signal in one table."""
    situation = panels.situation
    figures = [dict(places.signal_numbers(panels, signal)) for signal in situation.open_signals]
    against = ["Usual"] * any("Usual" in each for each in figures) + ["Expected"]
    rows = [
        [
            situation.name(signal),
            formatting.date_only(signal.declared, situation.unit),
            sentences.status_of(situation, signal),
            sentences.growth_of(situation, signal),
            *(numbers.get(name, "") for name in ("Count so far", *against)),
        ]
        for signal, numbers in zip(situation.open_signals, figures, strict=True)
    ]
    return Slide(
        title=f"{formatting.plural(len(rows), 'open signal')}",
        subtitle="By size and growth",
        main=short_table(["Where", "Since", "Status", "Trend", "Count", *against], rows),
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
    if not result.trustworthy:
        streams = result.failing_streams
        is_some = 0 < len(streams) < min(len(situation.streams), _MOST_FAILING + 1)
        slide.labels.append("Failed a check" + f": {formatting.series(streams)}" * is_some)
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
        regions = panels.in_alarm[period, :, own].any(axis=1).sum()
        count = "not known" if is_blind else f"{regions:,}"
        return f"{count} ({situation.day(period)})"

    return Slide(
        title=f"The last {formatting.plural(len(periods), situation.unit)}",
        subtitle=f"Regions in alarm: {alarmed(periods[0])}, then {alarmed(periods[-1])}",
        main=panels.playing_map(periods, stream),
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
                _label(panel, shapes, result.data.regions)
    return found


def _label(panel: Map, shapes: Shapes, regions: Regions) -> None:
    # Where much of the map is in alarm, names would only hide it.
    most = _MOST_LABELS if len(panel.named) <= 2 * _MOST_LABELS else _MOST_LABELS // 2
    if not (named := panel.named[:most]):
        return
    unit = max(shapes.width / _MAP_WIDTH, shapes.height / _MAP_HEIGHT)
    panel.label_size = round(_LABEL_SIZE * unit, 0)
    panel.margin = round((_MAP_WIDTH * unit - shapes.width) / 2, 0)
    names, page = (
        formatting.map_labels(regions),
        (-panel.margin, 0, shapes.width + panel.margin, shapes.height),
    )
    panel.labels = place_labels(
        [names[region] for region in named],
        anchors(regions)[named].round(),
        widths(regions)[named],
        panel.label_size,
        page,
    )


def _leading_stream(panels: Panels) -> int:
    """That of the most urgent signal, or else the one with the most recent cases."""
    situation = panels.situation
    if situation.open_signals:
        return situation.open_signals[0].stream_index
    recent = np.moveaxis(panels.observed[situation.recent], 2, 0)
    return int(np.argmax([panels.suppression.total(counts) or 0 for counts in recent]))
