"""Adapting the prior forecast to one data set's history, and taking its spread from past errors."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from onsetmap.axes import Bool, Float
from onsetmap.outlook.forecast.predictors import EARLIER, Cells, Predictors

# The 23 levels that forecast hubs ask for.
LEVELS = (0.01, 0.025, *(round(step / 20, 2) for step in range(1, 20)), 0.975, 0.99)

# How many steps' worth of belief lie behind the coefficients, the size and shape of the errors, and
# a column's being like the others.
_RIDGE, _PRIOR_STEPS, _ALIKE_STEPS = 250.0, 15.0, 15.0
# The half-lives, in steps, of a past error's say in the coefficients and in the spread.
_MEMORY, _ERROR_MEMORY = 200, 100
# No week counts for more than this many usual ones.
_HEAVIEST = 2
_ROUNDS, _TAILS, _MOST_COLUMNS = 2, 5, 120
# Errors measured on the very counts that were fitted are too small.
_WIDENED = 1.15
_PRIOR_ERRORS = stdtrit(_TAILS, (np.arange(200) + 0.5) / 200)


class Roots(NamedTuple):
    """The forecast of the fourth roots: at each level, `centre + spread * errors`."""

    centre: Float[np.ndarray, "horizon column"]
    spread: Float[np.ndarray, "horizon column"]
    errors: Float[np.ndarray, "horizon level"]


def forecast_roots(
    counts: Cells, is_seen: Bool[np.ndarray, "step column"], year: float, horizons: int
) -> Roots:
    """`counts` has no gaps. Only those that `is_seen` marks are learnt from."""
    predictors = Predictors(counts, year)
    each = (_one_horizon(predictors, is_seen, horizon) for horizon in range(1, horizons + 1))
    return Roots(*map(np.array, zip(*each, strict=True)))


def _one_horizon(known: Predictors, is_seen: np.ndarray, horizon: int) -> tuple[np.ndarray, ...]:
    predictors, prior, spread = known.design(horizon)
    steps, columns = known.roots.shape
    past = np.arange(2, steps - horizon)
    change = (known.roots[past + horizon] - known.roots[past]) / spread[past]
    level = known.level[past]
    # Like the score, the fit cares most for the weeks with many cases.
    weight = (level + 0.5) ** 0.75 * level / (level + 2) * is_seen[past] * is_seen[past + horizon]
    weight = np.minimum(weight / ((known.level + 0.5) ** 0.75).mean(axis=0), _HEAVIEST)
    age = (steps - past)[:, None]
    some = slice(None, None, -max(columns // _MOST_COLUMNS, 1))
    scaled = (predictors[past, some] / spread[past, some, None]).reshape(-1, len(prior))
    # An epidemic's own rise would teach it that growth never stops, just as it nears its peak.
    own = (weight * 0.5 ** (age / _MEMORY) * (age > EARLIER * known.year))[:, some]
    coefficients = _ridge(scaled, change[:, some].ravel(), own.ravel() / own.shape[1] ** 0.5, prior)
    predicted = predictors @ coefficients.astype(np.float32)
    errors, weight = change - predicted[past] / spread[past], weight * 0.5 ** (age / _ERROR_MEMORY)
    factor = _error_sizes(errors, weight)
    quantiles = _error_quantiles((errors / factor)[:, some], weight[:, some])
    return known.roots[-1] + predicted[-1], _WIDENED * spread[-1] * factor, quantiles


def _ridge(
    terms: np.ndarray, target: np.ndarray, weight: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """Near the prior, with less weight on large errors."""
    found, unexplained = prior, target - terms @ prior
    for _ in range(_ROUNDS):
        weighted = terms.T * (weight / np.hypot(1, target - terms @ found))
        information = weighted @ terms + _RIDGE * np.eye(len(prior))
        found = prior + np.linalg.solve(information, weighted @ unexplained)
    return found


def _error_sizes(errors: Cells, weight: Cells) -> Float[np.ndarray, "column"]:
    """Each column's mean error against the prior's, drawn towards that of all the columns."""
    sizes = (weight * np.abs(errors)).sum(axis=0) / np.abs(_PRIOR_ERRORS).mean()
    weights = weight.sum(axis=0)
    common = (sizes.mean() + _PRIOR_STEPS) / (weights.mean() + _PRIOR_STEPS)
    return (sizes + _ALIKE_STEPS * common) / (weights + _ALIKE_STEPS)


def _error_quantiles(errors: Cells, weight: Cells) -> Float[np.ndarray, "level"]:
    """Symmetric, since a few seasons' lopsided errors seldom repeat."""
    sizes = np.abs(np.r_[errors.ravel(), _PRIOR_ERRORS])
    prior = np.full(len(_PRIOR_ERRORS), _PRIOR_STEPS / len(_PRIOR_ERRORS))
    weights, order = np.r_[weight.ravel() / weight.shape[1], prior], np.argsort(sizes)
    below = np.cumsum(weights[order]) / weights.sum()
    centred = 2 * np.array(LEVELS) - 1
    return np.sign(centred) * np.interp(np.abs(centred), below, sizes[order])
