"""Count rules: alarm where a region has enough cases within some periods, whatever is usual."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from onsetmap.data.dataset import Dataset
from onsetmap.data.triangle import Triangle
from onsetmap.data.updating.versions import FEW_CASES


class CountAlarms(NamedTuple):
    """What a count rule says of one stream in real time.

    Attributes:
        first: Where an alarm opens, the first period of the cases that raised it.
        anew: Where a fresh alarm opens even though one is under way.
    """

    alarm: Bool[np.ndarray, "period region"]
    first: Int[np.ndarray, "period region"]
    anew: Bool[np.ndarray, "period region"]


@dataclass
class _Report:
    """Cases of some `periods` that met the rule on the morning `since`. It ends on `until`."""

    region: int
    periods: slice
    since: int
    until: int


def count_alarms(data: Dataset, stream: int, cases: int, within: int) -> CountAlarms:
    """A region is in alarm while its last `within` periods hold `cases`, as reported by then.

    Late reports that meet the rule for earlier periods alarm for `within` periods from when they
    came, or until they are withdrawn. With a rule of one case, every case does so by itself.
    """
    rows, shape = _rows(data, stream), data.counts.values.shape[:2]
    alarm, anew = np.zeros(shape, bool), np.zeros(shape, bool)
    first = np.repeat(np.arange(shape[0])[:, None], shape[1], axis=1)
    if cases > 1:
        alarm = _trailing_sums(rows, shape, within) >= cases
        _date_from_first_case(first, alarm, rows, within)
    for each in _reports(rows, alarm, cases, within):
        alarm[each.since : each.until, each.region] = True
        first[each.since, each.region] = min(first[each.since, each.region], each.periods.start)
        anew[each.since, each.region] = cases == 1
    return CountAlarms(alarm, first, anew)


def least_counts(data: Dataset, stream: int) -> Int[np.ndarray, "period region"]:
    """The cases that there certainly were: a suppressed count is the bottom of its range."""
    counts = np.nan_to_num(data.counts.values[:, :, stream])
    if suppressed := data.counts.suppressed:
        counts += np.nan_to_num(suppressed.lower[:, :, stream])
    return counts.astype(int)


def _rows(data: Dataset, stream: int) -> Triangle:
    """A count with no report date is taken as known in its own period."""
    undated, dated = least_counts(data, stream), list[np.ndarray]()
    if data.triangle:
        own = data.triangle.only(stream)
        start = data.only(data.counts.streams[stream]).first_counted() if len(own.earlier) else 0
        if own.count[own.period < start].sum() > FEW_CASES:
            # A disease's history is no news for having come after its first counts.
            reported = np.where(own.period < start, own.period, own.reported)
            own = own.with_rows(reported, own.period, own.region, own.stream, own.count)
        dated = [own.reported, own.period, own.region, own.stream, own.count]
        undated[~np.isnan(data.counts.values[:, :, stream])] = 0
        if not undated.any():
            return replace(own, count=own.count.astype(int))
    period, region = np.nonzero(undated)
    columns = [period, period, region, np.zeros_like(region), undated[period, region]]
    return Triangle.of(*(map(np.append, columns, dated) if dated else columns))


def _trailing_sums(rows: Triangle, shape: tuple[int, ...], within: int) -> np.ndarray:
    change, timely = np.zeros((shape[0] + within, shape[1]), int), rows.delay < within
    np.add.at(change, (rows.reported[timely], rows.region[timely]), rows.count[timely])
    np.subtract.at(change, (rows.period[timely] + within, rows.region[timely]), rows.count[timely])
    return change.cumsum(axis=0)[: shape[0]]


def _date_from_first_case(
    first: np.ndarray, alarm: np.ndarray, rows: Triangle, within: int
) -> None:
    first_report, added = np.full(alarm.shape, len(alarm)), rows.count > 0
    np.minimum.at(first_report, (rows.period[added], rows.region[added]), rows.reported[added])
    morning, region = np.nonzero(alarm & np.diff(alarm, axis=0, prepend=False))
    window = np.maximum(morning[:, None] + np.arange(1 - within, 1), 0)
    has_case = first_report[window, region[:, None]] <= morning[:, None]
    first[morning, region] = window[np.arange(len(window)), has_case.argmax(axis=1)]


def _reports(rows: Triangle, alarm: np.ndarray, cases: int, within: int) -> list[_Report]:
    """Replay the mornings, for the reports that meet the rule where there is no `alarm` yet."""
    known, found, standing = np.zeros(alarm.shape, int), list[_Report](), list[_Report]()
    for morning in np.unique(rows.reported).tolist():
        own = rows.between(morning, morning + 1)
        period, region, count = rows.period[own], rows.region[own], rows.count[own]
        known[period, region] += count
        if (count < 0).any():
            standing = [each for each in standing if each.until > morning]
            for each in standing:
                if known[each.periods, each.region].sum() < cases:
                    each.until = morning
        is_news = (count > 0) & ~alarm[morning, region] & ((period < morning) | (cases == 1))
        for at, place in zip(period[is_news].tolist(), region[is_news].tolist(), strict=True):
            periods: slice | None = slice(at, at + 1)
            if cases > 1:
                now, here = known[: morning + 1, place], region == place
                periods = _completed(now, period[here], count[here], at, cases, within)
            if periods:
                found.append(_Report(place, periods, morning, morning + within))
                standing.append(found[-1])
    return found


def _completed(
    known: np.ndarray, changed: np.ndarray, change: np.ndarray, at: int, cases: int, within: int
) -> slice | None:
    """The earliest window round the period `at` that a morning's change has taken to `cases`."""
    low = max(at - within + 1, 0)
    near = known[low : at + within]
    if near.sum() < cases:
        return None
    for stop in range(at - low + 1, len(near) + 1):
        start = max(stop - within, 0)
        inside = (changed >= low + start) & (changed < low + stop)
        if cases <= (total := near[start:stop].sum()) and total - change[inside].sum() < cases:
            return slice(low + start + int(np.argmax(near[start:stop] > 0)), low + stop)
    return None
