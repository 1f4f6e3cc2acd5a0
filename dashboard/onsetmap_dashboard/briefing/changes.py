"""What has changed since an earlier date."""

import datetime as dt
from dataclasses import replace

import numpy as np

from onsetmap.alarms.situation import LATELY, Cell, Situation
from onsetmap_dashboard.briefing.deck import Map, Sentences, Slide, Standing
from onsetmap_dashboard.briefing.panels import Panels, frame, keys
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.situation import sentences

# From the least pressing to the most, which is how a region with several streams is coloured.
_KINDS = {
    "Ended since then": colours.COOL[3],
    "Ongoing since before": colours.WARM[1],
    "Ongoing, began since": colours.WARM[3],
    "Newly found, began before": colours.WARM[4],
    "New": colours.WARM[5],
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
    return standing(replace(situation, period=period))


def changes(panels: Panels, earlier: Standing) -> dict[str, list[Cell]]:
    """The situation's new, ongoing and ended alarms, with the open ones split at `earlier`."""
    situation = panels.situation
    position, streams = situation.result.data.regions.position, situation.streams
    then = {
        (position[code], streams.index(stream))
        for code, stream in earlier.alarms
        if code in position and stream in streams
    }
    after = situation.result.data.calendar.periods_through(dt.date.fromisoformat(earlier.date))
    between = {(r, s) for r, s in np.argwhere(panels.in_alarm[after:].any(axis=0)).tolist()}
    # An alarm that is open but dismissed has not ended.
    still = {(r, s) for r, s in np.argwhere(situation.in_alarm[-1]).tolist()}
    dismissed = {(r, each.stream_index) for each in situation.dismissed for r in each.reached}
    ongoing = [alarm.cell for alarm in situation.with_status("ongoing")]
    new = [alarm.cell for alarm in situation.with_status("new")]
    # The earlier briefing left out those that were dismissed then, or found by a later file.
    older = {alarm.cell for alarm in situation.active if alarm.declared < after}
    groups = (
        sorted((between | (then - dismissed)) - still),
        [cell for cell in ongoing if cell in then or cell in older],
        [cell for cell in ongoing if cell not in then and cell not in older],
        [cell for cell in new if cell in older],
        [cell for cell in new if cell not in older],
    )
    return dict(zip(_KINDS, groups, strict=True))


def changes_slide(panels: Panels, earlier: Standing, was_briefed: bool) -> Slide:
    situation, found = panels.situation, changes(panels, earlier)
    classes = np.where(np.isnan(situation.scores).all(axis=1), len(found) + 1, 0)
    for place, cells in enumerate(found.values(), 1):
        classes[[region for region, _ in cells]] = place
    kinds = {"No change": colours.ABSENT, **_KINDS, "No score": None}
    told = {
        kind: cells
        for kind, cells in reversed(found.items())
        if cells and kind != "Ongoing since before"
    }
    lines = [
        f"{kind}: {formatting.series([situation.label(cell) for cell in cells])}."
        for kind, cells in told.items()
    ] or ["No alarm is known to have begun or ended."]
    if earlier.basis != standing(situation).basis:
        lines.append("The model or the rule has changed, which may explain some of this.")
    when = formatting.date_only(earlier.date, situation.unit)
    return Slide(
        title=f"What has changed since {'the briefing of ' * was_briefed}{when}",
        main=Map(
            title="Alarms then and now",
            legend=keys(kinds),
            frames=[frame("", classes, np.asarray(panels.in_alarm[-1].any(axis=1)))],
            named=list(dict.fromkeys(region for cells in told.values() for region, _ in cells)),
        ),
        numbers=sentences.tallies(situation),
        side=Sentences(lines=lines),
    )
