"""What each model that has scored a data set says of the same date."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onsetmap.alarms.situation import Situation
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.store import RunRecord
from onsetmap_dashboard.core.view import View

# With the run on show, no more than the library keeps in memory.
MOST_OTHERS = 4

# A region's code and a stream's name, which mean the same in every run.
Place = tuple[str, str]


class Opinion(NamedTuple):
    """`verdicts` says whether each place is in alarm. Places with no score are left out."""

    run: RunRecord
    verdicts: dict[Place, bool]


class Catch(NamedTuple):
    """What a run's real-time alarms made of some dates and regions.

    Attributes:
        first: The first date on which an alarm was open there, `delay` periods after their start.
        regions: How many of them had one.
        already: One was open from before they began, so it is no detection.
        scored: The run has any score there.
    """

    first: str | None
    delay: int
    regions: int
    already: bool
    scored: bool


def verdicts(situation: Situation) -> dict[Place, bool]:
    """The gravest alarms come first."""
    codes, met = situation.result.data.regions.codes, situation.in_alarm[-1]
    known = map(tuple, np.argwhere(met | ~np.isnan(situation.scores)).tolist())
    gravest = sorted((a for a in situation.active if met[a.cell]), key=situation.gravity)
    return {
        (codes[region], situation.streams[stream]): bool(met[region, stream])
        for region, stream in (*(alarm.cell for alarm in gravest), *known)
    }


def newest_of_each_model(view: View) -> list[RunRecord]:
    """Finished runs, newest first, with the watched models' before any trial."""
    newest: dict[str, RunRecord] = {}
    for run in sorted(view.runs, key=lambda run: run.watch_id is None):
        if run.state == "done":
            newest.setdefault(run.request.model, run)
    return list(newest.values())


def other_runs(view: View) -> list[RunRecord]:
    shown = view.run and view.run.request.model
    return [run for run in newest_of_each_model(view) if run.request.model != shown][:MOST_OTHERS]


def catch_of(view: View, outbreak: KnownOutbreak) -> Catch:
    data = replace(view.result.data, known_outbreaks=(outbreak,))
    inside = data.in_known_outbreak()
    periods = np.flatnonzero(inside.any(axis=(1, 2)))
    alarms, scored = view.all_alarms & inside, bool((inside & ~np.isnan(view.result.score)).any())
    if not alarms.any():
        return Catch(None, 0, 0, False, scored)
    first, start = int(alarms.any(axis=(1, 2)).argmax()), int(periods[0])
    already = start > 0 and bool((view.all_alarms[start - 1] & alarms[start]).any())
    regions = int(alarms.any(axis=(0, 2)).sum())
    return Catch(data.calendar.iso_dates[first], first - start, regions, already, scored)


def opinions(view: View, ranked_from: int = 0) -> list[Opinion]:
    """The run on show, then the newest finished run of each other model that scored the date."""
    others = other_runs(view)
    found = []
    for run in filter(None, [view.run, *others]):
        result = view.library.result(run)
        if view.date in result.data.calendar.iso_dates:
            situation = view.changed(run=run.id, date=view.date).situation
            found.append(Opinion(run, verdicts(replace(situation, ranked_from=ranked_from))))
    return [opinion for opinion in found if opinion.verdicts]


def flagged(found: list[Opinion]) -> list[tuple[Place, int, int]]:
    """Each place in alarm by any model: how many say so, and how many scored it. Most first."""
    votes = Counter(place for each in found for place, alarm in each.verdicts.items() if alarm)
    return [
        (place, count, sum(place in each.verdicts for each in found))
        for place, count in votes.most_common()
    ]
