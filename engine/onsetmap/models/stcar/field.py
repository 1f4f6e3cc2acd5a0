"""The space-time field ξ in an outbreak's log size.

In the eigenbasis of D^-1/2 W D^-1/2 it is a set of independent AR(1) series, zero at the start.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import sparse


class Modes(NamedTuple):
    basis: Float[np.ndarray, "region mode"]
    eigenvalues: Float[np.ndarray, "mode"]

    def autoregression(self, sigma: Any, rho_space: Any, rho_time: Any) -> tuple[Any, Any]:
        """Each mode's coefficient, and the standard deviation of its steps."""
        precision = 1 - rho_space * self.eigenvalues
        return rho_time / precision, sigma * precision**-0.5

    def variance(
        self, period: int, sigma: np.ndarray, rho_space: np.ndarray, rho_time: np.ndarray
    ) -> Float[np.ndarray, "region"]:
        """Of ξ in one period, counted from 0, averaged over draws of the parameters."""
        columns = (np.asarray(v, float).reshape(-1, 1) for v in (sigma, rho_space, rho_time))
        carry, step = self.autoregression(*columns)
        square = np.minimum(carry**2, 1 - 1e-9)
        return self.basis**2 @ (step**2 * (1 - square**period) / (1 - square)).mean(axis=0)


def find_modes(links: sparse.csr_array) -> Modes:
    """A region with no neighbour takes a weight of 1."""
    totals = np.asarray(links.sum(axis=1), float)
    scale = np.where(totals > 0, totals, 1) ** -0.5
    eigenvalues, vectors = np.linalg.eigh(scale[:, None] * links.toarray() * scale)
    return Modes(scale[:, None] * vectors, np.clip(eigenvalues, -1, 1))
