"""Putting a briefing's slides in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onsetmap import InputError, Result
from onsetmap_dashboard.briefing import caveats, changes, places
from onsetmap_dashboard.briefing.deck import INTERNAL, Deck, Map, Slide, Standing, short_table
from onsetmap_dashboard.briefing.diseases import diseases_slide
from onsetmap_dashboard.briefing.framing import framed
from onsetmap_dashboard.briefing.panels import ALARM_HIDDEN, Panels
from onsetmap_dashboard.briefing.seasons import season_slides
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.formatting import LONGEST_NOTE
from onsetmap_dashboard.core.nowcasts import usual_then
from onsetmap_dashboard.situation import sentences

_MOST_FAILING, _MOST_SIGNALS_LISTED = 2, 24
_MOST_REGIONS = 0.5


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
    story = [opening, *([diseases_slide(panels)] if len(situation.streams) > 1 else [])]
    has_map = not situation.result.data.regions.is_single_series
    story += [map_slide(panels)] if has_map else []
    where = story[-1].main if isinstance(story[-1].main, Map) else None
    story += [signals_slide(panels)] if len(situation.open_signals) > 1 else []
    story += [*places.signal_slides(panels, where), *season_slides(panels)]
    story += [playing_slide(panels)] if has_map else []
    if situation.period:
        earlier = earlier or changes.standing_before(situation)
        story.append(changes.changes_slide(panels, earlier, was_briefed))
    closing = [
        caveats.rule_slide(panels, costs),
        caveats.caveats_slide(panels, cautions),
    ]
    own = [sourced(slide, panels) for slide in [*story, *closing]]
    pinned = _merged(own, pinned)
    for slide, _ in own:
        slide.labels += ["See the caveats"] if cautions else []
    ordered = [*own[: len(story)], *pinned, *own[len(story) :]]
    for slide, _ in ordered:
        slide.labels += [] if panels.suppression.size else [INTERNAL]
    return Deck(
        title=f"{situation.result.data.name}: {formatting.day(situation.date, situation.unit)}",
        standing=changes.standing(situation),
        shapes=framed(
            (panel, result.data.regions)
            for slide, result in ordered
            for panel in (slide.main, slide.side)
            if isinstance(panel, Map) and result
        ),
        slides=[slide for slide, _ in ordered],
    )


def situation_slide(panels: Panels) -> Slide:
    """The whole area's curve for the disease that matters most, under the headline."""
    situation, everywhere = panels.situation, range(len(panels.situation.scores))
    stream = _leading_stream(panels)
    (_, reported), (_, expected) = panels.counts(everywhere, [stream])
    curve = panels.trend(everywhere, [stream])
    last, usual = (
        curve.points[-1],
        usual_then(situation.result.data, stream, situation.period).sum(),
    )
    numbers = [(f"Latest {situation.unit}" + " so far" * last.incomplete, reported)]
    if last.nowcast:
        numbers.append(("Likely in the end", "{:,.0f} to {:,.0f}".format(*last.nowcast)))
    numbers += [("Usual", panels.suppression.say_expected(usual))] if usual >= 0 else []
    numbers += [("Expected", expected)] * (expected != formatting.NO_VALUE)
    main, news = (sentences.plain(situation, part) for part in sentences.headline_parts(situation))
    remarks = [news] if main and news else []
    if disease := sentences.likeliest_disease(situation):
        remarks.append(f"Best fit: {disease[0]}.")
    of_stream = f" ({situation.streams[stream]})" * (len(situation.streams) > 1)
    curve.title = f"The whole area{of_stream}: {curve.title[:1].lower()}{curve.title[1:]}"
    return Slide(title=main or news, subtitle=" ".join(remarks), main=curve, numbers=numbers)


def map_slide(panels: Panels) -> Slide:
    situation = panels.situation
    alarmed, regions = int(panels.in_alarm[-1].any(axis=1).sum()), len(situation.scores)
    title = f"{alarmed:,} of {regions:,} regions {'is' if alarmed == 1 else 'are'} in alarm"
    if not alarmed:
        is_blind = np.isnan(situation.scores).all()
        title = "No region has a score" if is_blind else "No region has an alarm to look into"
    facts = [f"{label}: {number}" for label, number in sentences.tallies(situation)]
    subtitle = " · ".join(filter(None, [*facts, sentences.coverage(situation)]))
    return Slide(title=title, subtitle=subtitle, main=_main_map(panels))


def signals_slide(panels: Panels, stream: str | None = None) -> Slide:
    """Every open signal in one table, or those of one stream."""
    situation = panels.situation
    signals = [signal for signal in situation.open_signals if stream in (None, signal.stream)]
    figures = [dict(places.signal_numbers(panels, signal)) for signal in signals]
    against = ["Usual"] * any("Usual" in each for each in figures) + ["Expected"]
    has_kinds = any(signal.kind != "outbreak" for signal in signals)
    rows = [
        [
            situation.name(signal),
            *[signal.kind.capitalize()] * has_kinds,
            formatting.date_only(signal.declared, situation.unit),
            sentences.status_of(situation, signal),
            sentences.growth_of(situation, signal),
            *(numbers.get(name, "") for name in ("Count so far", *against)),
        ]
        for signal, numbers in zip(signals, figures, strict=True)
    ]
    return Slide(
        title=f"{formatting.plural(len(rows), 'open signal')}",
        subtitle="The most urgent first. Each count is for the whole signal so far",
        main=short_table(
            ["Where", *["Kind"] * has_kinds, "Since", "Status", "Trend", "Count", *against],
            rows,
            most=_MOST_SIGNALS_LISTED,
        ),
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


def _main_map(panels: Panels) -> Map:
    """The scores, unless a wave has taken most to the top: then that disease's own map."""
    shares, stream = panels.in_alarm[-1].mean(axis=0), _leading_stream(panels)
    stream = stream if shares[stream] > _MOST_REGIONS else int(shares.argmax())
    found = panels.todays_map()
    labels = [found.legend[int(digit)].label for digit in found.frames[0].classes]
    at_the_top = np.isin(labels, (panels.bands.keys[-1].label, ALARM_HIDDEN))
    if min(shares[stream], at_the_top.mean()) <= _MOST_REGIONS:
        return found
    found = panels.wave_map(stream)
    # The slide's title counts the alarms of every disease.
    found.frames[0].outlined = np.flatnonzero(panels.in_alarm[-1].any(axis=1)).tolist()
    return found


def _merged(own: Sequence[Sourced], pinned: Sequence[Sourced]) -> list[Sourced]:
    """The pins that need a slide. One that repeats the deck's own slide gives it its note."""

    def content(slide: Slide) -> tuple[object, ...]:
        return slide.title, slide.main, slide.numbers, slide.source, slide.labels

    kept = []
    for pin in pinned:
        same = next((slide for slide, _ in own if content(slide) == content(pin.slide)), None)
        if same is None or (same.note and pin.slide.note):
            kept.append(pin)
        else:
            same.note = same.note or pin.slide.note
    return kept


def _leading_stream(panels: Panels) -> int:
    """That of the most urgent signal, or else the one with the most recent cases."""
    situation = panels.situation
    if situation.open_signals:
        return situation.open_signals[0].stream_index
    totals = (panels.shown.total([at], situation.recent) for at in range(len(situation.streams)))
    return int(np.argmax([total.cases or 0 for total in totals]))
