"""Moving a data set's counts, and the tables beside them, to another calendar or a larger grid."""

from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from onsetmap.data.calendar import Calendar
from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.data.strata import Strata
from onsetmap.data.triangle import PERIOD, REGION, STREAM, UNTIL, Triangle

Table = TypeVar("Table", Triangle, Strata)


class Overlap(NamedTuple):
    """The cases that the store and a file each hold, where both speak of the same reports."""

    stored: Cells
    file: Cells

    @property
    def fall(self) -> Cells:
        return np.maximum(self.stored - self.file, 0)


def change_in_cases(old: Cells, new: Cells) -> Cells:
    """A missing count has no cases. Most of a long history is the same, and is only compared."""
    differs = ((old != new) & ~(np.isnan(old) & np.isnan(new))).any(axis=(1, 2))
    change = np.zeros(new.shape)
    change[differs] = np.nan_to_num(new[differs]) - np.nan_to_num(old[differs])
    return change


def periods_between(first: Calendar, second: Calendar) -> int:
    """How many periods later the second calendar starts."""
    start, end = first.start, second.start
    days, months = (end - start).days, (end.year - start.year) * 12 + end.month - start.month
    return {"day": days, "week": days // 7, "month": months, "year": months // 12}[first.period]


def on_calendar(data: Dataset, calendar: Calendar) -> Dataset:
    """The data on a calendar that reaches at least to its end. Periods that it lacks are missing.

    Whatever is dated before the calendar starts is left out.
    """
    shift = periods_between(calendar, data.calendar)

    def placed(cells: Cells) -> Cells:
        grid = np.full((len(calendar), *cells.shape[1:]), np.nan)
        part = cells[max(-shift, 0) :]
        grid[max(shift, 0) :][: len(part)] = part
        return grid

    def moved(table: Table) -> Table:
        if not shift:
            return table
        kept = rows_of(table, table.period + shift >= 0)
        return replace(kept, period=kept.period + shift, reported=kept.reported + shift)

    triangle, visits = data.triangle and moved(data.triangle), data.visits
    if triangle:
        earlier = triangle.earlier.copy()
        earlier[:, [UNTIL, PERIOD]] += shift
        triangle = replace(triangle, earlier=earlier[earlier[:, PERIOD] >= 0])
        if (joined := triangle.joined) is not None:
            triangle = triangle.with_joined(np.maximum(joined + shift, 0) * (joined > 0))
    if visits:
        period = visits.period.astype(np.int64) + shift
        kept = period >= 0
        columns = {name: getattr(visits, name)[kept] for name in ("region", "complaint", "count")}
        visits = replace(visits, period=period[kept], **columns)
    return replace(
        data,
        counts=replace(data.counts.transformed(placed), calendar=calendar),
        visits=visits,
        triangle=triangle,
        strata=data.strata and moved(data.strata),
    )


def started_earlier(calendar: Calendar, periods: int) -> Calendar:
    step = pd.DateOffset(**{f"{calendar.period}s": periods})
    start = (pd.Timestamp(calendar.start) - step).date()
    return Calendar(start, calendar.period, len(calendar) + periods)


def on_grid(
    data: Dataset, region_at: np.ndarray, stream_at: np.ndarray, regions: int, streams: int
) -> Dataset:
    """The counts with each region and stream at a new place. The caller names the new ones."""

    def widened(cells: Cells) -> Cells:
        wide = np.full((len(cells), regions, streams), np.nan)
        wide[:, region_at[:, None], stream_at] = cells
        return wide

    def by_region(people: np.ndarray) -> np.ndarray:
        wide = np.full((regions, people.shape[1]), np.nan)
        wide[region_at] = people
        return wide

    triangle, strata, visits = data.triangle, data.strata, data.visits
    if triangle:
        earlier = triangle.earlier.copy()
        for axis, places in ((REGION, region_at), (STREAM, stream_at)):
            earlier[:, axis] = places[earlier[:, axis].astype(int)]
        cell = (triangle.period, region_at[triangle.region], stream_at[triangle.stream])
        triangle = triangle.with_rows(triangle.reported, *cell, triangle.count)
        triangle = triangle.with_earlier(earlier)
        if triangle.joined is not None:
            # No region of a stream can have been watched for longer than the stream.
            joined = np.zeros((regions, streams), triangle.joined.dtype)
            joined[:, stream_at] = triangle.joined.min(axis=0)
            joined[region_at[:, None], stream_at] = triangle.joined
            triangle = triangle.with_joined(joined)
    if strata:
        strata = replace(
            strata,
            region=region_at[strata.region],
            stream=stream_at[strata.stream],
            population={name: by_region(people) for name, people in strata.population.items()},
        ).tidied()
    return replace(
        data,
        counts=data.counts.transformed(widened),
        visits=visits and replace(visits, region=region_at[visits.region]),
        triangle=triangle,
        strata=strata,
    )


def rows_of(table: Table, which: np.ndarray | slice) -> Table:
    return replace(table, **{name: getattr(table, name)[..., which] for name in _columns(table)})


def stacked(first: Table, second: Table) -> Table:
    """All the rows, sorted, with those that differ only in their counts added."""
    rows = _joined(first, second)
    if isinstance(first, Strata):
        return replace(first, **rows).tidied()
    return first.with_rows(**rows)


def extended_by(history: Table, news: Table) -> Table:
    """As `stacked`, for a `history` that is sorted already. Only its end is sorted again."""
    if not len(news.count):
        return history
    settled = int(np.searchsorted(history.reported, news.reported.min()))
    end = stacked(rows_of(history, slice(settled, None)), news)
    return replace(history, **_joined(rows_of(history, slice(settled)), end))


def _joined(first: Table, second: Table) -> dict[str, Any]:
    return {
        name: np.concatenate([getattr(first, name), getattr(second, name)], axis=-1)
        for name in _columns(first)
    }


def at_rows(cells: np.ndarray, table: Triangle | Strata) -> np.ndarray:
    """The value of each row's cell."""
    return cells[table.period, table.region, table.stream]


def cases_in(table: Triangle | Strata, shape: tuple[int, ...]) -> Cells:
    """The sum of each cell's rows, which may be negative."""
    cell = np.ravel_multi_index((table.period, table.region, table.stream), shape)
    return np.bincount(cell, table.count, int(np.prod(shape))).reshape(shape)


def _columns(table: Triangle | Strata) -> tuple[str, ...]:
    common = ("reported", "period", "region", "stream", "count")
    return (*common, "group") if isinstance(table, Strata) else common
