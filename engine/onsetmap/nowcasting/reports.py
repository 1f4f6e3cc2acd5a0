"""One stream's reports, and the time scales on which its delays are learnt."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.data.sparse import Rows
from onsetmap.data.triangle import STREAM

# A column is a region or, last of all, the whole map. Lag 0 is the morning's own period.
ByLag = Float[np.ndarray, "morning lag column"]
ByMorning = Float[np.ndarray, "morning column"]


class Scales(NamedTuple):
    """Lengths of time, in periods.

    Attributes:
        cycle: The length of the working week, or 1 where periods have no weekday.
        longest_delay: Later reports change the counts but are not foreseen.
        slow: The half-life of the lasting delay distribution.
        fast: The half-life of its drift.
        level: The span that gives a region's usual number of reports.
        curve: How many periods the expected curve is drawn through.
        errors: How many past nowcasts set the width of the intervals.
    """

    cycle: int
    longest_delay: int
    slow: int
    fast: int
    level: int
    curve: int
    errors: int


SCALES: dict[Period, Scales] = {
    "day": Scales(cycle=7, longest_delay=182, slow=90, fast=14, level=14, curve=28, errors=120),
    "week": Scales(cycle=1, longest_delay=26, slow=52, fast=6, level=4, curve=12, errors=104),
    "month": Scales(cycle=1, longest_delay=12, slow=24, fast=6, level=4, curve=8, errors=48),
    "year": Scales(cycle=1, longest_delay=6, slow=10, fast=4, level=3, curve=6, errors=20),
}


@dataclass(frozen=True, eq=False)
class Reports:
    """The rows of a `Triangle` that belong to one stream, in order of report.

    Attributes:
        revision: The same as `count`, but 0 where a count stopped or began being missing. A gap
            that is filled does not show that the counts which were there are incomplete.
        elapsed: The share of the last reporting period that the reports cover.
        joined: A later `since` for each region that was added with its history.
        member: Each row's own region, where `region` holds groups of them.
    """

    reported: Rows
    period: Rows
    region: Rows
    count: Rows
    revision: Rows
    since: int
    periods: int
    regions: int
    scales: Scales
    elapsed: float = 1.0
    joined: Int[np.ndarray, "region"] | None = None
    member: Rows | None = None

    @classmethod
    def of(cls, data: Dataset, stream: int) -> "Reports":
        """Take one stream. Data without a triangle has each count reported in its own period."""
        periods, regions, streams = data.counts.values.shape
        shape = (periods, regions, SCALES[data.calendar.period])
        if (rows := data.triangle) is None:
            counts = np.nan_to_num(data.counts.values[:, :, stream]).astype(np.int64)
            period, region = np.nonzero(counts)
            count = counts[period, region]
            return cls(period, period, region, count, count, 0, *shape)
        own = slice(None) if streams == 1 else np.flatnonzero(rows.stream == stream)
        keys = (rows.reported[own], rows.period[own], rows.region[own])
        count = rows.count[own]
        gaps = rows.earlier[rows.earlier[:, STREAM] == stream, :STREAM].astype(np.int64)
        since, joined = rows.since_of(stream), None
        if rows.joined is not None and (is_later := rows.joined[:, stream] > since).any():
            joined = rows.joined[:, stream] * is_later
        return cls(*keys, count, count, since, *shape, rows.elapsed, joined).with_gaps(*gaps.T)

    def with_gaps(self, *gaps: Rows) -> "Reports":
        """With no `revision` in the rows that have these mornings, periods and regions."""
        if not len(gaps[0]):
            return self
        sizes = (self.periods, self.periods, self.regions)
        own = np.ravel_multi_index((self.reported, self.period, self.region), sizes)
        is_gap = np.isin(own, np.ravel_multi_index(gaps, sizes))
        return replace(self, revision=np.where(is_gap, 0, self.count))

    def watched(self) -> "Reports":
        """Without the history that a region brought when it joined, which would seem on time."""
        if self.joined is None:
            return self
        kept = self.period >= self.joined[self.region if self.member is None else self.member]
        return replace(self, count=self.count * kept, revision=self.revision * kept)

    @cached_property
    def delay(self) -> Rows:
        return self.reported - self.period

    @cached_property
    def first_late(self) -> int:
        """The first morning that brought a late report, or `periods` if none has."""
        # A correction on the first snapshot's own date shows nothing of how counts arrive.
        late = (self.delay > 0) & (self.revision != 0) & (self.reported >= self.since)
        return int(self.reported[late.argmax()]) if late.any() else self.periods

    @property
    def first_report(self) -> int:
        """Time is counted from here, since a late report can move the calendar's start back."""
        return int(self.reported[0]) if len(self.reported) else self.periods

    @cached_property
    def earliest(self) -> Int[np.ndarray, "morning"]:
        """The earliest period that had been reported on, as of each morning."""
        earliest = np.full(self.periods, self.periods, self.period.dtype)
        np.minimum.at(earliest, self.reported, self.period)
        return np.minimum.accumulate(earliest)

    def grouped(self, group_of: Int[np.ndarray, "region"]) -> "Reports":
        """Treat each group of regions as one region."""
        groups = int(group_of.max()) + 1
        return replace(self, region=group_of[self.region], regions=groups, member=self.region)

    def between(self, first: int, stop: int) -> slice:
        """The rows reported on the mornings from `first` up to, but not including, `stop`."""
        ends = np.array([first, stop], self.reported.dtype)
        return slice(*np.searchsorted(self.reported, ends))

    def table(self, row: Rows, rows: int, which: slice | np.ndarray, weight: Rows) -> np.ndarray:
        """Add up the chosen reports' weights by `row` and column."""
        columns = self.regions + 1
        cell = row.astype(np.intp) * columns + self.region[which]
        sums = np.bincount(cell, weight, rows * columns).astype(float).reshape(rows, columns)
        sums[:, -1] = sums[:, :-1].sum(axis=1)
        return sums

    def known(self, first: int, stop: int, lags: int) -> ByLag:
        """The counts of the last `lags` periods, as they stood on each of these mornings."""
        which = self.between(first - lags, stop)
        rows = np.flatnonzero((self.delay[which] < lags) & (self.period[which] > first - lags))
        rows += which.start
        # Whatever came before the first morning is counted as arriving on it.
        morning = np.maximum(self.reported[rows], first)
        cell = (morning - first) * lags + (morning - self.period[rows])
        known = self.table(cell, (stop - first) * lags, rows, self.count[rows])
        known = known.reshape(stop - first, lags, self.regions + 1)
        for lag in range(1, lags):
            known[1:, lag] += known[:-1, lag - 1]
        np.maximum(known, 0, out=known)
        known[:, :, -1] = known[:, :, :-1].sum(axis=2)
        return known


def unknown_by_lag(
    data: Dataset, stream: int, morning: int, lags: int
) -> Bool[np.ndarray, "lag region"]:
    """The counts that were missing or suppressed on a morning, or lie before the data's start."""
    first = max(morning + 1 - lags, 0)
    like = data.counts.values[first : morning + 1, :, stream : stream + 1]
    own = (
        data.triangle.unknown_on(morning, like, first, stream) if data.triangle else np.isnan(like)
    )
    unknown = np.ones((lags, like.shape[1]), bool)
    unknown[: len(own)] = own[::-1, :, 0]
    return unknown
