"""How much more baseline counts vary than Poisson's: an exact posterior on a grid."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.models.stcar import counts

Evidence = Float[np.ndarray, "clumping overdispersion"]

CLUMPING = np.geomspace(0.01, 100, 12)
OVERDISPERSION = np.geomspace(1e-4, 3, 14)
_LOG_PRIOR = -0.5 * np.add.outer(
    (np.log(CLUMPING / 0.2) / 1.2) ** 2, (np.log(OVERDISPERSION / 0.02) / 2) ** 2
)


class Dispersion(NamedTuple):
    """Cases that come in households matter at small counts; shared shocks, at large ones."""

    clumping: float | np.ndarray
    overdispersion: float | np.ndarray

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 + self.clumping + self.overdispersion * mean)


_GRID = Dispersion(CLUMPING[:, None, None], OVERDISPERSION[:, None])


def no_evidence() -> Evidence:
    return np.zeros_like(_LOG_PRIOR)


def evidence(
    points: counts.Points, mean: np.ndarray, unsure: np.ndarray, weight: np.ndarray
) -> Evidence:
    """The weighted log likelihood. `unsure` is the variance of the estimate of `mean`.

    It is taken given that a count is above zero, where that is known of every count. Otherwise
    a level that is merely too high would pass for clumping.
    """
    variance = _GRID.variance(mean) + unsure
    likelihood = counts.log_likelihood(points, mean, variance)
    positive = points.counts[0] > 0
    if (positive == (points.counts > 0).any(axis=0)).all():
        any_case = -np.expm1(counts.log_chance_of_zero(mean, variance))
        likelihood = (likelihood - np.log(any_case)) * positive
    return likelihood @ weight


def posterior(total: Evidence) -> Evidence:
    log_density = _LOG_PRIOR + total
    density = np.exp(log_density - log_density.max())
    return density / density.sum()


def estimate(total: Evidence) -> Dispersion:
    density = posterior(total)
    return Dispersion(density.sum(axis=1) @ CLUMPING, density.sum(axis=0) @ OVERDISPERSION)


def draw(total: Evidence, count: int, random: np.random.Generator) -> Float[np.ndarray, "2 draw"]:
    """Each draw is spread evenly, on the log scale, over its cell of the grid."""
    density = posterior(total)
    cells = np.unravel_index(random.choice(density.size, count, p=density.ravel()), density.shape)
    return np.stack(
        [
            axis[cell] * (axis[1] / axis[0]) ** random.uniform(-0.5, 0.5, count)
            for axis, cell in zip((CLUMPING, OVERDISPERSION), cells, strict=True)
        ]
    )
