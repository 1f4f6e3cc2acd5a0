"""The predictive distribution of one period's counts, as a mixture over posterior draws."""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

Slice = Float[np.ndarray, "region stream"]


class Forecast(NamedTuple):
    """One period's counts with no outbreak.

    Attributes:
        means: The expected count under each posterior draw.
        size: Of the negative binomial, whose variance is mean + mean² / size. None for Poisson.
    """

    means: Float[np.ndarray, "draw region stream"]
    size: Slice | None

    @property
    def mean(self) -> Slice:
        return self.means.mean(axis=0)

    def interval(self) -> tuple[Slice, Slice]:
        """The central 95% of a negative binomial with the predictive mean and variance."""
        mean = self.mean
        extra = self.means.var(axis=0)
        if self.size is not None:
            extra = extra + (self.means**2).mean(axis=0) / self.size
        size = mean**2 / np.maximum(extra, 1e-8 * mean**2)
        low, high = scipy.stats.nbinom.ppf([[[0.025]], [[0.975]]], size, size / (size + mean))
        return low, high

    def thinned(self, draws: int) -> "Forecast":
        """Evenly spaced draws. An odd stride keeps every chain."""
        return self._replace(means=self.means[:: max(len(self.means) // draws, 1) | 1])


def log_mean_exp(by_draw: np.ndarray) -> np.ndarray:
    """The log of the average over the first axis. SciPy's is several times slower."""
    peak = by_draw.max(axis=0)
    return peak + np.log(np.exp(by_draw - peak).mean(axis=0))
