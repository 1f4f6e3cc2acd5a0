"""Baselines from the periods just before each period, for the comparator methods."""

from typing import NamedTuple

import numpy as np

from onsetmap.axes import Float
from onsetmap.data.calendar import Period
from onsetmap.data.counts import Cells, Counts
from onsetmap.data.dataset import Dataset
from onsetmap.errors import listing
from onsetmap.models.common.day_of_week import window_weekday_factors
from onsetmap.models.common.known_outbreaks import known_stretches, with_earlier_counts
from onsetmap.results.result import Check

USUAL_LENGTH: dict[Period, int] = {"day": 28, "week": 8, "month": 6, "year": 4}
USUAL_GAP: dict[Period, int] = {"day": 7, "week": 2, "month": 1, "year": 0}
FEWEST_PERIODS = 3

# Half a case, so that a region with an empty baseline can still be scored.
_PRIOR_CASES = 0.5
_THIN = "too much of their baseline is missing. Wait for it to fill, or raise"


class MovingBaseline(NamedTuple):
    """The mean and variance of each count with no outbreak. NaN until there is enough history."""

    mean: Cells
    variance: Cells


def filled_counts(counts: Counts) -> Cells:
    """The counts, with each suppressed one at the middle of its range, rounded down."""
    if counts.suppressed is None:
        return counts.values
    lower, upper = counts.suppressed
    middle = np.where(np.isfinite(upper), np.floor((lower + upper) / 2), lower)
    return np.where(np.isnan(counts.values), middle, counts.values)


def trailing_sum(
    values: Float[np.ndarray, "period *rest"], length: int, gap: int = 0
) -> Float[np.ndarray, "period *rest"]:
    """For each period, the sum over the `length` periods that end `gap` + 1 periods before it."""
    totals = np.cumsum(np.nan_to_num(values), axis=0, dtype=float)
    totals = np.concatenate([np.zeros_like(totals[:1]), totals])
    stop = np.maximum(np.arange(len(values)) - gap, 0)
    return totals[stop] - totals[np.maximum(stop - length, 0)]


def periods_seen(values: Cells, length: int, gap: int) -> Cells:
    """How many counts each baseline holds. NaN if it starts before the data, or lacks half."""
    seen = trailing_sum(~np.isnan(values), length, gap)
    seen[: length + gap] = np.nan
    return np.where(seen >= max(FEWEST_PERIODS, length / 2), seen, np.nan)


def trailing_baseline(data: Dataset, length: int, gap: int, first: int = 0) -> MovingBaseline:
    """Each cell's recent level, times the whole map's recent weekday pattern in daily data.

    The variance is quasi-Poisson, and includes the error in the level. Periods before `first`
    are skipped. Known outbreaks are left out.
    """
    counts = filled_counts(data.counts)
    mean, variance = np.full((2, *counts.shape), np.nan)
    weekdays = data.calendar.period == "day" and length >= 14
    lag = -(-length // 7) * 7 if weekdays else length
    for periods, known in known_stretches(data, max(length + gap, first)):
        values = with_earlier_counts(counts, known, lag)
        seen = periods_seen(values, length, gap)
        for period in periods:
            past = values[period - gap - length : period - gap]
            mean[period], variance[period] = _forecast(past, seen[period], gap, weekdays)
    return MovingBaseline(mean, variance)


def _forecast(
    past: Cells, seen: Float[np.ndarray, "region stream"], gap: int, weekdays: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of the count that comes `gap` + 1 periods after `past`."""
    factor = window_weekday_factors(past) if weekdays else np.ones((7, past.shape[2]))
    weight = factor[np.arange(len(past)) % 7, None] * ~np.isnan(past)
    past = np.nan_to_num(past)
    exposure = np.where(np.isnan(seen), np.nan, weight.sum(axis=0))
    level = np.maximum(past.sum(axis=0), _PRIOR_CASES) / exposure
    fitted = level * weight
    pearson = ((past - fitted) ** 2 / np.where(weight > 0, fitted, 1)).sum(axis=0)
    today = factor[(len(past) + gap) % 7]
    mean, dispersion = level * today, np.maximum(pearson / (seen - 1), 1)
    return mean, dispersion * mean * (1 + today / exposure)


def unscored_checks(data: Dataset, mean: Cells, setting: str, why: str = _THIN) -> list[Check]:
    """A count that arrived but has no baseline cannot alarm, which must not pass for calm."""
    lacking = (data.counts.reported[-1] & np.isnan(mean[-1])).any(axis=1)
    codes = listing(np.array(data.regions.codes)[lacking])
    message = f"The latest counts of {codes} could not be judged: {why} {setting}."
    return [Check("unscored", False, message)] if lacking.any() else []


def too_short(counts: Counts, needed: int, setting: str) -> str | None:
    """The obstacle, when the data end before the first score."""
    calendar = counts.calendar
    if len(calendar) > needed:
        return None
    return (
        f"Its baseline takes {needed} {calendar.period}s and the data hold {len(calendar)}. "
        f"Add earlier data, or lower {setting}."
    )
