"""What has changed since an earlier date."""

import datetime as dt
from dataclasses import replace

import numpy as np

from onsetmap_dashboard.briefing.deck import Map, Sentences, Slide, Standing
from onsetmap_dashboard.briefing.panels import frame, keys
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.situation import sentences
from onsetmap_dashboard.situation.summary import LATELY, Cell, Situation

# From the least pressing to the most, which is how a region with several streams is coloured.
_KINDS = {
    "Came and went": colours.COOL[1],
    "Ended": colours.COOL[3],
    "Still in alarm": colours.WARM[2],
    "Newly in alarm": colours.WARM[4],
}


def standing(situation: Situation) -> Standing:
    codes, model = situation.result.data.regions.codes, situation.result.provenance.model
    return Standing(
        date=situation.date,
        basis=f"{model}; {'; '.join(sentences.rules(situation))}",
        alarms=sorted((codes[a.region], situation.streams[a.stream]) for a in situation.active),
    )


def standing_before(situation: Situation, period: int | None = None) -> Standing:
    """For want of an earlier briefing: by default, a week or a period ago."""
    period = max(situation.period - LATELY[situation.unit], 0) if period is None else period
    return standing(replace(situation, period=period, raised_late=()))


def changes(situation: Situation, earlier: Standing) -> dict[str, list[Cell]]:
    """The cells of each kind of change. Those that this result does not cover are left out."""
    position, streams = situation.result.data.regions.position, situation.streams
    then = {
        (position[code], streams.index(stream))
        for code, stream in earlier.alarms
        if code in position and stream in streams
    }
    now = [alarm.cell for alarm in situation.active]
    after = situation.result.data.calendar.periods_through(dt.date.fromisoformat(earlier.date))
    between = {(r, s) for r, s in np.argwhere(situation.rule_met[after:].any(axis=0)).tolist()}
    groups = (
        sorted(between - then - set(now)),
        sorted(then - set(now)),
        [cell for cell in now if cell in then],
        [cell for cell in now if cell not in then],
    )
    return dict(zip(_KINDS, groups, strict=True))


def changes_slide(situation: Situation, earlier: Standing, was_briefed: bool) -> Slide:
    found = changes(situation, earlier)
    classes = np.where(np.isnan(situation.scores).all(axis=1), len(found) + 1, 0)
    for place, cells in enumerate(found.values(), 1):
        classes[[region for region, _ in cells]] = place
    kinds = {"No alarm": colours.ABSENT, **_KINDS, "No score": None}
    lines = [
        f"{kind}: {formatting.series([situation.label(cell) for cell in cells])}."
        for kind, cells in reversed(found.items())
        if cells and kind != "Still in alarm"
    ] or ["No alarm is known to have begun or ended."]
    if earlier.basis != standing(situation).basis:
        lines.append("The model or the rule has changed, which may explain some of this.")
    when = formatting.date_only(earlier.date, situation.unit)
    return Slide(
        title=f"What has changed since {'the briefing of ' * was_briefed}{when}",
        main=Map(
            title="Alarms then and now",
            legend=keys(kinds),
            frames=[frame("", classes, np.asarray(situation.rule_met[-1].any(axis=1)))],
        ),
        numbers=[(kind, f"{len(found[kind]):,}") for kind in list(found)[:0:-1]],
        side=Sentences(lines=lines),
    )
