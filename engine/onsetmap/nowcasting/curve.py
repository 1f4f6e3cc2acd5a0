"""The rate behind each recent count, from its own reports and a smooth curve through the others.

A chain ladder multiplies a count of 0 or 1 by a large factor. Here the known count updates a gamma
prior that a dynamic linear model carries forward from the periods before. The map's curve has a
level, a damped slope and weekdays. A region's curve is the map's times a level of its own.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from onsetmap.nowcasting.reports import ByLag

# The filter is run with each of these standard deviations for a period's step in the log rate,
# and the runs are averaged by how well they have predicted.
_STEPS = np.array([0.03, 0.08, 0.2, 0.5])[:, None, None]
_SLOPE_STEP = 0.3
_DAMPING = 0.85
_FORGETTING = 0.93
_WIDEST = 2.0
# The prior that a weekday is like the others is worth this many cases.
_WEEKDAY_PRIOR = 20.0


class Rates(NamedTuple):
    """The posterior of each period's expected final count: its mean and the variance of its log."""

    mean: ByLag
    log_variance: ByLag


def smooth_rates(known: ByLag, share: ByLag, variance: ByLag, cycle: int) -> Rates:
    """Filter each morning's counts from the oldest lag to the newest. NaN counts are skipped."""
    present = ~np.isnan(known)
    noise = variance / share**2
    known, share = np.where(present, known, 0), np.where(present, share, 0)
    last, rest = np.s_[:, :, -1:], np.s_[:, :, :-1]
    weekdays = _weekdays(known[last], share[last], cycle)
    whole = _filter(known[last], share[last], noise[last], weekdays, _SLOPE_STEP)
    if known.shape[2] == 2:
        return Rates(*(np.repeat(each, 2, axis=2) for each in whole))
    own = _filter(known[rest], share[rest], noise[rest], whole.mean, 0.0)
    return Rates(*(np.concatenate(pair, axis=2) for pair in zip(own, whole, strict=True)))


def _filter(
    known: ByLag, share: ByLag, share_noise: ByLag, offset: ByLag, slope_step: float
) -> Rates:
    """A Poisson dynamic linear model for the log of the rate over `offset`.

    `share_noise` is the variance of the log of `share`.
    """
    lags = known.shape[1]
    oldest = slice(lags - max(lags // 5, 1), None)
    cases, exposure = (
        np.cumsum(each[:, oldest], axis=1)[:, -1] for each in (known, share * offset)
    )
    shape = (len(_STEPS), *cases.shape)
    level = np.broadcast_to(np.log((cases + 0.2) / (exposure + 1)), shape)
    slope, fit, covariance = np.zeros((3, *shape))
    noise = _STEPS**2
    level_variance, slope_variance = np.ones(shape), np.zeros(shape) + noise * slope_step**2
    rates = Rates(np.empty_like(known), np.empty_like(known))
    for lag in reversed(range(lags)):
        count, part, base = known[:, lag], share[:, lag], offset[:, lag]
        level_variance = level_variance + noise
        if slope_step:
            level, slope = level + slope, _DAMPING * slope
            level_variance += 2 * covariance + slope_variance
            covariance = _DAMPING * (covariance + slope_variance)
            slope_variance = _DAMPING**2 * slope_variance + noise * slope_step**2
            covariance *= np.minimum(_WIDEST / level_variance, 1)
        level_variance = np.minimum(level_variance, _WIDEST)

        # The known count is negative binomial, given the periods before it.
        own = level_variance + noise
        spread = own + share_noise[:, lag]
        size, prior = 1 / spread, np.exp(level) * base
        mean = prior * part + 1e-12
        shift = np.log((size + count) / (size + mean))
        learnt = spread - 1 / (size + count)
        fit = _FORGETTING * fit + (
            gammaln(count + size)
            - gammaln(size)
            - size * np.log1p(mean / size)
            + count * np.log(mean / (size + mean))
        )

        weight = softmax(fit, axis=0)
        rate = prior * np.exp(own * size * shift)
        rates.mean[:, lag] = centre = np.cumsum(weight * rate, axis=0)[-1]
        within = own - (own * size) ** 2 * learnt
        rates.log_variance[:, lag] = np.cumsum(weight * (within + (rate / centre - 1) ** 2), 0)[-1]

        gain, slope_gain = level_variance * size, covariance * size
        level = np.maximum(level + gain * shift, -12)
        level_variance = level_variance - gain**2 * learnt
        if slope_step:
            slope = np.clip(slope + slope_gain * shift, -1, 1)
            covariance = covariance - gain * slope_gain * learnt
            slope_variance = slope_variance - slope_gain**2 * learnt
    return rates


def _weekdays(known: ByLag, share: ByLag, cycle: int) -> ByLag:
    """The effect of each lag's weekday on its count, against a centred moving mean."""
    if cycle == 1:
        return np.ones_like(known)
    lags, half = known.shape[1], cycle // 2
    cases, exposure = (np.cumsum(np.insert(each, 0, 0, axis=1), axis=1) for each in (known, share))
    mean = (cases[:, cycle:] - cases[:, :-cycle]) / (
        exposure[:, cycle:] - exposure[:, :-cycle] + 1e-9
    )
    observed, expected = np.full((2, len(known), cycle, 1), _WEEKDAY_PRIOR)
    for lag in range(half, lags - half):
        observed[:, lag % cycle] += known[:, lag]
        expected[:, lag % cycle] += mean[:, lag - half] * share[:, lag]
    return (observed / expected)[:, np.arange(lags) % cycle]
