"""A stream's whole history as it was known on one morning, summed into longer steps."""

from typing import NamedTuple

import numpy as np

from onsetmap.axes import Bool, Float
from onsetmap.nowcasting.sums import decayed
from onsetmap.outlook.known import KnownCounts

ByPeriod = Float[np.ndarray, "period region"]

_SHARE_HALF_LIFE = 4


class History(NamedTuple):
    """Up to and including the morning's period. A missing count is NaN.

    Attributes:
        share: The part of each final count that is expected to have been reported.
        doubt: The variance of the logarithm of the map's share.
        weekdays: Each day's usual count against its week's mean, by the period's remainder.
    """

    counts: ByPeriod
    share: ByPeriod
    doubt: Float[np.ndarray, "period"]
    weekdays: Float[np.ndarray, "weekday"]

    def weekday_effects(self, periods: np.ndarray) -> np.ndarray:
        return self.weekdays[periods % len(self.weekdays)]


class Steps(NamedTuple):
    """Weeks, or the data's own longer periods.

    Attributes:
        values: What each is expected to come to. NaN where nothing of it was reported.
        completeness: The part of each that had been reported.
    """

    values: Float[np.ndarray, "step region"]
    completeness: Float[np.ndarray, "step region"]
    doubt: Float[np.ndarray, "step"]


def history_on(known: KnownCounts, morning: int) -> History:
    data, stop = known.data, morning + 1
    counts = known.settled[:stop]
    share, doubt = np.ones(counts.shape), np.zeros(stop)
    if known.delays:
        if stop < known.periods:
            then = data.only(data.counts.streams[known.stream]).head(stop)
            counts = KnownCounts(then, 0).settled
        found = known.delays.shares(morning, stop)
        recent = morning - np.arange(found.share.shape[1])
        share[recent] = found.share[0, :, :-1]
        doubt[recent] = np.log1p(found.variance[0, :, -1] / found.share[0, :, -1] ** 2)
    weekdays = np.ones(7 if known.period == "day" else 1)
    # Each weekday's effect is settled four days before that weekday comes round.
    days = np.arange(max(morning - 2, 0), morning + 5)
    weekdays[days % len(weekdays)] = known.weekdays[days]
    return History(counts, share, doubt, weekdays / weekdays.mean())


def in_steps(history: History, first: int, length: int) -> Steps:
    """Sums of `length` periods from period `first`, which may lie before the data's start."""
    periods = np.arange(first, first + -(-(len(history.counts) - first) // length) * length)
    inside = ((periods >= 0) & (periods < len(history.counts)))[:, None]
    rows = periods.clip(0, len(history.counts) - 1)
    is_counted = inside & ~np.isnan(history.counts[rows])
    exposure = is_counted * history.share[rows] * history.weekday_effects(periods)[:, None]
    counts = np.where(is_counted, history.counts[rows], 0)
    doubt = (inside[:, 0] * history.doubt[rows] * exposure.mean(axis=1)).reshape(-1, length)
    cases, part = (
        each.reshape(-1, length, each.shape[1]).sum(axis=1) for each in (counts, exposure)
    )
    values = np.divide(cases * length, part, np.full(part.shape, np.nan), where=part > 0)
    # A whole week's weekday effects add up to seven, but for rounding.
    return Steps(values.round(6), part / length, doubt.sum(axis=1) / part.mean(axis=1).clip(1e-9))


def has_most_regions(is_counted: Bool[np.ndarray, "step region"], share: float) -> np.ndarray:
    """By step. A region that has never reported is no part of the map."""
    so_far = np.logical_or.accumulate(is_counted).sum(axis=1)
    return is_counted.sum(axis=1) >= np.maximum(share * so_far, 1)


def with_gaps_filled(values: Float[np.ndarray, "step region"]) -> Float[np.ndarray, "step region"]:
    """A missing region takes its recent share of the others. A step with no count stays NaN."""
    if (present := ~np.isnan(values)).all():
        return values
    cases, seen = (decayed(each, _SHARE_HALF_LIFE) for each in (np.nan_to_num(values), present))
    usual = np.divide(cases, seen, np.zeros(seen.shape), where=seen > 0)
    scale = (np.nansum(values, axis=1) + 1) / ((usual * present).sum(axis=1) + 1)
    scale[~present.any(axis=1)] = np.nan
    return np.where(present, values, usual * scale[:, None])
