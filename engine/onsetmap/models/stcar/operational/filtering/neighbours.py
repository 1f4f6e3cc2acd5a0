"""Sums over each region's neighbours, on a map that is padded to one of a few sizes."""

from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy import sparse

from onsetmap.models.stcar.operational.filtering.laws import ByRegion

# Up to this many regions, a matrix product is quicker than looking up each neighbour.
MOST_DENSE = 128
# For each shape of cluster: its share of all joinings, and the probability that a neighbour of its
# centre joins it, and that a neighbour's neighbour does.
SHAPES = np.array([[0.4, 0.5, 0.0], [0.6, 0.8, 0.3]], np.float32)
# A region with more than this many neighbours has no second ring, and is in no other's.
_HUB = 12


class Ring(NamedTuple):
    """A symmetric matrix: whole if `others` is None, and else as each region's nonzero entries."""

    weight: Float[Array, "slot region"]
    others: Int[Array, "slot region"] | None

    def sum(self, values: Float[Array, "row region"]) -> Float[Array, "row region"]:
        if self.others is None:
            return values @ self.weight
        by_region = values.T

        def add(total: Array, slot: tuple[Array, Array]) -> tuple[Array, None]:
            index, weight = slot
            return total + by_region.at[index].get(mode="promise_in_bounds") * weight[:, None], None

        return jax.lax.scan(add, jnp.zeros_like(by_region), (self.others, self.weight))[0].T


class Network(NamedTuple):
    """The links with their weights, each region's neighbours, and those two steps away.

    Attributes:
        rate: The probability that a cluster of each shape begins here, over `p_cluster`.
    """

    links: Ring
    near: Ring
    far: Ring
    rate: Float[Array, "shape region"]


def padded_size(regions: int) -> int:
    """Each size is compiled once, so there are only a few for each doubling."""
    step = 16 if regions <= MOST_DENSE else 2 ** (regions.bit_length() - 4)
    return -(-regions // step) * step if regions > 40 else 24 + 16 * (regions > 24)


def build_network(links: sparse.csr_array, size: int) -> Network:
    parts = links.data.astype(np.float32), links.indices.astype(int), links.indptr.astype(int)
    # What is kept must not belong to a caller's trace.
    with jax.ensure_compile_time_eval():
        return _network(size, *(part.tobytes() for part in parts))


# Every disease of a feed has the same map.
@lru_cache(maxsize=4)
def _network(size: int, weights: bytes, columns: bytes, rows: bytes) -> Network:
    parts = np.frombuffer(weights, np.float32), *(np.frombuffer(b, int) for b in (columns, rows))
    regions = len(parts[-1]) - 1
    links = sparse.csr_array(parts, shape=(regions, regions), copy=True)
    links.resize(size, size)
    near = (links != 0).astype(np.float32)
    small = sparse.diags_array(near.sum(axis=1) <= _HUB, dtype=np.float32)
    among = small @ near @ small
    far = ((among @ among != 0) > (near + sparse.eye_array(size) != 0)).astype(np.float32)
    members = 1 + SHAPES[:, 1:] @ np.stack([near.sum(axis=1), far.sum(axis=1)])
    rate = SHAPES[:, :1] / members * (np.arange(size) < regions)
    return Network(_ring(links), _ring(near), _ring(far), jax.device_put(rate.astype(np.float32)))


def _ring(matrix: sparse.csr_array) -> Ring:
    if matrix.shape[0] <= MOST_DENSE:
        return Ring(jax.device_put(matrix.toarray()), None)
    lengths = np.diff(matrix.indptr)
    filled = np.arange(-(-max(lengths.max(), 1) // 2) * 2) < lengths[:, None]
    index, weight = np.zeros(filled.shape, np.int32), np.zeros(filled.shape, np.float32)
    index[filled], weight[filled] = matrix.indices, matrix.data
    return Ring(*jax.device_put((weight.T.copy(), index.T.copy())))


def contagion(
    on: ByRegion, log_size: ByRegion, p_spontaneous: ByRegion, p_contagion: ByRegion, links: Ring
) -> tuple[ByRegion, ByRegion, ByRegion]:
    """The probability of an onset, the weight of the neighbours in outbreak, and their mean ξ.

    This is equation 3.3 of the 2010 paper, with each neighbour counting by its probability `on`.
    `log_size` is the mean of ξ × δ.
    """
    rows = jnp.log1p(-p_contagion * on), jnp.log1p(-0.999999 * on.clip(max=1)), on, log_size
    escapes, alone, pressure, total = links.sum(jnp.stack(rows))
    onset = p_spontaneous * jnp.exp(alone) - jnp.expm1(escapes)
    return onset, pressure, total / jnp.maximum(pressure, 1)
