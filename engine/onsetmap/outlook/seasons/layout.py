"""Weekly counts by time of year: where seasons turn, and whether there is a season at all."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from onsetmap.axes import Float, Int
from onsetmap.data.calendar import Calendar
from onsetmap.errors import InputError
from onsetmap.nowcasting.sums import trailing
from onsetmap.outlook.history import History, has_most_regions, in_steps, with_gaps_filled

# A week that is less complete than this is left out until more of it is in.
_LEAST_COMPLETE = 0.4
# A season with less than this part of the usual total was skipped.
_SKIPPED = 0.15
# Consecutive years must be so alike, rise by this factor, and hold so many cases.
_ALIKE, _LEAST_RISE, _LEAST_CASES = 0.35, 1.5, 50


class Weekly(NamedTuple):
    """Counts by week, or by month if the data is monthly. The last column is the whole map.

    Attributes:
        values: What each is expected to come to. NaN where nothing is known.
        reported: What had been reported of it.
        is_estimate: Reports or days are still to come.
        number: The week's number in its year, or the month's.
        first_period: The data's first period in it. It is negative for a week that began earlier.
    """

    values: Float[np.ndarray, "week column"]
    reported: Float[np.ndarray, "week column"]
    is_estimate: np.ndarray
    dates: list[str]
    year: Int[np.ndarray, "week"]
    number: Int[np.ndarray, "week"]
    first_period: Int[np.ndarray, "week"]
    per_year: int


class Span(NamedTuple):
    """The numbers of a season's first and last weeks."""

    first: int
    last: int

    @classmethod
    def of(cls, given: "str | tuple[int, int]", per_year: int) -> "Span":
        text = given if isinstance(given, str) else "-".join(map(str, np.ravel(given)))
        found = re.fullmatch(r"\s*(\d{1,2})\s*[-–]\s*(\d{1,2})\s*", text)
        ends = [int(part) for part in found.groups()] if found else []
        if not ends or not all(1 <= end <= per_year + (per_year == 52) for end in ends):
            raise InputError(
                f"{given!r} is not a season. Give its first and last "
                f"{'weeks, from 1 to 53, like 40-20' if per_year == 52 else 'months, like 10-5'}."
            )
        span = cls(*(min(end, per_year) for end in ends))
        if len(span.numbers(per_year)) < per_year / 6:
            raise InputError(f"The season {text} is too short. Give at least a sixth of the year.")
        return span

    def numbers(self, per_year: int) -> Int[np.ndarray, "slot"]:
        return (self.first - 1 + np.arange((self.last - self.first) % per_year + 1)) % per_year + 1


def weekly_counts(history: History, calendar: Calendar) -> Weekly:
    """Days are summed into weeks from Monday to Sunday."""
    length = 7 if calendar.period == "day" else 1
    first = -calendar.start.weekday() if calendar.period == "day" else 0
    steps = in_steps(history, first, length)
    is_enough = steps.completeness >= _LEAST_COMPLETE
    # The days before the data's start are never going to come in.
    is_enough[0] &= first == 0
    values, reported = np.where(is_enough, steps.values, np.nan), steps.values * steps.completeness
    # A few regions' counts do not stand for the map's.
    total = np.where(has_most_regions(is_enough, 0.5), with_gaps_filled(values).sum(axis=1), np.nan)
    first_period = first + length * np.arange(len(values))
    dates = calendar.dates[: len(values)]
    if calendar.period == "day":
        dates = pd.Timestamp(calendar.start) + pd.to_timedelta(first_period, "D")
    year, number = np.asarray(dates.year), np.asarray(dates.month)
    if calendar.period != "month":
        year, number = week_numbers(dates)
    return Weekly(
        values=np.column_stack([values, total]),
        reported=np.column_stack([reported, np.nansum(reported, axis=1)]).round(),
        is_estimate=(is_enough & (np.abs(steps.completeness - 1) > 0.02)).any(axis=1),
        dates=dates.strftime("%Y-%m-%d").tolist(),
        year=year,
        number=number,
        first_period=first_period,
        per_year=12 if calendar.period == "month" else 52,
    )


def week_numbers(dates: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Each week's year and number, by its middle day. Fridays and Saturdays close their weeks."""
    middle = dates + pd.Timedelta(days=-3 if dates[0].weekday() in (4, 5) else 3)
    return np.asarray(middle.year), np.asarray(middle.day_of_year - 1) // 7 + 1


def yearly_level(weekly: Weekly) -> Float[np.ndarray, "week"]:
    """The map's mean in the year around each week. Reporting grows, and that is no season."""
    year = pd.Series(weekly.values[:, -1]).rolling(weekly.per_year + 1, center=True, min_periods=1)
    return np.nan_to_num(year.mean().to_numpy()) + 0.1


def find_span(weekly: Weekly) -> Span:
    """A whole year that turns at the quietest week, or else the weeks that are ever reported."""
    per_year, total = weekly.per_year, weekly.values[:, -1]
    is_known = np.isfinite(total) & (weekly.number <= per_year)
    slot, relative = weekly.number[is_known] - 1, np.sqrt((total / yearly_level(weekly))[is_known])
    sums, seen = (np.bincount(slot, each, per_year) for each in (relative, None))
    opens, closes = (np.flatnonzero((seen > 0) & (np.roll(seen, by) == 0)) for by in (1, -1))
    if len(opens) == 1 and (seen == 0).sum() > per_year / 12 and seen.max() > 1:
        return Span(int(opens[0]) + 1, int(closes[0]) + 1)
    apart = np.abs(np.arange(per_year) - np.arange(per_year)[:, None])
    kernel = np.exp(-0.5 * (np.minimum(apart, per_year - apart) / (per_year / 10)) ** 2)
    quietest = int(np.argmin(kernel @ sums / (kernel @ seen + 1e-9)))
    return Span(quietest + 1, (quietest - 1) % per_year + 1)


def is_active(totals: Float[np.ndarray, "season"]) -> np.ndarray:
    """False for a season that all but failed to come, which would teach thresholds nothing."""
    return totals >= _SKIPPED * np.median(totals) if len(totals) else np.zeros(0, bool)


def likeness(curves: Float[np.ndarray, "season week"]) -> float:
    """The mean correlation of each season with the next, which a season that drifts still has."""
    roots = np.sqrt(curves)
    roots -= roots.mean(axis=1, keepdims=True)
    roots /= np.linalg.norm(roots, axis=1, keepdims=True) + 1e-9
    return float((roots[1:] * roots[:-1]).sum(axis=1).mean())


def is_seasonal(
    curves: Float[np.ndarray, "season week"], levels: Float[np.ndarray, "season week"]
) -> bool:
    """From two or more whole seasons, without the skipped ones, and their `yearly_level`."""
    curves = curves / levels * levels.mean(axis=1, keepdims=True)
    span = max(curves.shape[1] // 10, 1)
    smooth = trailing(curves.T, span)[span - 1 :] + 1
    rise = np.median(smooth.max(axis=0) / np.quantile(smooth, 0.1, axis=0))
    has_cases = np.median(curves.sum(axis=1)) >= _LEAST_CASES
    return bool(has_cases and rise >= _LEAST_RISE and likeness(curves) >= _ALIKE)
