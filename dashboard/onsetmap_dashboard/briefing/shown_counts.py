"""A data set's counts with the small ones withheld. Slides and the report take every sum from here.

A sum is a lower bound if part of it is withheld, since its exact value less the counts beside it
would give that part back. The whole map's total for a period is the exception. It is exact once it
is large, because all that it tells is the sum of a pool of withheld numbers. If a period has too
few small counts to fill a pool, its next smallest counts are rounded down, and what is taken off
them joins the pool. This is complementary suppression. The total stays a lower bound if the pool
is all but full, or if it holds little more than the one case that each alarm in it needs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from onsetmap.data.counts import Cells, Counts
from onsetmap.remembering import remembered
from onsetmap.results.suppression import rounded_down

HIDDEN = "Hidden"
# A total is large, or very large, from so many times the size under which counts are hidden.
LARGE, _VERY_LARGE = 4, 20
_POOL = 3

# Some regions, or else which cells of each period.
Where = Sequence[int] | Bool[np.ndarray, "period region"] | None


class Total(NamedTuple):
    """A sum as it may be shown.

    Attributes:
        cases: The sum, or a lower bound on it. None if nothing was reported.
        under: For a small count, the number that it is under.
    """

    cases: int | None
    is_exact: bool = True
    under: int = 0

    def __str__(self) -> str:
        if self.cases is None:
            return "None given"
        if self.is_exact:
            return f"{self.cases:,}"
        if self.under:
            return f"Under {self.under:,}"
        return f"{self.cases:,}+" if self.cases else HIDDEN


class _Split(NamedTuple):
    """One stream's counts in two parts.

    Attributes:
        shown: NaN where nothing was reported.
        withheld: NaN where the count is shown whole.
        under: What a small count is under, and 0 for any other.
        is_told: The whole map's total may be exact.
        pool: What the withheld numbers add up to, where the total tells that. Else infinite.
        is_full: The pool is known to be all but full, so a sum may tell nothing of a part of it.
    """

    shown: Float[np.ndarray, "period region"]
    withheld: Float[np.ndarray, "period region"]
    under: Float[np.ndarray, "period region"]
    is_told: Bool[np.ndarray, "period"]
    pool: Float[np.ndarray, "period"]
    is_full: Bool[np.ndarray, "period"]


@dataclass(frozen=True, eq=False)
class ShownCounts:
    """Counts under `size` are withheld, and so are those that the file itself suppressed.

    Attributes:
        in_alarm: The alarms that are shown beside the counts.
    """

    counts: Counts
    size: int
    in_alarm: Bool[np.ndarray, "period region stream"] | None = None

    @cached_property
    def floors(self) -> Cells:
        """The counts, with 0 for a suppressed one, so that it is hidden like any small count."""
        values = self.counts.values
        return np.where(self.counts.reported, np.nan_to_num(values), np.nan)

    def total(
        self, streams: Sequence[int], periods: slice, where: Where = None, is_running: bool = False
    ) -> Total:
        """By default, of the whole map.

        Args:
            is_running: It is the whole map's count so far, of a wave or a year. Once that is very
                large, its earlier small periods form a pool of their own, and it is exact.
        """
        count, most, limits, rest, untold = 0, 0.0, [], [], []
        for stream in streams:
            own = (part[periods] for part in self._split(stream))
            shown, withheld, under, is_told, pool, is_full = own
            inside = _inside(where, shown)
            is_all = (inside | np.isnan(shown)).all(axis=1)
            is_whole, is_blank = is_told & is_all, is_full & ~is_all
            count += int(shown[inside].sum() + np.nansum(withheld[is_whole]))
            left = inside & ~is_whole[:, None] & ~np.isnan(withheld)
            limits.append(under[inside])
            rest.append(np.where(is_blank[:, None], np.nan, withheld)[left])
            most += self._most(left.sum(axis=1) * ~is_blank, pool)
            untold.append(left.any(axis=1))
        small, is_untold = np.concatenate(rest), np.any(untold, axis=0)
        is_pool = is_running and is_untold.sum() >= _POOL and not is_untold[-1]
        if is_pool and count >= _VERY_LARGE * self.size and self._may_pool(small):
            return Total(count + int(small.sum()))
        return self._bounded(count, small, np.concatenate(limits), most)

    def of_region(self, stream: int, periods: slice, region: int) -> Total:
        """The same as `total` for one region, and quicker."""
        shown, withheld, under = (part[periods, region] for part in self._split(stream)[:3])
        known, left = ~np.isnan(shown), ~np.isnan(withheld)
        pool, is_full = (part[periods] for part in self._split(stream)[-2:])
        most, withheld = self._most(left & ~is_full, pool), np.where(is_full, np.nan, withheld)
        return self._bounded(int(shown[known].sum()), withheld[left], under[known], most)

    def _most(self, cells: np.ndarray, pools: np.ndarray) -> float:
        """The most that so many withheld numbers of each period could add up to, for a reader."""
        return float(np.minimum(cells * max(self.size - 1, 0), pools).sum())

    def _bounded(self, count: int, withheld: np.ndarray, under: np.ndarray, most: float) -> Total:
        """`under` has a value for each count in the sum.

        A bound near the `most` that `withheld` could add up to would give each number away.
        Those that are NaN may play no part in it.
        """
        if not len(withheld):
            return Total(count if len(under) else None)
        highest = max(most - self.size + 1, 0)
        count += int(min(np.nansum(withheld), highest)) // max(self.size, 1) * self.size
        if len(under) == 1:
            return Total(count, False, int(under[0]))
        # So many small counts have a lower bound of 0 only if their sum is small too.
        is_small = not count and (highest >= self.size or most < self.size)
        is_small &= not np.isnan(withheld).any()
        return Total(count, False, self.size * (is_small and self.counts.suppressed is None))

    def _may_pool(self, withheld: np.ndarray) -> bool:
        is_known = self.counts.suppressed is None and not np.isnan(withheld).any()
        return is_known and not _is_full(withheld, self.size)

    @remembered
    def _split(self, stream: int) -> _Split:
        bounds = self.counts.suppressed
        upper = bounds.upper[:, :, stream] if bounds else np.nan
        alarms = False if self.in_alarm is None else self.in_alarm[:, :, stream]
        return _split(self.counts.values[:, :, stream], upper, alarms, self.size)


def _split(
    values: np.ndarray, upper: np.ndarray | float, alarms: np.ndarray | bool, size: int
) -> _Split:
    """`upper` is the top of the range of each count that the file suppressed."""
    is_suppressed = np.isnan(values) & ~np.isnan(upper)
    is_small = is_suppressed | (values < size)
    shown, withheld = np.where(is_small, 0, values), np.where(is_small, np.fmax(values, 0), np.nan)
    under = np.where(is_suppressed, np.fmax(upper + 1, size), size * is_small)
    is_told = is_small.any(axis=1) & ~is_suppressed.any(axis=1)
    is_told &= np.nansum(values, axis=1) >= LARGE * size
    # Each choice rests only on what stays in view, so that it gives nothing away.
    lacking, kept, pools = _POOL - is_small.sum(axis=1), shown.copy(), withheld.copy()
    for period in np.flatnonzero(is_told & (lacking > 0)):
        others = np.flatnonzero(values[period] >= size)
        own = others[np.argsort(values[period, others] // size, kind="stable")[: lacking[period]]]
        pools[period, own] = values[period, own] % size
        kept[period, own] -= pools[period, own]
    members = (~np.isnan(pools)).sum(axis=1)
    bounds = rounded_down(np.nansum(pools, axis=1), members, max(size, 1))
    is_told &= np.nansum(kept, axis=1) + bounds >= LARGE * size
    shown[is_told], withheld[is_told] = kept[is_told], pools[is_told]
    is_full = is_told & _is_full(withheld, size)
    is_told &= ~is_full & ~_is_bare(withheld, (alarms & is_small).sum(axis=1))
    pool = np.where(is_told, np.nansum(withheld, axis=1), np.inf)
    return _Split(shown, withheld, under, is_told, pool, is_full)


def _is_bare(pools: Float[np.ndarray, "pool member"], alarms: np.ndarray) -> np.ndarray:
    """With as many cases as alarms, each alarm has one. The next sum up keeps that in doubt."""
    return (alarms > 0) & np.isin(np.nansum(pools, axis=-1) - alarms, (0, 1))


def _is_full(pools: Float[np.ndarray, "*pool member"], size: int) -> Bool[np.ndarray, "*pool"]:
    """The sum of a pool that is all but full would give each of its numbers away."""
    return np.nansum(pools, axis=-1) >= (~np.isnan(pools)).sum(axis=-1) * (size - 1) - 1


def _inside(where: Where, shown: np.ndarray) -> Bool[np.ndarray, "period region"]:
    inside = ~np.isnan(shown)
    if isinstance(where, np.ndarray) and where.dtype == bool:
        return inside & where
    if where is not None:
        chosen = np.zeros(shown.shape[1], bool)
        chosen[list(where)] = True
        inside &= chosen
    return inside
