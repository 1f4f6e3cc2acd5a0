"""The map's neighbours, laid out as fixed-shape arrays for the filter and the sampler.

Lists of unequal length are padded with the index one past the last region.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

# Smaller blocks or a thinner halo let neighbours echo each other, and overstate outbreaks.
_BLOCK_SIZE = 24
_MOST_WITHIN_TWO_STEPS = 40
_PARTITIONS = 8


class Graph(NamedTuple):
    """Weights are whole multiples of `quantum`, so adding and removing one leaves exactly 0."""

    neighbours: Int[np.ndarray, "region slot"]
    weights: Int[np.ndarray, "region slot"]
    quantum: Float[np.ndarray, ""]


class Partition(NamedTuple):
    """Blocks that are resampled apart. Each is weighted by its members and those near them."""

    block_of: Int[np.ndarray, "region"]
    witnesses: Int[np.ndarray, "block slot"]


def build_graph(weights: sparse.csr_array) -> Graph:
    weights = weights.sorted_indices()
    heaviest = max(float(weights.sum(axis=1).max()), 1.0)
    quantum = 2.0 ** (np.ceil(np.log2(heaviest)) - 29)
    steps = np.maximum(np.round(weights.data / quantum), 1)
    return Graph(
        _padded(_rows(weights), weights.shape[0]),
        _padded(np.split(steps, weights.indptr[1:-1]), 0),
        np.asarray(quantum, np.float32),
    )


def colour_classes(links: sparse.csr_array) -> Int[np.ndarray, "colour slot"]:
    """Groups whose members are more than two steps apart, of nearly equal size."""
    near = _with_self(links)
    rivals = _rows(near @ near)
    colour = np.full(len(rivals), -1)
    sizes = [0] * max(map(len, _rows(near)))
    for region in np.argsort([-len(row) for row in rivals], kind="stable"):
        taken = set(colour[rivals[region]].tolist())
        free = [option for option in range(len(sizes)) if option not in taken]
        if not free:
            free, sizes = [len(sizes)], [*sizes, 0]
        colour[region] = chosen = min(free, key=sizes.__getitem__)
        sizes[chosen] += 1
    return _padded([np.flatnonzero(colour == c) for c in range(len(sizes))], len(rivals))


def random_partitions(links: sparse.csr_array, seed: int) -> list[Partition]:
    """Several ways to cut the map, all of one shape. Taking turns, no border stays a seam."""
    regions = links.shape[0]
    near, random = _with_self(links), np.random.default_rng(seed)
    neighbours = [row.tolist() for row in _rows(links.sorted_indices())]
    if (wider := near @ near).nnz <= _MOST_WITHIN_TWO_STEPS * regions:
        near = wider
    cuts = [_grown_blocks(neighbours, random) for _ in range(_PARTITIONS)]
    shape = (max(cut.max() for cut in cuts) + 1, regions)
    members = [sparse.csr_array((np.ones(regions), (c, np.arange(regions))), shape) for c in cuts]
    witnesses = _padded([row for m in members for row in _rows(m @ near)], regions)
    return list(map(Partition, cuts, np.split(witnesses, _PARTITIONS)))


def _grown_blocks(neighbours: list[list[int]], random: np.random.Generator) -> np.ndarray:
    block_of = [-1] * len(neighbours)
    blocks = 0
    for first in random.permutation(len(neighbours)).tolist():
        if block_of[first] >= 0:
            continue
        members, block_of[first] = [first], blocks
        for member in members:
            for other in neighbours[member]:
                if block_of[other] < 0 and len(members) < _BLOCK_SIZE:
                    block_of[other] = blocks
                    members.append(other)
        blocks += 1
    return np.array(block_of, np.int32)


def _with_self(links: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((links != 0).astype(float) + sparse.eye_array(links.shape[0]))


def _rows(matrix: sparse.csr_array) -> list[np.ndarray]:
    return np.split(matrix.indices, matrix.indptr[1:-1])


def _padded(rows: Sequence[np.ndarray], filler: int) -> np.ndarray:
    lengths = np.array([len(row) for row in rows])
    table = np.full((len(rows), max(lengths.max(), 1)), filler, np.int32)
    table[np.arange(table.shape[1]) < lengths[:, None]] = np.concatenate(rows)
    return table
