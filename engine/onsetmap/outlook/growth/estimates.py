"""The growth of one stream's whole map, of its regions, and of any set of them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from onsetmap.axes import Bool, Int
from onsetmap.data.calendar import Period
from onsetmap.outlook.growth.filtering import WINDOW, Posterior, posterior, window_start
from onsetmap.outlook.growth.kernel import PRIORS
from onsetmap.outlook.growth.pooling import pooled
from onsetmap.outlook.growth.rates import Growth, Trend
from onsetmap.outlook.known import Known, KnownCounts

# A rate is given for at least so many cases within the lags, once so many periods have a count.
_LEAST_CASES = 3
_LEAST_PERIODS: dict[Period, int] = {"day": 5, "week": 3, "month": 2, "year": 2}
# On a larger map, pooling every region for the sake of one signal would hold its page up.
_POOLED_UP_TO = 400
_KEPT_CELLS = 1_000_000


class GrowthEstimates:
    """Real-time estimates. What it returns is kept, and must not be changed.

    Attributes:
        earlier_posterior: The `map_posterior` of its first mornings, if they are known already.
    """

    def __init__(self, known: KnownCounts) -> None:
        self.known, self._is_late = known, known.delays is not None
        self.earlier_posterior = np.zeros((len(Posterior._fields), 0, 1))
        self._regional: dict[int, Growth] = {}

    @cached_property
    def map_posterior(self) -> Posterior:
        if (first := self.earlier_posterior.shape[1]) == self.known.periods:
            return Posterior(*self.earlier_posterior)
        start = window_start(first, self.known.period)
        later = self._posterior(Known(*(p[start:] for p in self.known.whole_map)), start, first)
        return Posterior(*np.concatenate([self.earlier_posterior, later], axis=1))

    @cached_property
    def whole_map(self) -> Growth:
        """By morning."""
        slope, variance = self.map_posterior[2:]
        told = is_told(self.known.whole_map, self.known.period) & ~self.known.is_blind[:, None]
        found = as_growth(slope, variance, told)
        return Growth(*(part[:, 0] for part in found))

    def regional(self, morning: int) -> Growth:
        """By region."""
        # Without late reports, the rest of the window's mornings come almost free.
        size = 1 if self._is_late else WINDOW[self.known.period]
        first = morning // size * size
        if (found := self._regional.get(first)) is None:
            found = self.each_morning(first, min(first + size, self.known.periods))
            is_full = len(self._regional) * found.rate.size > _KEPT_CELLS
            self._regional = ({} if is_full else self._regional) | {first: found}
        return Growth(*(part[morning - first] for part in found))

    def of_column(self, column: int, morning: int) -> Trend | None:
        """A region's pooled growth or, for column -1, the whole map's."""
        return self.whole_map.at(morning) if column == -1 else self.regional(morning).at(column)

    def each_morning(self, first: int, stop: int) -> Growth:
        """By morning and region, pooled towards the map's."""
        if len(self.known.data.regions) == 1:
            return Growth(*(part[first:stop, None] for part in self.whole_map))
        start = window_start(first, self.known.period)
        known = self.known.regional(start, stop, first)
        if not is_told(known, self.known.period)[first - start :].any():
            return Growth(*np.full((2, stop - first, known.counts.shape[2]), np.nan))
        whole = Posterior(*(part[first:stop] for part in self.map_posterior))
        found = self._pooled(known, self._posterior(known, start, first), whole)
        return Growth(*np.where(self.known.is_blind[first:stop, None], np.nan, found))

    def by_sampling(
        self, morning: int, sampler: Callable[[Known, Period, bool], Posterior]
    ) -> Growth:
        """One morning's, by region and then for the map, with the parameters from `sampler`."""
        start, period = window_start(morning, self.known.period), self.known.period
        known = Known(*np.broadcast_arrays(*self.known.regional(start, morning + 1, morning)))
        total = Known(*(part[start : morning + 1] for part in self.known.whole_map))
        found = sampler(
            Known(*map(np.dstack, zip(known, total, strict=True))), period, self._is_late
        )
        own, whole = (Posterior(*(part[:, at] for part in found)) for at in (np.s_[:-1], [-1]))
        of_map = as_growth(*whole[2:], is_told(total, period)[-1:])
        return Growth(*map(np.hstack, zip(self._pooled(known, own, whole), of_map, strict=True)))

    def trend(self, regions: Int[np.ndarray, "member"], morning: int) -> Trend | None:
        """That of the regions' total. None where they have had too few recent cases."""
        if len(regions) == len(self.known.data.regions) or self.known.is_blind[morning]:
            return self.whole_map.at(morning)
        if len(regions) == 1 and len(self.known.data.regions) <= _POOLED_UP_TO:
            return self.regional(morning).at(int(regions[0]))
        start = window_start(morning, self.known.period)
        known = self.known.total(regions, start, morning + 1)
        slope, variance = self._posterior(known, start, morning)[2:]
        return as_growth(slope, variance, is_told(known, self.known.period)[-1:]).at(0, 0)

    def _pooled(self, known: Known, own: Posterior, whole: Posterior) -> Growth:
        period = self.known.period
        told = is_told(known, period)[-len(own.slope) :]
        return as_growth(*pooled(own, whole, told, PRIORS[period].slope), told)

    def _posterior(self, known: Known, start: int, first: int) -> Posterior:
        return posterior(known, start, first, self.known.period, self._is_late)


def is_told(known: Known, period: Period) -> Bool[np.ndarray, "morning column"]:
    """Where the recent counts can say anything about growth."""
    cases, periods = np.zeros((2, *known.counts[:, 0].shape))
    for lag in range(known.counts.shape[1]):
        cases += np.nan_to_num(known.counts[:, lag])
        periods += ~np.isnan(known.counts[:, lag])
    return (cases >= _LEAST_CASES) & (periods >= _LEAST_PERIODS[period])


def as_growth(slope: np.ndarray, variance: np.ndarray, told: np.ndarray) -> Growth:
    return Growth(np.where(told, slope, np.nan), np.where(told, np.sqrt(variance), np.nan))
