"""A normal approximation to the posterior of a few parameters, on the priors' free scale."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.models.stcar.parameters import Space

# It takes several sets of values at once, and gives each set's terms of the log likelihood.
LogLikelihood = Callable[[Float[np.ndarray, "parameter trial"]], Float[np.ndarray, "trial term"]]

_DIFFERENCE = 0.02
_LONGEST_STEP = 1.5


class Estimate(NamedTuple):
    mode: Float[np.ndarray, "parameter"]
    covariance: Float[np.ndarray, "parameter parameter"]


def prior_estimate(space: Space) -> Estimate:
    return Estimate(space.location.astype(float), np.diag(space.spread.astype(float) ** 2))


def refined(
    estimate: Estimate,
    indices: Sequence[int],
    log_likelihood: LogLikelihood,
    space: Space,
    steps: int,
    tolerance: float = 0.01,
    worth: float = 1.0,
) -> Estimate:
    """Take Newton steps in the given parameters, until one gains less than `tolerance`.

    With many terms, the curvature across parameters comes from the products of their slopes,
    which needs fewer trials than differences do. A likelihood of imputed states overstates what
    the counts know, so for the covariance its curvature is multiplied by `worth`.
    """
    free = [index for index in indices if np.isnan(space.pinned[index])]
    mode, covariance = estimate.mode.copy(), estimate.covariance.copy()
    if not free:
        return estimate
    axes = np.eye(len(mode))[free] * _DIFFERENCE
    prior = space.spread[free].astype(float) ** -2

    def terms(shifts: np.ndarray) -> np.ndarray:
        return log_likelihood(space.values(mode + shifts).T)

    longest, last = _LONGEST_STEP, np.zeros(len(free))
    for _ in range(steps):
        each = terms(np.vstack([0 * axes[0], axes, -axes]))
        here, up, down = each[0], *np.split(each[1:], 2)
        slopes = (up - down) / (2 * _DIFFERENCE)
        bends = (2 * here - up - down).sum(axis=1) / _DIFFERENCE**2
        if len(here) > 1:
            curvature = slopes @ slopes.T
            np.fill_diagonal(curvature, np.maximum(curvature.diagonal(), bends))
        else:
            curvature = np.diag(bends)
            for i, j in combinations(range(len(free)), 2):
                both = terms(np.array([axes[i] + axes[j], -axes[i] - axes[j]])).sum()
                along = (2 * here[0] - both) / _DIFFERENCE**2
                curvature[i, j] = curvature[j, i] = (along - bends[i] - bends[j]) / 2
            sizes, vectors = np.linalg.eigh(curvature)
            curvature = vectors * np.abs(sizes) @ vectors.T
        inverse = np.linalg.inv(curvature + np.diag(prior))
        pull = slopes.sum(axis=1) - prior * (mode - space.location)[free]
        step = inverse @ pull
        if step @ last < 0:
            longest = min(longest, np.abs(last).max()) / 2
        last = step * min(1, longest / max(np.abs(step).max(), 1e-12))
        mode[free] += last
        covariance[np.ix_(free, free)] = np.linalg.inv(worth * curvature + np.diag(prior))
        if step @ pull / 2 < tolerance:
            break
    return Estimate(mode, covariance)
