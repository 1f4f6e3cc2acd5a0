"""The chance that no later week of a season will pass its highest so far."""

import numpy as np
from scipy.special import ndtr, stdtr

from onsetmap.axes import Float
from onsetmap.outlook.forecast.regression import LEVELS
from onsetmap.outlook.growth.rates import Growth
from onsetmap.outlook.seasons.layout import likeness
from onsetmap.outlook.seasons.moving_epidemic import Columns

# A season may run later than the earlier ones by this part of a year.
_LATENESS = 0.08
# The least deviation of a later peak's log height, and the degrees of freedom of its tails.
_LEAST_DEVIATION, _TAILS = 0.3, 4
_LEAST_CHANCE = 0.005
# Growth goes on for so many more weeks' worth, with this chance.
_CARRIED_WEEKS, _CARRIES_ON = 2, 0.7
# The most that can be said while the newest week is the highest, and no fall has been seen.
NO_FALL = 0.4


def p_past_peak(
    highest: Columns,
    forecast: Float[np.ndarray, "week column level"],
    earlier: Float[np.ndarray, "season slot column"],
    slot: int,
    per_year: int,
) -> Columns:
    """The peak may come within the forecast's weeks, or later, as it did in earlier seasons.

    Args:
        forecast: The season's next weeks.
        slot: The last week that the forecast covers.
    """
    soon = np.max([_chance_above(week, highest) for week in forecast], axis=0, initial=0)
    if (left := earlier.shape[1] - slot - 1) <= 0:
        return 1 - soon
    on_time = earlier[:, max(slot + 1 - round(_LATENESS * per_year), 0) :].max(axis=1)
    # The less one season is like the next, the likelier a peak at a time of its own.
    astray = (1 - max(likeness(earlier[:, :, -1]), 0)) * left / earlier.shape[1]
    later = (1 - astray) * _chance_of_more(on_time, highest)
    later += astray * _chance_of_more(earlier.max(axis=1), highest)
    return np.minimum((1 - soon) * (1 - later), 1 - _LEAST_CHANCE)


def p_growing_past(highest: Columns, latest: Columns, growth: Growth, weeks_left: int) -> Columns:
    """The chance that today's growth carries on past the highest week.

    The forecast expects a season to turn as earlier ones did. A new wave need not.
    """
    reach = _CARRIED_WEEKS * min(weeks_left, 3) / 3 + 1e-9
    short = np.log((highest + 1) / (latest + 1)) - reach * growth.rate
    return _CARRIES_ON * np.nan_to_num(ndtr(-short / (reach * growth.deviation)))


def _chance_above(quantiles: Float[np.ndarray, "column level"], height: Columns) -> Columns:
    """The chance beyond the last quantile at or below `height`. NaN where there is no forecast."""
    below = (quantiles <= height[:, None]).sum(axis=1)
    bounds = np.array([0, *LEVELS, 1])
    return np.where(np.isnan(quantiles[:, 0]), np.nan, 1 - (bounds[below] + bounds[below + 1]) / 2)


def _chance_of_more(heights: Float[np.ndarray, "season column"], height: Columns) -> Columns:
    logs = np.log1p(heights)
    deviation = np.hypot(logs.std(axis=0, ddof=1), _LEAST_DEVIATION) * np.sqrt(1 + 1 / len(logs))
    return stdtr(_TAILS, (logs.mean(axis=0) - np.log1p(height + 0.5)) / deviation)
