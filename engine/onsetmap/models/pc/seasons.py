"""How far the whole map's visits, and each finding's, have moved from the quiet period's."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from onsetmap.models.common.common_trend import (
    MOST_RISE,
    Totals,
    recent_levels,
    trend_deviation,
    trend_factor,
)
from onsetmap.models.common.day_of_week import weekdays_of
from onsetmap.models.common.moving_baseline import USUAL_LENGTH
from onsetmap.models.complaints.tally import Tally
from onsetmap.models.pc.background import Background, is_down, is_short

# However long it lasts, a finding's rise beyond this never becomes background.
MOST_LEVEL = 2.0


class Seasons:
    """Factors on the background, for each finding. Periods before `first` are not learnt from.

    Attributes:
        levels: The slow part, from earlier periods alone.
        usual: The whole map's visits in a quiet period.
    """

    def __init__(self, tally: Tally, background: Background, first: int) -> None:
        calendar = self._calendar = tally.data.calendar
        usual = background.p_other * background.people[:, None] * background.mix
        self.usual = np.nansum(usual, axis=0)
        observed, expected = tally.map_totals(usual)
        expected *= background.weekday[weekdays_of(tally.data.calendar), None]
        sound = _full_feed(_all(observed), _all(expected), USUAL_LENGTH[calendar.period])
        sound[:first] = False
        observed, expected = observed * sound, expected * sound
        # The volume goes first: a change too small to show in any one finding shows in their sum.
        volume = recent_levels(_all(observed), _all(expected), calendar)
        shares = recent_levels(observed, _rescaled(expected, observed), calendar)
        self.levels = np.minimum(volume * shares, MOST_LEVEL)
        self._observed, self._expected = observed, expected * self.levels
        self._totals = _all(observed), _all(self._expected)
        self._by_share = _rescaled(self._expected, observed)

    def common_trend(self, period: int) -> Float[np.ndarray, "finding"]:
        """The part of the period's own departure from its level that is usual."""
        deviation = trend_deviation(*self._totals, self._calendar, period)
        visits, usual = self._totals
        volume = trend_factor(visits[period], usual[period], deviation)
        deviation = trend_deviation(self._observed, self._by_share, self._calendar, period)
        own = trend_factor(self._observed[period], self._expected[period] * volume, deviation)
        return np.minimum(volume * own, MOST_RISE)


def _all(totals: Totals) -> Totals:
    return totals.sum(axis=1, keepdims=True)


def _rescaled(expected: Totals, observed: Totals) -> Totals:
    """What each finding's share of the visits that did come would be."""
    due = _all(expected)
    return expected * _all(observed) / np.where(due > 0, due, 1)


def _full_feed(visits: Totals, usual: Totals, length: int) -> np.ndarray:
    """Judged by the recent median, so that a fall that lasts is not an outage for ever."""
    ratio = pd.DataFrame(visits / np.where((usual > 0) & (visits > 0), usual, np.nan))
    due = usual * ratio.rolling(length, min_periods=1).median().ffill().fillna(1).to_numpy()
    return ~is_down(visits, due) & ~is_short(visits, due)
