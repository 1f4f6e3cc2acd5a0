"""The reporting triangle: counts by date and by the date when they became known."""

from dataclasses import dataclass, field, replace

import numpy as np

from onsetmap.axes import Bool, Float, Int
from onsetmap.data.counts import Cells, Counts, Intervals
from onsetmap.data.sparse import Rows, summed_rows

# The columns of `Triangle.earlier`.
UNTIL, PERIOD, REGION, STREAM, LOWER, UPPER = range(6)

# One morning for every period, or each period's own.
Mornings = int | np.ndarray


@dataclass(frozen=True, eq=False)
class Triangle:
    """Changes to the counts, sorted by `reported`, `period`, `region` and `stream`.

    A cell's rows add up to its count, or to nothing if it is missing or suppressed.

    Attributes:
        reported: The period in which the change became known. It is never before `period`.
        count: Negative where cases were withdrawn, and never zero.
        since: The first period whose reports were seen as they came. What was known before it is
            one snapshot, whose rows have `reported == period` and say nothing of delays.
        earlier: A row for each time that a cell stopped or began being missing or suppressed:
            the period when that was reported, the cell, and its bounds until then. They are NaN
            for a missing count and 0 for a plain one. Sorted by the first four columns.
        elapsed: The share of the last reporting period that had passed when the counts were taken.
        joined: A later `since` for each series that was added with its history, and 0 for the
            others. It is None if there is no such series.
    """

    reported: Rows
    period: Rows
    region: Rows
    stream: Rows
    count: Rows
    since: int = 0
    earlier: Float[np.ndarray, "change 6"] = field(default_factory=lambda: np.zeros((0, 6)))
    elapsed: float = 1.0
    joined: Int[np.ndarray, "region stream"] | None = None

    @classmethod
    def of(
        cls, reported: Rows, period: Rows, region: Rows, stream: Rows, count: Rows, since: int = 0
    ) -> "Triangle":
        """From rows in any order. Rows for the same cell and report period are added."""
        rows = (reported, period, region, stream, count)
        return cls(*rows, since).with_rows(*rows)

    def with_rows(
        self, reported: Rows, period: Rows, region: Rows, stream: Rows, count: Rows
    ) -> "Triangle":
        """With these rows, in any order, in place of its own."""
        (reported, period, region, stream), count = summed_rows(
            [reported, period, region, stream], count
        )
        return replace(
            self, reported=reported, period=period, region=region, stream=stream, count=count
        )

    def with_joined(self, joined: Int[np.ndarray, "region stream"] | None) -> "Triangle":
        return replace(self, joined=joined if joined is not None and joined.any() else None)

    def since_of(self, stream: int) -> int:
        """`since` for one stream. Some of its regions may have joined later still."""
        return max(self.since, 0 if self.joined is None else int(self.joined[:, stream].min()))

    def unwatched(self, stream: int) -> range:
        """The periods in which the feed's reports were seen as they came, but not this stream's."""
        return range(self.since, self.since_of(stream))

    @property
    def is_watched(self) -> Bool[np.ndarray, "row"]:
        """The rows of the periods whose every report was seen as it came."""
        joined = 0 if self.joined is None else self.joined[self.region, self.stream]
        return self.period >= np.maximum(self.since, joined)

    @property
    def delay(self) -> Rows:
        return self.reported - self.period

    def usual_delay(self, stream: int, first: int = 0) -> int:
        """The delay within which nine in ten cases came, of those reported from period `first`."""
        rows = self._rows(self.between(first, np.iinfo(self.reported.dtype).max))
        own = (rows.stream == stream) & rows.is_watched
        known = np.bincount(rows.delay[own], np.maximum(rows.count[own], 0), 1).cumsum()
        return int(np.searchsorted(known, 0.9 * known[-1]))

    def with_earlier(self, rows: Float[np.ndarray, "change 6"]) -> "Triangle":
        """With these rows as `earlier`. The first for each cell and report period stays."""
        order = np.lexsort(rows[:, STREAM::-1].T)
        keys = rows[order, :LOWER]
        is_first = np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)][: len(rows)]
        return replace(self, earlier=rows[order[is_first]])

    def between(self, first: int, stop: int) -> slice:
        """The rows reported in the periods from `first` up to, but not including, `stop`."""
        # Given any other type, NumPy would convert the whole column for each search.
        ends = np.array([first, stop], self.reported.dtype)
        return slice(*self.reported.searchsorted(ends).tolist())

    def head(self, periods: int) -> "Triangle":
        """What had been reported by the end of the first `periods` periods."""
        kept = self._rows(self.between(0, periods))
        earlier = self.earlier[self.earlier[:, UNTIL] < periods]
        elapsed = self.elapsed if len(kept.count) == len(self.count) else 1.0
        kept = replace(kept, since=min(self.since, periods), earlier=earlier, elapsed=elapsed)
        if (joined := self.joined) is None:
            return kept
        # A region that joined later than its stream still has the counts of that later morning.
        is_later = joined > joined.min(axis=0)
        return kept.with_joined(np.where(is_later, joined, np.minimum(joined, periods)))

    def only(self, *streams: int) -> "Triangle":
        """The streams must be in rising order."""
        own, earlier = self._rows(np.flatnonzero(np.isin(self.stream, streams))), self.earlier
        earlier = earlier[np.isin(earlier[:, STREAM], streams)]
        earlier[:, STREAM] = np.searchsorted(streams, earlier[:, STREAM])
        stream = np.searchsorted(streams, own.stream).astype(own.stream.dtype)
        own = replace(own, stream=stream, earlier=earlier)
        return own if self.joined is None else own.with_joined(self.joined[:, list(streams)])

    def merged(self, group_of: Int[np.ndarray, "region"]) -> "Triangle":
        """A group's count was missing for as long as a member's was missing or suppressed."""
        region = group_of[self.region]
        rows = self.with_rows(self.reported, self.period, region, self.stream, self.count)
        if self.joined is not None:
            joined = np.zeros((group_of.max() + 1, self.joined.shape[1]), self.joined.dtype)
            np.maximum.at(joined, group_of, self.joined)
            rows = rows.with_joined(joined)
        earlier = self.earlier[self.earlier[:, UPPER] != 0]
        earlier[:, REGION] = group_of[earlier[:, REGION].astype(int)]
        earlier[:, LOWER:] = np.nan
        return rows.with_earlier(earlier)

    def totals(self, like: Cells, longest_delay: int | None = None) -> Cells:
        """The counts, missing where `like` is. A delay of 0 gives each as its own period ended.

        Withdrawals can outrun the cases known so far. Such a count is 0. One that was still
        missing or suppressed after `longest_delay` periods is NaN.
        """
        if longest_delay is None:
            return np.where(np.isnan(like), np.nan, self._sums(like.shape))
        sums = self._rows(self.delay <= longest_delay)._sums(like.shape)
        return np.where(self.unknown_on(np.arange(len(like)) + longest_delay, like), np.nan, sums)

    def unknown_on(
        self, morning: Mornings, like: Cells, first_period: int = 0, first_stream: int = 0
    ) -> Bool[np.ndarray, "period region stream"]:
        """The counts that were missing or suppressed at the end of the period `morning`.

        Args:
            like: The counts as they stand now, from `first_period` and `first_stream` on.
        """
        unknown = np.isnan(like)
        if len(self.earlier):
            cells, _, upper = self._changes_after(morning, like.shape, first_period, first_stream)
            unknown[cells] = upper != 0
        return unknown

    def with_gaps_on(self, morning: Mornings, counts: Counts, values: Cells) -> Counts:
        """`values`, missing or suppressed where today's `counts` were so on `morning`."""
        cells, lower, upper = self._changes_after(morning, values.shape)
        unknown, ranges = np.isnan(counts.values), counts.suppressed
        unknown[cells] = upper != 0
        if ranges or (upper > 0).any():
            blank = np.full(unknown.shape, np.nan)
            ranges = Intervals(*(bound.copy() for bound in ranges or (blank, blank)))
            for bound, then in zip(ranges, (lower, upper), strict=True):
                bound[cells] = np.where(upper > 0, then, np.nan)
            ranges = None if np.isnan(ranges.upper).all() else ranges
        return replace(counts, values=np.where(unknown, np.nan, values), suppressed=ranges)

    def counts_then(self, counts: Counts, periods: int) -> Counts:
        """The first periods of this triangle's counts, as they were when the last one ended."""
        first, stop = counts.head(periods), self.between(0, periods).stop
        # Only the periods that have changed since then need adding up again.
        restated = self.earlier[self.earlier[:, UNTIL] >= periods, PERIOD]
        start = int(min(self.period[stop:].min(initial=periods), restated.min(initial=periods)))
        recent = self._rows(self.between(start, periods))
        recent = recent._rows(recent.period >= start)
        values = first.values.copy()
        values[start:] = replace(recent, period=recent.period - start)._sums(values[start:].shape)
        return self.with_gaps_on(periods - 1, first, values)

    def arrays(self) -> dict[str, np.ndarray]:
        """Every field, for storage and for fingerprints."""
        fields = {
            name: np.asarray(value) for name, value in vars(self).items() if value is not None
        }
        return {name: v for name, v in fields.items() if name != "elapsed" or self.elapsed < 1}

    def _sums(self, shape: tuple[int, ...]) -> Cells:
        cell = np.ravel_multi_index((self.period, self.region, self.stream), shape)
        return np.maximum(np.bincount(cell, self.count, int(np.prod(shape))).reshape(shape), 0)

    def _rows(self, which: slice | np.ndarray) -> "Triangle":
        columns = (self.reported, self.period, self.region, self.stream, self.count)
        reported, period, region, stream, count = (column[which] for column in columns)
        return replace(
            self, reported=reported, period=period, region=region, stream=stream, count=count
        )

    def _changes_after(
        self,
        morning: Mornings,
        shape: tuple[int, ...],
        first_period: int = 0,
        first_stream: int = 0,
    ) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
        """The cells of a block that have changed kind since `morning`, and their bounds then."""
        corner = np.array([first_period, 0, first_stream])
        cells = self.earlier[:, PERIOD:LOWER].astype(np.int64) - corner
        rows = np.flatnonzero(((cells >= 0) & (cells < shape)).all(axis=1))
        rows = rows[self.earlier[rows, UNTIL] > np.broadcast_to(morning, shape[0])[cells[rows, 0]]]
        # A cell's first change after that morning says what it was until then.
        flat = np.ravel_multi_index(tuple(cells[rows].T), shape)
        rows = rows[np.unique(flat, return_index=True)[1]]
        return tuple(cells[rows].T), self.earlier[rows, LOWER], self.earlier[rows, UPPER]
