"""The Moving Epidemic Method (Vega and others, 2013 and 2015), for many series at once."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from onsetmap.axes import Float, Int

Columns = Float[np.ndarray, "column"]

# An epidemic ends at the week that would add less than this percentage of its season's cases.
LEAST_GAIN = 2.8
MOST_SEASONS = 10
_POOLED_VALUES, _EPIDEMIC_LEVEL, _INTENSITY_LEVELS = 30, 0.95, (0.4, 0.9, 0.975)


class Epidemic(NamedTuple):
    """The first and last weeks of a season's epidemic, as indices."""

    first: Int[np.ndarray, "column"]
    last: Int[np.ndarray, "column"]


class Thresholds(NamedTuple):
    """An epidemic begins above `epidemic`, and ends below `post_epidemic`."""

    epidemic: Columns
    medium: Columns
    high: Columns
    very_high: Columns
    post_epidemic: Columns


def epidemic_of(
    season: Float[np.ndarray, "week column"], least_gain: float = LEAST_GAIN
) -> Epidemic:
    """The run of weeks that holds most of the season's cases. `season` has no gaps."""
    weeks, columns = season.shape
    running = np.vstack([np.zeros(columns), season.cumsum(axis=0)])
    runs = [running[length:] - running[: weeks + 1 - length] for length in range(weeks + 1)]
    percent = 100 * np.array([run.max(axis=0) for run in runs]) / running[-1].clip(1e-12)
    is_spent = np.diff(_smoother(weeks + 1) @ percent, axis=0) < least_gain
    length = np.where(is_spent.any(axis=0), is_spent.argmax(axis=0), weeks).clip(1)
    first = np.array([run.argmax(axis=0) for run in runs])[length, np.arange(columns)]
    return Epidemic(first, first + length - 1)


def thresholds_from(
    seasons: Float[np.ndarray, "season week column"], epidemics: list[Epidemic]
) -> Thresholds:
    """From each season's highest values before, in and after its epidemic."""
    week, most = np.arange(seasons.shape[1])[:, None], round(_POOLED_VALUES / len(seasons))
    first, last = (np.array(ends)[:, None] for ends in zip(*epidemics, strict=True))

    def highest(where: np.ndarray) -> np.ndarray:
        return -np.sort(np.where(where, -seasons, np.nan), axis=1)[:, :most].reshape(
            -1, seasons.shape[2]
        )

    during = highest((week >= first) & (week <= last))
    shift = (during == 0).any(axis=0)
    intensity = (
        np.exp(_limit(np.log(during + shift), level)) - shift for level in _INTENSITY_LEVELS
    )
    before, after = (
        _limit(highest(where), _EPIDEMIC_LEVEL) for where in (week < first, week > last)
    )
    return Thresholds(before, *intensity, after)  # type: ignore[call-arg]


def _limit(values: Float[np.ndarray, "value column"], level: float) -> Columns:
    """The normal quantile, by the mean and deviation of the values that are not NaN."""
    count = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.maximum(count, 1)
    variance = np.nansum((values - mean) ** 2, axis=0) / np.maximum(count - 1, 1)
    return np.where(count > 1, mean + ndtri(level) * np.sqrt(variance), np.nan)


def _smoother(points: int) -> Float[np.ndarray, "point point"]:
    """Local linear regression with a normal kernel of bandwidth 1."""
    apart = np.arange(points) - np.arange(points)[:, None]
    kernel = np.exp(-0.5 * apart**2)
    first, second = ((kernel * apart**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights = kernel * (second - apart * first)
    return weights / weights.sum(axis=1, keepdims=True)
