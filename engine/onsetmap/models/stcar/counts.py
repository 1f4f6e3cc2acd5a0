"""The distribution of a count with a given mean and variance, and of a suppressed one."""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float
from scipy.special import betaln, xlogy

Values = Float[np.ndarray, "..."]

BAND = (0.025, 0.975)
_MOST_POINTS = 64
_IMPOSSIBLE = -1e30


class Points(NamedTuple):
    """The values each count could have. A sum over the first axis is its likelihood.

    A missing count is a zero with `seen` false.
    """

    counts: Float[np.ndarray, "point ..."]
    log_weight: Float[np.ndarray, "point ..."]
    seen: np.ndarray


def possible_counts(lower: Values, upper: Values) -> Points:
    """Every whole number in each interval. A very wide one is covered in strides."""
    seen = np.isfinite(upper - lower)
    lower, widths = np.where(seen, lower, 0), np.where(seen, upper - lower + 1, 1)
    points = int(min(widths.max(), _MOST_POINTS))
    index = np.arange(points + 1).reshape(-1, *[1] * lower.ndim)
    # Strides start at 1 and lengthen, because small counts are the most peaked.
    surplus = np.maximum(widths - points, 0)
    edges = np.minimum(index + np.round(surplus * (index / points) ** 5), widths)
    strides = np.diff(edges, axis=0)
    counts = np.where(strides > 0, lower + edges[:-1] + (strides - 1) // 2, lower)
    return Points(counts, np.where(strides > 0, np.log(strides.clip(1)), _IMPOSSIBLE), seen)


def _shape_and_share(mean: Values, variance: Values) -> tuple[Values, Values]:
    shape = mean**2 / np.maximum(variance - mean, 1e-7 * mean**2)
    return shape, shape / (shape + mean)


def log_probability_of_zero(mean: Values, variance: Values) -> Values:
    shape, _ = _shape_and_share(mean, variance)
    return -shape * np.log1p(mean / shape)


def log_probability(count: Values, mean: Values, variance: Values) -> Values:
    """Negative binomial, and Poisson in the limit."""
    shape, _ = _shape_and_share(mean, variance)
    ways = -betaln(count + 1, shape) - np.log(count + shape)
    return ways - shape * np.log1p(mean / shape) + xlogy(count, mean / (shape + mean))


def log_likelihood(points: Points, mean: Values, variance: Values) -> Values:
    """Of each count, summed over its possible values. It is 0 where the count is missing."""
    pairs = zip(points.counts, points.log_weight, strict=True)
    each = [weight + log_probability(count, mean, variance) for count, weight in pairs]
    return np.where(points.seen, np.logaddexp.reduce(each), 0)


def likely_count(points: Points, mean: Values, variance: Values) -> Values:
    """The count itself or, if it is suppressed, its mean within the interval."""
    if len(points.counts) == 1:
        return np.where(points.seen, points.counts[0], np.nan)
    log_weight = points.log_weight + log_probability(points.counts, mean, variance)
    weight = np.exp(log_weight - log_weight.max(axis=0))
    return np.where(points.seen, np.average(points.counts, axis=0, weights=weight), np.nan)


def quantile(share: float, mean: Values, variance: Values) -> Values:
    return scipy.stats.nbinom.ppf(share, *_shape_and_share(mean, variance))


def at_most(count: Values, mean: Values, variance: Values) -> Values:
    return scipy.stats.nbinom.cdf(count, *_shape_and_share(mean, variance))


def draw_counts(mean: Values, variance: Values, random: np.random.Generator) -> Values:
    shape, _ = _shape_and_share(mean, variance)
    return random.poisson(np.minimum(random.gamma(shape, mean / shape), 1e12))
