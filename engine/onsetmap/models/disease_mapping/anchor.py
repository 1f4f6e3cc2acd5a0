"""A quadratic view of the likelihood near the posterior, which preconditions the sampler.

It shapes coordinates and proposals only. The sampler's target is always the exact posterior.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import expit

Grid = Float[np.ndarray, "stream region"]

# A negative binomial of this size is Poisson to within rounding.
_POISSON_SIZE = 1e14
_NEWTON_STEPS = 25


class Totals(NamedTuple):
    """All that the likelihood needs, since risks are constant in time.

    Attributes:
        size: The negative-binomial size of the summed count; infinite for Poisson.
    """

    cases: Grid
    expected: Grid
    size: Grid


class Anchor(NamedTuple):
    """The log likelihood at `log_risk + d`, less that at `log_risk`, is exactly

        linear · x − trials · log1p(probability · expm1(x)),  with x = side · d.

    `side` swaps the roles of count and size so that `probability` is at most a half, which
    keeps single precision accurate for counts in the millions.

    Attributes:
        slope, curvature: Its first derivative, and minus its second, at d = 0.
    """

    log_risk: Grid
    slope: Grid
    curvature: Grid
    side: Grid
    linear: Grid
    trials: Grid
    probability: Grid


def anchor_at(totals: Totals, log_risk: Grid) -> Anchor:
    seen = totals.expected > 0
    count = np.where(seen, totals.cases, 0)
    size = np.where(seen, np.minimum(totals.size, _POISSON_SIZE), 1)
    log_odds = log_risk + np.log(np.where(seen, totals.expected, 1) / size)
    side = np.where(log_odds > 0, -1.0, 1.0)
    linear = np.where(side > 0, count, size) * seen
    trials, probability = (count + size) * seen, expit(-np.abs(log_odds))
    return Anchor(
        log_risk=log_risk,
        slope=side * (linear - trials * probability),
        curvature=trials * probability * (1 - probability),
        side=side,
        linear=linear,
        trials=trials,
        probability=probability,
    )


def find_anchor(totals: Totals, smooth: Grid, noise_sd: Float[np.ndarray, "stream"]) -> Anchor:
    """At each cell's most probable log risk, given the smooth part and the spread around it."""
    variance = noise_sd[:, None] ** 2
    anchor = anchor_at(totals, smooth)
    for _ in range(_NEWTON_STEPS):
        pull = variance * anchor.slope - (anchor.log_risk - smooth)
        step = pull / (1 + variance * anchor.curvature)
        if np.abs(step).max() < 1e-3:
            break
        anchor = anchor_at(totals, anchor.log_risk + np.clip(step, -1, 1))
    return anchor
