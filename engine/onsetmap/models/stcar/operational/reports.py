"""The counts as they were known on each morning, with the share that should have been known."""

from collections.abc import Iterator, Mapping

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import Design, Grid
from onsetmap.models.stcar.operational.filtering.likelihood import Report
from onsetmap.models.stcar.operational.filtering.strata import ByGroup
from onsetmap.nowcasting.completeness import Completeness, completeness, each_morning

# A share this near to 1 is complete, and a smaller change in one is no change.
_SHARE_STEP = 0.01
# Filtering a period again costs as many steps as it is old. So a revision is taken up at once if,
# in standard deviations, it exceeds the square of its age over this share of the window.
_PROMPT = 0.2
_SAVED = ("lower", "upper", "share", "share_variance")


class Reports:
    """One stream's counts. `mornings` moves them on, and nothing in them comes from a later one.

    Small revisions wait, but all are taken up twice in each window. A period that has left the
    window keeps what was known of it then.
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
        self._latest: Completeness | None = None
        # For each period, the last morning whose reports it includes.
        self._as_of = np.arange(design.periods)
        if data.strata:
            self._rows_of = np.argsort(data.strata.period, kind="stable")
            periods = np.arange(design.periods + 1)
            self._first_row = np.searchsorted(data.strata.period[self._rows_of], periods)

    def report(self, period: int) -> Report:
        share, variance = (grid[period].astype(float) for grid in (self.share, self.share_variance))
        return Report(self.lower[period], self.upper[period], share, variance)

    def groups(self, period: int) -> ByGroup:
        """The cases behind `report`, with the groups of all variables on one axis."""
        regions, strata = self.lower.shape[1], self._data.strata
        if not strata:
            return np.zeros((0, regions))
        rows = self._rows_of[self._first_row[period] : self._first_row[period + 1]]
        rows = rows[strata.reported[rows] <= self._as_of[period]]
        counts = [
            np.bincount(
                group * regions + strata.region[rows], strata.count[rows], len(names) * regions
            )
            for group, names in zip(strata.group[:, rows], strata.groups.values(), strict=True)
        ]
        is_exact = self.lower[period] == self.upper[period]
        return np.concatenate(counts, dtype=float).reshape(-1, regions).clip(0) * is_exact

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
            self.morning = changed = morning
            if late:
                self._latest = next(late)
                changed = self._revise(takes_all=morning % max(self._window // 2, 1) == 0)
            yield morning, min(changed, self._marks.get(morning, morning))

    def catch_up(self) -> int | None:
        """Take up the revisions that are waiting, and return the earliest period changed."""
        if not self._data.triangle:
            return None
        self._latest = self._latest or completeness(self._data, self.morning, self._window)
        return self._revise(takes_all=True)

    def state(self) -> dict[str, np.ndarray]:
        if not self._data.triangle:
            return {}
        grids = {name: getattr(self, name).astype(np.float32) for name in _SAVED}
        return grids | {"as_of": self._as_of.copy()}

    def restore(self, state: Mapping[str, np.ndarray], earlier: Design) -> None:
        """Go to the last morning of an earlier run, whose data gave the design `earlier`."""
        periods = earlier.periods
        self.morning = periods - 1
        if not self._data.triangle:
            return
        self.lower[:periods], self.upper[:periods] = (bound[:periods] for bound in earlier[:2])
        if state:
            self._as_of[:periods] = state["as_of"]
            for name in _SAVED:
                getattr(self, name)[:periods] = state[name]

    def _revise(self, takes_all: bool) -> int:
        span = slice(max(self.morning + 1 - self._window, 0), self.morning + 1)
        now = self._known(span)
        old, new = np.nan_to_num(self.upper[span]), np.nan_to_num(now.upper)
        level = new.sum(axis=0) / now.share.sum(axis=0)
        moved = np.abs(now.share - self.share[span])
        differs = (
            (new != old)
            | (moved > _SHARE_STEP)
            | (np.isnan(now.upper) != np.isnan(self.upper[span]))
        )
        if not takes_all:
            ages = np.arange(len(new))[::-1, None] / (_PROMPT * self._window)
            change = np.maximum(np.abs(new - old), moved * level) / np.sqrt(
                np.minimum(new, old) + 1
            )
            differs &= change > np.maximum(ages**2, 0.2)
        first = int(np.argmax(np.append(differs.any(axis=1)[:-1], True)))
        for name, grid in zip(_SAVED, now, strict=True):
            getattr(self, name)[span][first:] = grid[first:].astype(np.float32)
        self._as_of[span][first:] = self.morning
        return span.start + first

    def _known(self, span: slice) -> Report:
        """The window's periods as they stand this morning, oldest first."""
        assert self._latest and self._data.triangle
        count, share, variance = (
            grid[: span.stop - span.start, :, 0][::-1]
            for grid in (self._latest.known, self._latest.share, self._latest.variance)
        )
        counts, bounds = self._data.counts, [count, count]
        if len(self._data.triangle.earlier) and np.isnan(count).any():
            counts = self._data.triangle.counts_then(counts, span.stop)
        if counts.suppressed:
            bounds = [np.where(np.isnan(count), b[span, :, 0], count) for b in counts.suppressed]
        lower, upper = (np.where(self._design.unexplained[span], np.nan, b) for b in bounds)
        is_open = (np.abs(share - 1) > _SHARE_STEP) | (variance > _SHARE_STEP**2)
        return Report(lower, upper, np.where(is_open, share, 1), variance * is_open)


def _first_period_marked(known_from: np.ndarray) -> dict[int, int]:
    """For each morning on which an outbreak becomes known, its first period."""
    periods, regions = np.nonzero(known_from < len(known_from))
    mornings, first = np.unique(known_from[periods, regions], return_index=True)
    return dict(zip(mornings.tolist(), periods[first].tolist(), strict=True))
