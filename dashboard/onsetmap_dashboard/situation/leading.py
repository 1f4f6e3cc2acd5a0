"""The regions with the highest scores on a date. Both its card and its slide draw on this."""

from typing import NamedTuple

import numpy as np

from onsetmap.alarms.rules import recent_cases
from onsetmap.alarms.situation import Cell, Situation
from onsetmap.remembering import remembered
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.nowcasts import usual_then

_MOST = 7

_recent_cases = remembered(recent_cases)


class Leader(NamedTuple):
    """One region, with the count that its score rests on and what that was compared with.

    Attributes:
        period: The count's. Under late reports, some models score an earlier period.
    """

    region: int
    score: float
    status: str
    period: int
    cases: float
    usual: float
    expected: float


class Leading(NamedTuple):
    """`columns` has a heading for each of a leader's numbers that is worth showing."""

    leaders: list[Leader]
    columns: dict[str, str]
    when: str


def leading_regions(situation: Situation, stream: int) -> Leading:
    result, period = situation.result, situation.period
    scores, ranked = situation.scores[:, stream], situation.ranked_regions(stream)
    behind = result.parts.scored_counts, result.parts.scored_expected
    cases, expected = (cells[period, :, stream] for cells in behind)
    usual, every = usual_then(result.data, stream, period), result.parts.scored_lag
    lags = np.zeros(len(scores)) if every is None else every[period, :, stream]
    leaders = [
        Leader(
            region=at,
            score=scores[at],
            status=_status(situation, (at, stream)),
            period=period - int(np.nan_to_num(lags[at])),
            cases=cases[at],
            usual=usual[at],
            expected=expected[at],
        )
        for at in ranked[~np.isnan(scores[ranked])][:_MOST].tolist()
    ]
    so_far = " so far" * bool(every is None and result.data.triangle)
    columns = {"cases": f"Reported{so_far}" if every is None else "Scaled count"}
    columns |= {"usual": "Usual"} if any(each.usual >= 0 for each in leaders) else {}
    return Leading(leaders, columns | {"expected": f"Expected{so_far}"}, _when(situation, lags))


def _status(situation: Situation, cell: Cell) -> str:
    alarm = next((alarm for alarm in situation.active if alarm.cell == cell), None)
    if alarm is None:
        if situation.in_alarm[-1][cell]:
            return "Dismissed"
        is_high = situation.scores[cell] > situation.threshold(cell[1])
        is_bare = is_high and not _recent_cases(situation.result)[situation.period][cell]
        return "No recent case" if is_bare else ""
    if alarm.still_raised:
        return "Still raised"
    return "Barely raised" if situation.is_bystander(cell) else "Alarm"


def _when(situation: Situation, lags: np.ndarray) -> str:
    """The date, with those of the counts if the scores are of earlier ones."""
    said = formatting.day(situation.date, situation.unit)
    periods = sorted({situation.period - int(lag) for lag in lags if lag >= 0})
    if periods in ([], [situation.period]):
        return said
    dates = dict.fromkeys(situation.day(at) for at in (periods[0], periods[-1]))
    return f"{said} · counts of {' to '.join(dates)}"
