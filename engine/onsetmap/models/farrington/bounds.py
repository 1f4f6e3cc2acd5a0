"""The upper bound of a predicted count, and how far into the tail the real count lies."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammainc, gammaln, log_ndtr, ndtri, xlogy

from onsetmap.models.farrington.regression import PerSeries, Prediction

_POWER = 2 / 3
# Below this excess over Poisson's variance, the two distributions are the same to rounding.
_POISSON_WITHIN = 1e-9
_UNDERFLOW = 1e-300


class Bound(NamedTuple):
    """`log_p` is the log probability of a count at least as large as the one seen."""

    upper: PerSeries
    log_p: PerSeries


def normal_bound(count: PerSeries, predicted: Prediction, alpha: float) -> Bound:
    """Return the bound of 1996: the count's two-thirds power is taken to be normal."""
    mean = predicted.mean
    error = _POWER * np.sqrt(np.cbrt(mean) * (predicted.dispersion + predicted.variance / mean))
    centre = mean**_POWER
    upper = (centre - ndtri(alpha) * error) ** (1 / _POWER)
    return Bound(upper, log_ndtr((centre - count**_POWER) / error))


def negative_binomial_bound(count: PerSeries, predicted: Prediction, alpha: float) -> Bound:
    """Return Noufaily's bound: a quantile at the fitted mean, whose own error is ignored."""
    mean, dispersion = predicted.mean, predicted.dispersion
    # By Cantelli's inequality the quantile is no higher, so bisection finds it.
    low, high = np.full_like(mean, -1), np.ceil(mean + np.sqrt(dispersion * mean / alpha))
    while (high - low > np.maximum(1, 1e-15 * high)).any():
        middle = np.floor((low + high) / 2)
        enough = _tail(middle + 1, mean, dispersion) <= alpha
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    tail = _tail(count, mean, dispersion)
    # So far out, the count's own probability is nearly the whole tail.
    far = _log_probability(count, mean, dispersion)
    return Bound(high, np.where(tail < _UNDERFLOW, far, np.log(np.maximum(tail, _UNDERFLOW))))


def _tail(count: PerSeries, mean: PerSeries, dispersion: PerSeries) -> PerSeries:
    """Return P(Y ≥ count) for a variance of `dispersion` times the mean."""
    excess, least = np.maximum(dispersion - 1, _POISSON_WITHIN), np.maximum(count, 1)
    spread = betainc(least, mean / excess, excess / (1 + excess))
    tail = np.where(excess > _POISSON_WITHIN, spread, gammainc(least, mean))
    return np.where(count <= 0, 1, tail)


def _log_probability(count: PerSeries, mean: PerSeries, dispersion: PerSeries) -> PerSeries:
    excess = np.maximum(dispersion - 1, _POISSON_WITHIN)
    size = mean / excess
    spread = gammaln(count + size) - gammaln(size) - (size + count) * np.log1p(excess)
    kernel = np.where(
        excess > _POISSON_WITHIN, spread + xlogy(count, excess), xlogy(count, mean) - mean
    )
    return kernel - gammaln(count + 1)
