"""The whole map's weekly rhythm in daily counts."""

import numpy as np

from onsetmap.axes import Float, Int
from onsetmap.data.calendar import Calendar
from onsetmap.data.counts import Cells

# These many cases a weekday pull its factor towards 1 when the whole map has few.
_PRIOR_CASES = 10.0
# One week can move the pattern no more than this many cases would.
_MOST_WEEK_CASES = 500


def weekdays_of(calendar: Calendar) -> Int[np.ndarray, "period"]:
    """Each period's weekday, with Monday as 0. Longer periods all take that of the first."""
    step = 1 if calendar.period == "day" else 0
    return (calendar.start.weekday() + step * np.arange(len(calendar))) % 7


def window_weekday_factors(past: Cells) -> Float[np.ndarray, "weekday stream"]:
    """Observed over expected for the whole map, with weekdays counted from the first period."""
    present = ~np.isnan(past)
    level = np.nansum(past, axis=0) / np.maximum(present.sum(axis=0), 1)
    by_weekday = np.arange(7)[:, None] == np.arange(len(past)) % 7
    observed = by_weekday @ np.nansum(past, axis=1)
    expected = by_weekday @ (present * level).sum(axis=1)
    return (observed + _PRIOR_CASES) / (expected + _PRIOR_CASES)


def running_weekday_factors(
    values: Cells, size: Cells, training: int
) -> Float[np.ndarray, "period 1 stream"]:
    """The whole map's weekly rhythm, from the complete weeks before each day, or in training."""
    days, _, streams = values.shape
    weeks = days // 7
    cases = np.nansum(values, axis=1)[: weeks * 7].reshape(weeks, 7, streams)
    covered = np.nansum(size * ~np.isnan(values), axis=1)[: weeks * 7].reshape(cases.shape)
    # A denominator that has the rhythm already leaves these rates flat.
    rate = np.divide(cases, covered, out=np.zeros_like(cases), where=covered > 0)
    level = cases.sum(axis=1, keepdims=True) / np.maximum(
        covered.sum(axis=1, keepdims=True), 1e-300
    )
    ratio = np.divide(rate, level, out=np.ones_like(rate), where=level > 0)
    weight = np.minimum(cases.sum(axis=1, keepdims=True), _MOST_WEEK_CASES) * (covered > 0)
    prior = np.full((1, 7, streams), _PRIOR_CASES)
    above, below = (np.concatenate([prior, x]).cumsum(axis=0) for x in (weight * ratio, weight))
    day = np.arange(days)
    return (above / below)[np.maximum(day, training) // 7, day % 7][:, None]
