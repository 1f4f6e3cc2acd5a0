"""Recounts of settled history, such as a wider case definition brings.

A recount is a new version of the past, and says nothing of delays. From its morning on, the past is
*restated*: its changes are spread over the earlier reports, as if the cases had always been counted
so. What earlier mornings knew stays.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.data.sparse import Rows, summed_rows
from onsetmap.nowcasting.reports import SCALES, Reports

# For each kind of period: the delay from which a period is old, and how many old ones must change.
_REACH: dict[Period, tuple[int, int]] = {
    "day": (7, 10),
    "week": (3, 6),
    "month": (2, 4),
    "year": (2, 3),
}
_OLD_AND_MANY = {SCALES[period]: reach for period, reach in _REACH.items()}
_FEWEST_CASES = 20
# A recount changes this many times more old cases than the feed's habit does. What has happened
# three times lately is a habit.
_TIMES_THE_HABIT, _HABIT = 5, 3
# A region's own rise counts as much as the map's once it has this many cases.
_REGION_CASES = 50
_SETTLED = 0.99
_GOLDEN = (5**0.5 - 1) / 2


class Recount(NamedTuple):
    """On `morning`, the counts of `periods` old periods changed by `change` cases in all."""

    morning: int
    periods: int
    change: int


def find_recounts(reports: Reports) -> list[Recount]:
    """Each morning is judged on its own reports and earlier ones."""
    scales, (old, many) = reports.scales, _OLD_AND_MANY[reports.scales]
    rows = np.flatnonzero(reports.delay >= old)
    rows = rows[reports.revision[rows] != 0]
    if len(rows) < many:
        return []
    morning, found = reports.reported[rows], []
    changed = np.bincount(morning, np.abs(reports.revision[rows]), reports.periods)
    has_reports = np.bincount(reports.reported, minlength=reports.periods) > 0
    has_reports[: max(reports.since, reports.first_report + 2 * old)] = False
    for at in np.flatnonzero(changed >= _FEWEST_CASES).tolist():
        lately = slice(max(at - scales.slow, 0), at)
        earlier = np.sort(changed[lately][has_reports[lately]])
        habit = earlier[-_HABIT] if len(earlier) >= _HABIT else earlier.max(initial=0)
        # In a feed's first weeks, nothing has settled yet.
        if changed[at] <= _TIMES_THE_HABIT * habit or at < reports.first_report + 4 * old:
            continue
        own = rows[slice(*np.searchsorted(morning, [at, at + 1]))]
        by_delay = np.bincount(reports.delay[own], np.abs(reports.revision[own]))
        middle = np.searchsorted(by_delay.cumsum(), changed[at] / 2)
        # Late reports dwindle with the delay. Until a habit is known, only that tells them apart.
        reach = 2 * old
        if len(earlier) < _HABIT:
            reach = max(reach, min((at - reports.first_report) // 4, scales.longest_delay // 3))
        if np.count_nonzero(by_delay) >= many and middle >= reach:
            found.append(
                Recount(at, int(np.count_nonzero(by_delay)), int(reports.revision[own].sum()))
            )
    return found


def restated(reports: Reports, morning: int) -> Reports:
    """The counts are the same from `morning` on. That morning keeps only its ordinary reports."""
    earlier, today = reports.between(0, morning), reports.between(morning, morning + 1)
    shape = (morning + 1, reports.regions)

    def cells(rows: slice, weight: Rows) -> np.ndarray:
        cell = reports.period[rows].astype(np.intp) * shape[1] + reports.region[rows]
        return np.bincount(cell, weight[rows], shape[0] * shape[1]).reshape(shape)

    known, moved = cells(earlier, reports.count), cells(today, reports.revision)
    # Of a period that is still being reported, the recount's part is taken to be in proportion.
    unsettled = max(morning - _settling_delay(reports, morning), 1)
    lately = slice(max(unsettled - reports.scales.curve, 0), unsettled)
    rise, cases = moved[lately].sum(axis=0), known[lately].sum(axis=0)
    of_map = rise.sum() / max(cases.sum(), 1)
    part = known[unsettled:] * (rise + _REGION_CASES * of_map) / (cases + _REGION_CASES)
    moved[unsettled:] = np.floor(part + _offsets(part.size).reshape(part.shape))
    moved = np.maximum(moved, -np.maximum(known, 0))

    period, region = np.nonzero(moved)
    parts: list[tuple[np.ndarray, ...]] = [
        (np.full(len(period), morning), period, region, -moved[period, region])
    ]
    order = np.argsort(reports.period[earlier], kind="stable")
    starts = np.searchsorted(reports.period[order], np.arange(morning + 2))
    for at in np.unique(period).tolist():
        parts.append(_spread(reports, order[starts[at] : starts[at + 1]], at, moved[at]))
    *keys, amount = (np.concatenate(column) for column in zip(*parts, strict=True))
    own = (reports.reported, reports.period, reports.region)
    keys = [np.r_[old, new] for old, new in zip(own, keys, strict=True)]
    (reported, period, region), count = summed_rows(keys, np.r_[reports.count, amount])
    anew = replace(reports, reported=reported, period=period, region=region, count=count)
    return replace(anew, revision=count).with_gaps(*(key[reports.revision == 0] for key in own))


def restated_data(data: Dataset, morning: int) -> Dataset:
    """With every recount up to this morning restated."""
    assert data.triangle
    parts = []
    for stream in range(len(data.counts.streams)):
        reports = Reports.of(data, stream)
        for recount in find_recounts(reports):
            reports = restated(reports, recount.morning) if recount.morning <= morning else reports
        streams = np.full(len(reports.count), stream)
        parts.append((reports.reported, reports.period, reports.region, streams, reports.count))
    rows = map(np.concatenate, zip(*parts, strict=True))
    return replace(data, triangle=data.triangle.with_rows(*rows))


def describe(data: Dataset, stream: int, recount: Recount) -> str:
    whose = f" of {data.counts.streams[stream]}" * (len(data.counts.streams) > 1)
    return (
        f"The history{whose} was recounted on {data.calendar.iso_dates[recount.morning]}: "
        f"{recount.periods:,} settled {data.calendar.period}s changed, by {recount.change:+,} "
        "cases in all. That is taken as a new version of the past, and not as late reports."
    )


def _settling_delay(reports: Reports, morning: int) -> int:
    """The delay within which nearly every case had lately come."""
    rows = reports.between(max(morning - reports.scales.slow, reports.since), morning)
    arrived = np.bincount(reports.delay[rows], np.maximum(reports.revision[rows], 0), 1).cumsum()
    return int(np.searchsorted(arrived, _SETTLED * arrived[-1]))


def _spread(
    reports: Reports, rows: np.ndarray, period: int, moved: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Rows that give each region's change the delays that this period's own cases had.

    Cases that are added follow the map's reports, and those taken off follow their region's.
    """
    mornings = np.union1d(reports.reported[rows], [period])
    regions = np.flatnonzero(moved)
    cell = reports.region[rows].astype(np.intp) * len(mornings)
    cell += np.searchsorted(mornings, reports.reported[rows])
    arrived = np.bincount(cell, np.maximum(reports.count[rows], 0), len(moved) * len(mornings))
    arrived = arrived.reshape(len(moved), -1).cumsum(axis=1)
    so_far = np.where(moved[regions, None] < 0, arrived[regions], arrived.sum(axis=0))
    share = np.where(so_far[:, -1:] > 0, so_far / np.maximum(so_far[:, -1:], 1), 1)
    offsets = _offsets(len(regions), period * len(moved))[:, None]
    amounts = np.diff(np.floor(moved[regions, None] * share + offsets), axis=1, prepend=0)
    region, column = np.nonzero(amounts)
    return mornings[column], np.full(len(region), period), regions[region], amounts[region, column]


def _offsets(count: int, first: int = 0) -> np.ndarray:
    """Added before rounding down, so that small numbers are right on average and never random."""
    return (np.arange(first, first + count) * _GOLDEN + 0.5) % 1
