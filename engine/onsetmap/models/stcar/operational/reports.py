"""The counts as they were known on each morning, with the share that should have been known."""

from collections.abc import Iterator, Mapping

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import Design, Grid
from onsetmap.models.stcar.operational.filtering.likelihood import Report
from onsetmap.models.stcar.operational.filtering.strata import ByGroup
from onsetmap.nowcasting.completeness import Completeness, each_morning

# Shares are rounded, so that a change too small to matter does not rerun a period.
_SHARE_STEP = 1 / 256
_COMPLETE = 0.01
_SAVED = ("lower", "upper", "share", "share_variance")


class Reports:
    """One stream's counts. `mornings` moves them on, and nothing in them comes from a later one.

    A period that has left the window keeps what was known on its last morning in it.
    """

    def __init__(self, data: Dataset, design: Design, window: int) -> None:
        self._data, self._design, self._window = data, design, window
        self.morning = -1
        self.lower, self.upper = design.lower[: design.periods], design.upper[: design.periods]
        if data.triangle:
            self.lower, self.upper = self.lower.copy(), self.upper.copy()
        self.share = np.ones(self.lower.shape, np.float32)
        self.share_variance = np.zeros(self.lower.shape, np.float32)
        self._known_from = data.known_outbreak_from()[:, :, 0]
        self._marks = _first_period_marked(self._known_from)
        sizes = [len(groups) for groups in data.strata.groups.values()] if data.strata else []
        self._first_group = np.cumsum([0, *sizes])
        self._groups = np.zeros((design.periods, sum(sizes), len(data.regions)), np.float32)

    def report(self, period: int) -> Report:
        share, variance = (grid[period].astype(float) for grid in (self.share, self.share_variance))
        return Report(self.lower[period], self.upper[period], share, variance)

    def groups(self, period: int) -> ByGroup:
        is_exact = self.lower[period] == self.upper[period]
        return np.maximum(self._groups[period], 0).astype(float) * is_exact

    def excluded(self, periods: int | slice) -> np.ndarray:
        """The cells of the outbreaks that had been marked by this morning."""
        return self._known_from[periods] <= self.morning

    def midpoints(self, periods: slice) -> Grid:
        return (self.lower[periods] + self.upper[periods]) / 2

    def mornings(self) -> Iterator[tuple[int, int]]:
        """Move through the remaining mornings. Yield each, and the earliest period that changed."""
        first, stop = self.morning + 1, self._design.periods
        late = self._data.triangle and each_morning(self._data, first, stop, self._window)
        for morning in range(first, stop):
            self.morning, oldest = morning, max(morning + 1 - self._window, 0)
            changed = max(self._add_groups(morning, morning + 1), oldest)
            if late:
                changed = min(changed, self._revise(next(late), oldest))
            yield morning, min(changed, self._marks.get(morning, morning))

    def state(self) -> dict[str, np.ndarray]:
        names = _SAVED if self._data.triangle else ()
        return {name: getattr(self, name).astype(np.float32) for name in names}

    def restore(self, state: Mapping[str, np.ndarray], earlier: Design) -> None:
        """Go to the last morning of an earlier run, whose data gave the design `earlier`."""
        periods = earlier.periods
        self.morning = periods - 1
        self._add_groups(0, periods)
        if self._data.triangle:
            self.lower[:periods], self.upper[:periods] = (b[:periods] for b in earlier[:2])
            for name in state.keys() & _SAVED:
                getattr(self, name)[:periods] = state[name]

    def _add_groups(self, first: int, stop: int) -> int:
        """Add the cases reported on these mornings, and return their earliest period."""
        if not (strata := self._data.strata):
            return stop - 1
        rows = slice(*np.searchsorted(strata.reported, (first, stop)))
        period, region = strata.period[rows], strata.region[rows]
        for start, group in zip(self._first_group, strata.group[:, rows], strict=False):
            np.add.at(self._groups, (period, start + group, region), strata.count[rows])
        return int(period.min(initial=stop - 1))

    def _revise(self, known: Completeness, oldest: int) -> int:
        span = slice(oldest, self.morning + 1)
        count, share, variance = (
            grid[: span.stop - oldest, :, 0][::-1]
            for grid in (known.known, known.share, known.variance)
        )
        is_complete = (np.abs(share - 1) < _COMPLETE) & (variance < _COMPLETE**2)
        share = np.where(is_complete, 1, np.ceil(share / _SHARE_STEP) * _SHARE_STEP)
        variance = np.where(
            is_complete, 0, (np.ceil(variance**0.5 / _SHARE_STEP) * _SHARE_STEP) ** 2
        )
        unexplained = self._design.unexplained[span]
        bounds = (np.where(unexplained, np.nan, bound) for bound in self._bounds(count, span))
        differs = np.zeros(len(count), bool)
        for name, now in zip(_SAVED, (*bounds, share, variance), strict=True):
            grid, now = getattr(self, name), now.astype(np.float32)
            differs |= ((grid[span] != now) & ~(np.isnan(now) & np.isnan(grid[span]))).any(axis=1)
            grid[span] = now
        return oldest + int(differs.argmax()) if differs.any() else self.morning

    def _bounds(self, count: Grid, span: slice) -> tuple[Grid, ...]:
        counts, triangle = self._data.counts, self._data.triangle
        if triangle and len(triangle.earlier) and np.isnan(count).any():
            counts = triangle.counts_then(counts, span.stop)
        if not counts.suppressed:
            return count, count
        return tuple(np.where(np.isnan(count), b[span, :, 0], count) for b in counts.suppressed)


def _first_period_marked(known_from: np.ndarray) -> dict[int, int]:
    """For each morning on which an outbreak becomes known, its first period."""
    periods, regions = np.nonzero(known_from < len(known_from))
    mornings, first = np.unique(known_from[periods, regions], return_index=True)
    return dict(zip(mornings.tolist(), periods[first].tolist(), strict=True))
