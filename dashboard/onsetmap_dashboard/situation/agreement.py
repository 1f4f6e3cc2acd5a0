"""What each model that has scored a data set says of the same date."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from onsetmap.store import RunRecord
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation.as_known import run_as_known, situation_of
from onsetmap_dashboard.situation.summary import Situation

# With the run on show, no more than the library keeps in memory.
_MOST_OTHERS = 4

# A region's code and a stream's name, which mean the same in every run.
Place = tuple[str, str]


class Opinion(NamedTuple):
    """`verdicts` says whether each place is in alarm. Places with no score are left out."""

    run: RunRecord
    verdicts: dict[Place, bool]


def verdicts(situation: Situation) -> dict[Place, bool]:
    """The gravest alarms come first."""
    codes, met = situation.result.data.regions.codes, situation.rule_met[-1]
    known = map(tuple, np.argwhere(met | ~np.isnan(situation.scores)).tolist())
    gravest = sorted((a for a in situation.active if met[a.cell]), key=situation.gravity)
    return {
        (codes[region], situation.streams[stream]): bool(met[region, stream])
        for region, stream in (*(alarm.cell for alarm in gravest), *known)
    }


def opinions(view: View, ranked_from: int = 0) -> list[Opinion]:
    """The run on show, then the newest finished run of each other model that scored the date."""
    assert view.run
    newest: dict[str, RunRecord] = {}
    for run in view.runs:
        if run.state == "done" and run.request.model != view.run.request.model:
            newest.setdefault(run.request.model, run)
    others = [run_as_known(view, run, view.date) for run in [*newest.values()][:_MOST_OTHERS]]
    found = []
    for run in [view.run, *others]:
        result = view.library.result(run)
        if view.date in result.data.calendar.iso_dates:
            situation = situation_of(view.changed(run=run.id, date=view.date), ranked_from)
            found.append(Opinion(run, verdicts(situation)))
    return [opinion for opinion in found if opinion.verdicts]


def flagged(found: list[Opinion]) -> list[tuple[Place, int, int]]:
    """Each place in alarm by any model: how many say so, and how many scored it. Most first."""
    votes = Counter(place for each in found for place, alarm in each.verdicts.items() if alarm)
    return [
        (place, count, sum(place in each.verdicts for each in found))
        for place, count in votes.most_common()
    ]
