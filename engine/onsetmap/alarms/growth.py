"""Whether the counts of some regions are growing."""

import math
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Int
from scipy.special import bdtr

from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset

# Whole weeks, so that weekdays cancel.
WINDOW: dict[Period, int] = {"day": 7, "week": 2, "month": 1, "year": 1}
_ONE_SIDED, _LEAST_RATIO = 0.05, 1.2


class Trend(NamedTuple):
    """The cases of the latest `periods`, against those of as many periods before them.

    `steady` means that they do not differ clearly, which few cases seldom do.
    """

    direction: Literal["growing", "falling", "steady"]
    recent: float
    earlier: float
    periods: int

    @property
    def change(self) -> float:
        """As a share of the earlier cases. NaN if there were none."""
        return self.recent / self.earlier - 1 if self.earlier else math.nan


def trend_of(
    data: Dataset, regions: Int[np.ndarray, "member"], stream: int, periods: int | None = None
) -> Trend | None:
    """None if no count can be compared.

    The earlier periods are taken as they were known when they had just ended, so that both are
    equally incomplete. A cell that is missing in either is left out of both.
    """
    periods, end = periods or WINDOW[data.calendar.period], len(data.calendar)
    if end < 2 * periods:
        return None
    both = data.counts.values[end - 2 * periods :, :, stream].copy()
    if rows := data.triangle:
        first = rows.between(end - periods, end).start
        period, region, count = rows.period[first:], rows.region[first:], rows.count[first:]
        late = (rows.stream[first:] == stream) & (period >= end - 2 * periods)
        late &= period < end - periods
        np.subtract.at(both, (period[late] - (end - 2 * periods), region[late]), count[late])
    earlier, recent = np.maximum(both[:, regions], 0).reshape(2, -1)
    if not (paired := ~np.isnan(earlier + recent)).any():
        return None
    before, now = int(earlier[paired].sum()), int(recent[paired].sum())
    fewer, more = sorted((before, now))
    if more < _LEAST_RATIO * fewer or not more or bdtr(fewer, fewer + more, 0.5) > _ONE_SIDED:
        return Trend("steady", now, before, periods)
    return Trend("growing" if now > before else "falling", now, before, periods)
