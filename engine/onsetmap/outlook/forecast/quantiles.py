"""A morning's forecast, in the data's own periods."""

from typing import NamedTuple

import numpy as np

from onsetmap.axes import Float, Int
from onsetmap.data.calendar import DAYS_IN, Period
from onsetmap.outlook.forecast.predictors import POWER, root_slope, rooted, unrooted
from onsetmap.outlook.forecast.regression import LEVELS, Roots, forecast_roots
from onsetmap.outlook.history import History, in_steps, with_gaps_filled

# The periods in one step of the regression, and how many steps are forecast by default and at most.
STEP: dict[Period, int] = {"day": 7, "week": 1, "month": 1, "year": 1}
USUAL_STEPS, MOST_STEPS = 4, 8
_LEAST_STEPS, _YEARS_USED = 3, 8
# A region that has sent nothing for so many steps has no forecast.
_SILENT_STEPS = 3
_DAYS_OF_SCATTER = 56


class Forecast(NamedTuple):
    """The last column is the whole map. A column that cannot be forecast is NaN.

    Attributes:
        periods: The quantiles of each later period's count, at `LEVELS`.
        steps: Those of each later week's total. Unless the data is daily, they are the same.
    """

    periods: Float[np.ndarray, "horizon column level"]
    steps: Float[np.ndarray, "step column level"]


def forecast_from(
    history: History, period: Period, steps: int, group: Int[np.ndarray, "member"] | None = None
) -> Forecast:
    """For each region and the map or, with `group`, for those regions' total and the map."""
    length, year = STEP[period], DAYS_IN["year"] / DAYS_IN[period] / STEP[period]
    known = min(len(history.counts) // length, round(_YEARS_USED * year))
    columns = history.counts.shape[1] + 1 if group is None else 2
    blank = np.full((steps * length, columns, len(LEVELS)), np.nan)
    if known < _LEAST_STEPS:
        return Forecast(blank, blank[:steps])
    summed = in_steps(history, len(history.counts) - known * length, length)
    is_counted = ~np.isnan(summed.values)
    if is_counted.any(axis=1).sum() < _LEAST_STEPS:
        return Forecast(blank, blank[:steps])
    counts = _with_totals(_bridged(with_gaps_filled(summed.values)), group)
    is_counted = _with_totals(is_counted, group) > 0
    reported = _with_totals(np.nan_to_num(summed.values) * summed.completeness, group)[-1]
    part = np.clip((reported + 0.5) / (counts[-1] + 0.5), 0.02, 1)
    if len(counts) > 1:
        # The less of the last step is known, the more it is taken to be like the one before.
        trust = reported / (reported + 3 * (1 - part) + 1e-9) / (1 + 10 * summed.doubt[-1])
        counts[-1] += np.where(part < 1, 1 - trust, 0) * (counts[-2] - counts[-1])
    roots = forecast_roots(counts, is_counted, year, steps)
    unsure = summed.doubt[-1] + (1 - part) / (reported + 1)
    roots = roots._replace(spread=np.hypot(roots.spread, POWER * roots.centre * np.sqrt(unsure)))
    is_silent = ~is_counted[-_SILENT_STEPS:].any(axis=0)
    roots.centre[:, is_silent] = np.nan
    weekly = _quantiles(roots)
    if length == 1:
        return Forecast(weekly, weekly)
    return Forecast(_by_day(roots, counts[-1], history, group), weekly)


def _quantiles(roots: Roots) -> np.ndarray:
    return unrooted(
        roots.centre[..., None] + roots.spread[..., None] * roots.errors[:, None]
    ).round()


def _with_totals(values: np.ndarray, group: np.ndarray | None) -> np.ndarray:
    own = values if group is None else values[:, group].sum(axis=1)
    return np.column_stack([own, values.sum(axis=1)]).astype(float)


def _bridged(values: np.ndarray) -> np.ndarray:
    """A step with no count at all repeats the one before it, or the first that has one."""
    has_counts = ~np.isnan(values[:, 0])
    steps = np.where(has_counts, np.arange(len(values)), has_counts.argmax())
    return values[np.maximum.accumulate(steps)]


def _by_day(
    weekly: Roots, last: np.ndarray, history: History, group: np.ndarray | None
) -> np.ndarray:
    """Spread the weeks smoothly over their days, and add the weekday and a day's own scatter."""
    days = np.arange(1, 7 * len(weekly.centre) + 1)
    # A week's total stands for its middle day. The last three days run on from the two before.
    position = (days + 3) / 7
    before = np.minimum(position.astype(int), len(weekly.centre) - 1)

    def between(first: np.ndarray, later: np.ndarray) -> np.ndarray:
        values = np.concatenate([first[None], later])
        return values[before] + (position - before)[:, None] * np.diff(values, axis=0)[before]

    week = unrooted(between(rooted(last), weekly.centre))
    effect = history.weekday_effects(len(history.counts) - 1 + days)[:, None] / 7
    mean, spread = week * effect, between(weekly.spread[0] * 0.7, weekly.spread)
    # A week's own chance is already in its spread.
    lasting = np.maximum((spread / root_slope(week)) ** 2 - week, 0) * effect**2
    variance = lasting + mean + _daily_scatter(history, group) * mean**2
    errors = between(weekly.errors[0], weekly.errors)
    return _quantiles(Roots(rooted(mean), np.sqrt(variance) * root_slope(mean), errors))


def _daily_scatter(history: History, group: np.ndarray | None) -> Float[np.ndarray, "column"]:
    """The squared coefficient of variation of a day around its week, beyond chance."""
    days = np.arange(len(history.counts))[-min(_DAYS_OF_SCATTER, len(history.counts) // 7 * 7) :]
    counts = np.nan_to_num(history.counts[days])
    exposure = history.share[days] * history.weekday_effects(days)[:, None]
    exposure = (exposure * ~np.isnan(history.counts[days])).reshape(-1, 7, counts.shape[1])
    rate = counts.reshape(exposure.shape).sum(axis=1) / exposure.sum(axis=1).clip(1e-9)
    counts, mean = (
        _with_totals(each, group)
        for each in (counts, (exposure * rate[:, None]).reshape(counts.shape))
    )
    # Each day is weighed alike once it has a few cases, so that the peak does not speak for all.
    weight = 1 / (mean + 3) ** 2
    beyond, size = (
        (weight * (7 / 6 * (counts - mean) ** 2 - mean)).sum(axis=0),
        (weight * mean**2).sum(axis=0),
    )
    common = max(beyond[:-1].sum() / (size[:-1].sum() + 1), 0)
    prior = np.r_[np.full(len(size) - 1, 10), 1]
    return np.maximum((beyond + prior * common) / (size + prior), 0)
