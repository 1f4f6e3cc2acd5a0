"""Seeded draws from the shared-component model, with outbreaks. NumPy only."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy import sparse

from onsetmap.data.counts import Cells
from onsetmap.models.disease_mapping.structures import car_basis


class Outbreak(NamedTuple):
    """Extra cases of one stream in some regions, as in the paper's section 4.

    Attributes:
        rise: The first period's extra cases, as a share of that period's usual mean.
        growth: What the extra cases are multiplied by in each later period.
        periods: How long it lasts. By default, to the end.
    """

    regions: Sequence[int]
    stream: int
    start: int
    rise: float
    growth: float = 1.0
    periods: int | None = None


class Simulation(NamedTuple):
    """Counts and their truth.

    Attributes:
        risk: The relative risk with no outbreak.
        extra: The mean number of cases that outbreaks add.
    """

    counts: Cells
    risk: Cells
    extra: Cells


def car_fields(
    neighbours: sparse.csr_array, count: int, rng: np.random.Generator
) -> Float[np.ndarray, "field region"]:
    """Intrinsic CAR fields of unit variance, centred within each connected part of the map."""
    basis = car_basis(neighbours, most=neighbours.shape[0])
    # The symmetric square root does not depend on which eigenvectors the library returns.
    white = rng.standard_normal((count, neighbours.shape[0])) @ basis.vectors.T
    return (white / np.sqrt(basis.precision)) @ basis.vectors


def simulate_shared(
    neighbours: sparse.csr_array,
    expected: Cells,
    loadings: ArrayLike,
    rng: np.random.Generator,
    *,
    noise_sd: ArrayLike = 0.1,
    drift_sd: ArrayLike = 0.0,
    log_level: ArrayLike = 0.0,
    size: float | None = None,
    outbreaks: Sequence[Outbreak] = (),
) -> Simulation:
    """Equation 11: log risk = level + fields × loadings + regional noise + a random walk.

    Args:
        loadings: Shaped (field, stream). A zero keeps a disease off a field.
        noise_sd, drift_sd: Of ψ and of the walk's steps; one value, or one for each stream.
        log_level: Anything that broadcasts to (region, stream).
        size: Makes the usual counts negative binomial, with variance mean + mean² / size.
    """
    weights = np.asarray(loadings, float).reshape(-1, expected.shape[2])
    spatial = car_fields(neighbours, len(weights), rng).T @ weights
    noise = rng.standard_normal(spatial.shape) * np.asarray(noise_sd)
    drift = (rng.standard_normal(expected.shape) * np.asarray(drift_sd)).cumsum(axis=0)
    risk = np.exp(np.asarray(log_level) + spatial + noise + drift)
    usual, extra = expected * risk, np.zeros(expected.shape)
    for regions, stream, start, rise, growth, periods in outbreaks:
        stop = len(usual) if periods is None else min(start + periods, len(usual))
        course = rise * growth ** np.arange(stop - start)[:, None]
        extra[start:stop, list(regions), stream] += course * usual[start, list(regions), stream]
    if size is not None:
        usual = usual * rng.gamma(size, 1 / size, usual.shape)
    # Drawn apart, so that one seed gives the same background with any outbreak or none.
    counts = rng.poisson(usual) + rng.poisson(extra)
    return Simulation(counts.astype(float), risk, extra)
