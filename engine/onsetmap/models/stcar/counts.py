"""The distribution of a count with a given mean and variance, and of a suppressed one."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import betainc, nbdtrik

Values = Float[np.ndarray, "..."]

BAND = (0.025, 0.975)
_MOST_POINTS = 64
_MOST_ADDED = 150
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


def quantile(share: float, mean: Values, variance: Values) -> Values:
    """Small counts are added up one by one, which is many times quicker than SciPy's search."""
    mean, variance = np.broadcast_arrays(np.asarray(mean, float), np.asarray(variance, float))
    shape, success = (each.ravel() for each in _shape_and_share(mean, variance))
    found = np.full(mean.size, np.nan)
    is_small = (mean + 2 * np.sqrt(variance) < _MOST_ADDED).ravel()
    cells = np.flatnonzero(is_small)
    term = np.exp(log_probability_of_zero(mean, variance)).ravel()[cells]
    total, count = term, 0
    while len(cells) and count < 2 * _MOST_ADDED:
        short = total < share
        found[cells[~short]] = count
        cells, term, total = cells[short], term[short], total[short]
        term = term * (shape[cells] + count) / (count + 1) * (1 - success[cells])
        total, count = total + term, count + 1
    # Importing `scipy.stats` for its quantiles would take longer than most fits need for them.
    left = np.isnan(found) & np.isfinite(shape)
    found[left] = np.ceil(nbdtrik(share, shape[left], success[left]))
    return found.reshape(mean.shape)


def at_most(count: Values, mean: Values, variance: Values) -> Values:
    shape, success = _shape_and_share(mean, variance)
    return betainc(shape, count + 1, success)


def draw_counts(mean: Values, variance: Values, random: np.random.Generator) -> Values:
    shape, _ = _shape_and_share(mean, variance)
    return random.poisson(np.minimum(random.gamma(shape, mean / shape), 1e12))
