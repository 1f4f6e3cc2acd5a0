"""Rises and falls that the whole map shares with no outbreak: seasons, holidays, busy days.

A model that takes its baseline as known reads each of them as a certain outbreak. These functions
find how much of a period's departure is usual, from the map's totals in earlier periods.
"""

import numpy as np
from jaxtyping import Float

from onsetmap.data.calendar import Calendar, Period
from onsetmap.models.common.moving_baseline import USUAL_GAP, USUAL_LENGTH, trailing_sum

# Summed over the regions that reported. Both observed and expected are 0 where none did.
Totals = Float[np.ndarray, "period series"]

_MEMORY: dict[Period, int] = {"day": 365, "week": 104, "month": 36, "year": 12}
# No real total is steadier than this share of itself, however large it is.
_LEAST_DEVIATION = 0.03
# A rise beyond this many of its standard deviations is left as evidence. So is one beyond this
# factor, however usual: an influenza wave comes every year, and is still an outbreak.
_WIDEST_TREND, MOST_RISE = 3.0, 1.3
# The upper quartile of |z|, which outbreaks hardly move, and its value for a standard normal z.
_QUANTILE, _NORMAL_QUANTILE = 0.75, 1.1503
# The standard error of a dispersion found from that quartile, times the root of the periods.
_DISPERSION_ERROR = 1.8
# A level or a dispersion within this many standard errors of 1 is taken as 1.
_ERRORS = 2.0


def recent_levels(observed: Totals, expected: Totals, calendar: Calendar) -> Totals:
    """Observed over expected in the weeks before each period, shrunk towards 1."""
    span = USUAL_LENGTH[calendar.period], USUAL_GAP[calendar.period]
    seen, due = (trailing_sum(totals, *span) for totals in (observed, expected))
    excess = np.where(due > 0, seen - due, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        kept = 1 - _ERRORS**2 * due / excess**2
        return np.where((due > 0) & (kept > 0), 1 + kept * excess / due, 1)


def trend_deviation(
    observed: Totals, expected: Totals, calendar: Calendar, period: int
) -> Float[np.ndarray, "series"]:
    """The standard deviation beyond Poisson's, as a share, of the totals well before `period`."""
    stop = max(period - USUAL_GAP[calendar.period], 0)
    past = slice(max(stop - _MEMORY[calendar.period], 0), stop)
    seen, due = observed[past], expected[past]
    known = due > 0
    if not known.any():
        return np.full(observed.shape[1], _LEAST_DEVIATION)
    periods, series = known.sum(axis=0), np.arange(observed.shape[1])
    # Unknown periods sort last.
    squares = np.sort(np.where(known, (seen - due) ** 2 / np.where(known, due, 1), np.inf), axis=0)
    dispersion = squares[(_QUANTILE * periods).astype(int), series] / _NORMAL_QUANTILE**2
    typical = np.where(periods > 0, due.sum(axis=0) / np.maximum(periods, 1), 1)
    by_chance = 1 + _ERRORS * _DISPERSION_ERROR / np.sqrt(np.maximum(periods, 1))
    extra = np.where(periods > 0, dispersion - by_chance, 0) / np.maximum(typical, 1)
    return np.sqrt(np.maximum(extra, _LEAST_DEVIATION**2))


def trend_factor(
    observed: Float[np.ndarray, "series"],
    expected: Float[np.ndarray, "series"],
    deviation: Float[np.ndarray, "series"],
) -> Float[np.ndarray, "series"]:
    """What one period's baseline is multiplied by: a gamma factor's posterior mean, capped."""
    shape, widest = deviation**-2, np.minimum(1 + _WIDEST_TREND * deviation, MOST_RISE)
    # A fall is never evidence of an outbreak, so only a rise is capped.
    return np.minimum((shape + observed) / (shape + expected), widest)
