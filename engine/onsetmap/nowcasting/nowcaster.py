"""Nowcasts of one stream, for its regions or groups of them and for the whole map."""

from collections.abc import Iterator
from copy import copy
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from onsetmap.data.dataset import Dataset
from onsetmap.nowcasting.curve import smooth_rates
from onsetmap.nowcasting.intervals import Remainders, inflation, quantiles, widened_at_first
from onsetmap.nowcasting.reports import ByLag, unknown_by_lag
from onsetmap.nowcasting.shares import Shares, delay_model

# A nowcast is withheld above this many times the highest recent count, plus these few cases.
_MOST_TIMES, _FEW_CASES = 5, 10
WHY_WITHHELD = (
    f"it is over {_MOST_TIMES} times the highest count lately reported there, which past delays "
    "cannot support"
)
WHY_NEW = "it joined the feed with its history, which shows nothing of its delays"


class Nowcast(NamedTuple):
    """One morning's nowcast. The last column is the whole map, and lag 0 the morning's period.

    Attributes:
        reported: The counts as they stood. Where one is NaN, so are its quantiles.
        quantiles: Of the final count, at `intervals.LEVELS`. They are NaN too where the nowcast
            is withheld.
    """

    morning: int
    reported: Float[np.ndarray, "lag column"]
    quantiles: Float[np.ndarray, "lag column level"]


class Nowcaster:
    """Gives any morning's nowcast, from what had been reported by then.

    With `group_of`, each group of regions is one column. `model` is the stream's delay model, if
    it has been made already.
    """

    def __init__(
        self, data: Dataset, stream: int, group_of: Int[np.ndarray, "region"] | None = None
    ) -> None:
        model = delay_model(data, stream)
        self.model = model if group_of is None else model.grouped(group_of)
        self._data, self._stream = data, stream
        self._group_of = np.arange(len(data.regions)) if group_of is None else group_of

    def each_morning(self, first: int, stop: int, lags: int, summed: int = 1) -> Iterator[Nowcast]:
        """Nowcast the last `lags` periods, or the sums of `summed` periods that end in them."""
        edges = [first, *(at for at in self.model.recounts if first < at < stop), stop]
        for start, end in pairwise(edges):
            # Past errors are judged on the restated past too, or a recount would count as one.
            own = copy(self)
            own.model = self.model.version_on(start)
            yield from own._of_one_version(start, end, lags, summed)

    def _of_one_version(self, first: int, stop: int, lags: int, summed: int) -> Iterator[Nowcast]:
        errors, first_late = self.model.reports.scales.errors, self.model.reports.first_late
        start = max(first - errors, min(first_late, first))
        unwatched = self._data.triangle.unwatched(self._stream) if self._data.triangle else ()
        # Judging past errors takes today's view of every period that they were about. The past
        # mornings need fewer lags, but with few columns one pass costs less than two.
        morning = start if self.model.reports.regions <= 2 else first
        past = list(self._remainders(start, morning, lags, summed))
        for block in self._remainders(morning, stop, lags + errors, summed):
            newest = block.at(np.s_[:, :lags])
            so_far = Remainders(*map(np.concatenate, zip(*past, newest, strict=True)))
            earlier = len(so_far.known) - len(block.known)
            for row in range(max(first - morning, 0), len(block.known)):
                judged = min(max(morning + row - first_late, 0), errors)
                before = so_far.at(np.s_[earlier + row - judged : earlier + row])
                factor = inflation(before, block.at(row), errors / 3)
                found = quantiles(newest.at(row), factor)
                found = widened_at_first(
                    found, newest.known[row], self.model.reports, morning + row
                )
                highest = np.fmax.reduce(block.known[row, :errors], axis=0)
                highest = np.fmax(highest, newest.known[row])
                found[found[:, :, 3] > _MOST_TIMES * highest + _FEW_CASES] = np.nan
                if morning + row in unwatched:
                    found[:] = np.nan
                yield Nowcast(morning + row, newest.known[row], found)
            morning, past = morning + len(block.known), [so_far.at(np.s_[-errors:])]

    def _remainders(self, first: int, stop: int, lags: int, summed: int) -> Iterator[Remainders]:
        width = max(lags + summed - 1, self.model.reports.scales.curve)
        for shares in self.model.blocks(first, stop, width):
            single = self._of_single_periods(shares, first)
            first += len(shares.known)
            # Errors in neighbouring periods' rates go together, so their deviations add.
            parts = (single.at(np.s_[:, back : back + lags]) for back in range(summed))
            yield reduce(lambda total, part: Remainders(*map(np.add, total, part)), parts)

    def _of_single_periods(self, shares: Shares, first: int) -> Remainders:
        reports = self.model.reports
        known, share, variance = self._with_gaps(shares.known, first), shares.share, shares.variance
        rate, log_variance = known / share, 1 / (known + 1) + variance / share**2
        kept = np.ones((*known.shape[:2], 1))
        if first + len(known) > reports.first_late:
            recent = np.s_[:, : reports.scales.curve]
            mornings = np.arange(first, first + len(known))
            lags = np.arange(reports.scales.curve)
            begun = (lags <= (mornings - reports.earliest[mornings])[:, None])[:, :, None]
            counts = np.where(begun, known[recent], np.nan)
            curve = smooth_rates(counts, share[recent], variance[recent], reports.scales.cycle)
            rate[recent], log_variance[recent] = curve.mean * begun, curve.log_variance
            lasting = self.model.kept(first, first + len(known))[:, : known.shape[1]]
            kept[:, : lasting.shape[1], 0] = lasting
        added = rate * np.maximum(1 - share * kept, 0)
        deviation = np.sqrt(added**2 * log_variance + rate**2 * variance)
        oldest = share[:, reports.scales.curve - 1, None]
        distant = rate * np.maximum(1 - np.maximum(share, oldest), 0)
        return Remainders(known, added, known * (1 - kept), deviation, distant)

    def _with_gaps(self, known: ByLag, first: int) -> ByLag:
        """Blank, in place, the columns in which no region had a count."""
        data, (mornings, lags, columns) = self._data, known.shape
        ever_missing = data.triangle and len(data.triangle.earlier)
        if ever_missing or np.isnan(data.counts.values[:, :, self._stream]).any():
            for row in range(mornings):
                lag, region = np.nonzero(~unknown_by_lag(data, self._stream, first + row, lags))
                present = np.zeros((lags, columns), bool)
                present[lag, self._group_of[region]] = present[lag, -1] = True
                present[first + row + 1 :] = True
                known[row, ~present] = np.nan
        return known
