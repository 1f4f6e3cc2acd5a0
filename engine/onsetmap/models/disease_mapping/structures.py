"""The three risk models as patterns of one equation, and the basis their fields are written in.

    log θ[k, i] = level[k] + Σ_l active[l, k] · scale[l] · loading[l, k] · w[l, i] + ψ[k, i]

A pattern is data, not code, so models of one size share one compiled sampler.
"""

from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components, laplacian

StructureName = Literal["shared", "ma-carlin", "convolution"]

TITLES: dict[StructureName, str] = {
    "shared": "Shared components",
    "ma-carlin": "Ma and Carlin",
    "convolution": "Convolution",
}

# Every precision has the paper's Gamma(shape, rate) prior.
PRECISION_SHAPE, PRECISION_RATE = 2.0, 0.5
LEVEL_SD = 3.0
# Larger maps keep their smoothest patterns; ψ takes up the rough ones.
MOST_MODES = 400


class Structure(NamedTuple):
    """Which terms are estimated. A pinned scale or loading is 1; a pinned level or ψ is 0.

    Attributes:
        allowed: Which diseases may load on each field.
        selects: The indicators are sampled. Otherwise they equal `allowed`.
    """

    allowed: Bool[np.ndarray, "field stream"]
    free_loading: Bool[np.ndarray, "field stream"]
    free_scale: Bool[np.ndarray, "field"]
    free_level: bool
    heterogeneity: bool
    selects: bool
    loading_sd: float


class Basis(NamedTuple):
    """Eigenvectors of the map's Laplacian. An intrinsic CAR field is independent along them.

    Those with eigenvalue zero are left out, which centres a field within each connected part
    of the map and makes it zero on an island.
    """

    vectors: Float[np.ndarray, "mode region"]
    precision: Float[np.ndarray, "mode"]


def car_basis(neighbours: sparse.csr_array, most: int = MOST_MODES) -> Basis:
    regions = neighbours.shape[0]
    parts = connected_components(neighbours, directed=False)[0]
    if parts == regions:
        return Basis(np.zeros((1, regions)), np.ones(1))
    # Weights of any unit then give a field the variance that 0/1 neighbours would.
    weights = neighbours.toarray() / neighbours.data[neighbours.data > 0].mean()
    kept = (parts, min(regions, parts + most) - 1)
    values, vectors = linalg.eigh(laplacian(weights), subset_by_index=kept)
    vectors[~weights.any(axis=1)] = 0
    return Basis(np.ascontiguousarray(vectors.T), np.maximum(values, 1e-6))


def usual_fields(streams: int) -> int:
    """Twice the number of diseases, as in the paper, but at most five more than one each."""
    return min(2 * streams, streams + 5)


def build_structure(
    name: StructureName,
    streams: int,
    fields: int = 0,
    *,
    heterogeneity: bool = True,
    loading_sd: float = 10.0,
    rows: int = 0,
) -> Structure:
    """One model's pattern, padded with unused fields to at least `rows`."""
    used = {"shared": fields or usual_fields(streams), "ma-carlin": 1, "convolution": streams}[name]
    allowed = np.zeros((max(used, rows), streams), bool)
    allowed[:used] = np.eye(streams, dtype=bool) if name == "convolution" else True
    free_loading = allowed & (name != "convolution")
    if name == "ma-carlin":
        free_loading[0, -1] = False
    return Structure(
        allowed=allowed,
        free_loading=free_loading,
        free_scale=(allowed.sum(axis=1) > 0) & (name != "shared"),
        free_level=name != "ma-carlin",
        heterogeneity=heterogeneity,
        selects=name == "shared",
        loading_sd=float(loading_sd),
    )
