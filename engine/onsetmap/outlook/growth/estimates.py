"""The growth of one stream's whole map, of its regions, and of any set of them."""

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
_KEPT_CELLS = 1_000_000


class GrowthEstimates:
    """Real-time estimates. What it returns is kept, and must not be changed."""

    def __init__(self, known: KnownCounts) -> None:
        self.known, self._is_late = known, known.delays is not None
        self._regional: dict[int, tuple[Posterior, Growth]] = {}

    @cached_property
    def map_posterior(self) -> Posterior:
        return self._posterior(self.known.whole_map, 0, 0)

    @cached_property
    def whole_map(self) -> Growth:
        """By morning."""
        slope, variance = self.map_posterior[2:]
        found = as_growth(slope, variance, is_told(self.known.whole_map, self.known.period))
        return Growth(*(part[:, 0] for part in found))

    def regional(self, morning: int) -> Growth:
        """By region."""
        return self.regional_posterior(morning)[1]

    def regional_posterior(self, morning: int) -> tuple[Posterior, Growth]:
        if morning not in self._regional:
            # Without late reports, the rest of the window's mornings come almost free.
            size = 1 if self._is_late else WINDOW[self.known.period]
            first = morning // size * size
            both = self.each_morning(first, min(first + size, self.known.periods))
            fresh = {
                first + row: tuple(type(each)(*(part[row] for part in each)) for each in both)
                for row in range(len(both[1].rate))
            }
            is_full = len(self._regional) * len(self.known.data.regions) > _KEPT_CELLS
            self._regional = ({} if is_full else self._regional) | fresh  # type: ignore[operator]
            return fresh[morning]  # type: ignore[return-value]
        return self._regional[morning]

    def each_morning(self, first: int, stop: int) -> tuple[Posterior, Growth]:
        """Every region's own posterior, and its growth once that is pooled towards the map's."""
        period, whole = self.known.period, self.map_posterior
        whole = Posterior(*(part[first:stop] for part in whole))
        if len(self.known.data.regions) == 1:
            return whole, Growth(*(part[first:stop, None] for part in self.whole_map))
        start = window_start(first, period)
        known = self.known.regional(start, stop, first)
        own, told = self._posterior(known, start, first), is_told(known, period)[first - start :]
        return own, as_growth(*pooled(own, whole, told, PRIORS[period].slope), told)

    def trend(self, regions: Int[np.ndarray, "member"], morning: int) -> Trend | None:
        """That of the regions' total, not pooled. None where they have had too few recent cases."""
        if len(regions) == len(self.known.data.regions):
            return self.whole_map.at(morning)
        start = window_start(morning, self.known.period)
        known = self.known.total(regions, start, morning + 1)
        slope, variance = self._posterior(known, start, morning)[2:]
        return as_growth(slope, variance, is_told(known, self.known.period)[-1:]).at(0, 0)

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
