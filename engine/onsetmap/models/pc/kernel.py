"""The exact sum over subregions, diseases, severities and durations, in JAX.

The log likelihood ratio adds over people, so over cells and days. A zone's then comes from a
summed-area table or a matrix product, a block of zones at a time, to stay in the processor's cache.
"""

from collections import deque
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy import sparse

import onsetmap.models.common.jax_setup  # noqa: F401
from onsetmap.models.zones.candidates import Zones
from onsetmap.models.zones.posterior import log_sum

_BLOCK = 128
# Rows are added this many at a time, so that every day runs the same compiled code.
_ROWS = 128
# What single precision cannot tell from nothing, beside a block's largest term.
_VANISHING = 1e-37

Steps = tuple[tuple[int, ...], ...]


class Sums(NamedTuple):
    """Log likelihood ratios against no outbreak.

    Attributes:
        cells: Of each cell, under each hypothesis.
        zones: Of each zone, averaged over the hypotheses' prior.
        hypotheses: Of each hypothesis, averaged over the zones' prior, times its own prior.
    """

    cells: Float[np.ndarray, "cell duration profile severity"]
    zones: Float[np.ndarray, "zone"]
    hypotheses: Float[np.ndarray, "duration profile severity"]


class _Blocks(NamedTuple):
    """Zones in equal blocks: `rows` are corners of the table `below`, or cells of `members`."""

    rows: Int[Array, "block *rows"]
    members: Int[Array, "block zone width"] | None
    below: Float[Array, "corner cell"] | None
    log_prior: Float[Array, "block zone"]


def growth_steps(window: int, growth: str) -> tuple[list[float], Steps]:
    """The distinct shares of today's severity, and which applies for each duration and lag."""
    shares = [
        [Fraction(days - lag, days) if growth == "linear" else Fraction(1) for lag in range(days)]
        for days in range(1, window + 1)
    ]
    distinct = sorted({share for row in shares for share in row})
    return list(map(float, distinct)), tuple(tuple(map(distinct.index, row)) for row in shares)


class Window:
    """The last few days' evidence. Days before the first one added say nothing."""

    def __init__(
        self,
        zones: Zones,
        prior: Float[np.ndarray, "profile"],
        severities: Float[np.ndarray, "severity"],
        length: int,
        growth: str,
    ) -> None:
        shares, self._steps = growth_steps(length, growth)
        self._zones, self._blocks = zones, _blocks(zones)
        self._severities, self._shares = severities, np.zeros((length, length))
        for duration, steps in enumerate(self._steps):
            self._shares[duration, : duration + 1] = [shares[step] for step in steps]
        self._shape = (length, len(prior), len(severities))
        self.log_prior = np.broadcast_to(
            np.log(prior / (length * len(severities)))[:, None], self._shape
        )
        self._flat_prior = jax.device_put(self.log_prior.ravel().astype(np.float32))
        probabilities = np.outer(shares, np.tile(severities, len(prior))).astype(np.float32)
        self._probabilities = jax.device_put(probabilities)
        self._blank = np.zeros((zones.members.shape[1], *probabilities.shape), np.float32)
        self._days = deque([jax.device_put(self._blank)] * length, maxlen=length)

    def add(
        self,
        region: Int[np.ndarray, "row"],
        people: Float[np.ndarray, "row"],
        lift: Float[np.ndarray, "row profile"],
    ) -> None:
        """Move on by one day."""
        padded = -(-len(region) // _ROWS) * _ROWS
        cell, count = np.zeros(padded, np.int32), np.zeros(padded, np.float32)
        lifts = np.zeros((padded, lift.shape[1] * self._shape[2]), np.float32)
        cell[: len(region)], count[: len(region)] = self._zones.cell[region], people
        lifts[: len(region)] = np.repeat(lift, self._shape[2], axis=1)
        total = jax.device_put(self._blank.copy())
        for start in range(0, padded, _ROWS):
            rows = slice(start, start + _ROWS)
            total = _add_rows(total, cell[rows], count[rows], lifts[rows], self._probabilities)
        self._days.appendleft(total)

    def probabilities(
        self, duration: Int[np.ndarray, "hypothesis"], severity: Int[np.ndarray, "hypothesis"]
    ) -> Float[np.ndarray, "lag hypothesis"]:
        """The chance of visiting with the disease today, yesterday and so on."""
        return self._shares[duration].T * self._severities[severity]

    def sums(self) -> Sums:
        found = _sum(tuple(self._days), self._steps, self._blocks, self._flat_prior)
        cells, zones, shift, mass = map(np.asarray, found)
        hypotheses = log_sum(np.log(mass.astype(float) + _VANISHING) + shift[:, None], axis=0)
        return Sums(
            cells.reshape(-1, *self._shape),
            zones.ravel()[: len(self._zones)].astype(float),
            hypotheses.reshape(self._shape),
        )


def _wide_vectors() -> dict[str, Any]:
    """Compiler options for the processor's widest vectors, if this XLA knows of them."""
    options = {"xla_cpu_prefer_vector_width": 512}
    try:
        jax.jit(lambda: 0, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return options


_OPTIONS = _wide_vectors()


@jax.jit(donate_argnums=0, compiler_options=_OPTIONS)
def _add_rows(
    total: Float[Array, "cell step size"],
    cell: Int[Array, "row"],
    people: Float[Array, "row"],
    lift: Float[Array, "row size"],
    probabilities: Float[Array, "step size"],
) -> Float[Array, "cell step size"]:
    return total.at[cell].add(people[:, None, None] * jnp.log1p(lift[:, None] * probabilities))


@jax.jit(static_argnums=1, compiler_options=_OPTIONS)
def _sum(
    days: tuple[Float[Array, "cell step size"], ...],
    steps: Steps,
    blocks: _Blocks,
    log_prior: Float[Array, "hypothesis"],
) -> tuple[Array, ...]:
    by_duration = [sum(days[lag][:, step] for lag, step in enumerate(row)) for row in steps]
    cells = jnp.concatenate(by_duration, axis=1)
    if blocks.below is None:
        table = jnp.concatenate([cells, cells.sum(axis=0, keepdims=True)])
    else:
        table = blocks.below @ cells
    # Adding the prior here, and not in every block, halves the time.
    with_prior = table + log_prior

    def one_block(block: tuple[Array, Array | None, Array]) -> tuple[Array, Array, Array]:
        rows, members, zone_prior = block
        if members is None:
            corners = zip((with_prior, table, table, table), rows, strict=True)
            a, b, c, d = (sums.at[row].get(mode="promise_in_bounds") for sums, row in corners)
            logs = (a - b) - (c - d)
        else:
            logs = members.astype(table.dtype) @ table[rows] + log_prior
        top = logs.max(axis=1)
        terms = jnp.exp(logs - top[:, None])
        shift = (top + zone_prior).max()
        weights = jnp.exp(top + zone_prior - shift)
        return top + jnp.log(terms.sum(axis=1)), shift, weights @ terms

    return cells, *jax.lax.map(one_block, (blocks.rows, blocks.members, blocks.log_prior))


@lru_cache(maxsize=4)
def _blocks(zones: Zones) -> _Blocks:
    size = min(_BLOCK, len(zones))
    padding = -len(zones) % size
    log_prior = np.pad(np.log(zones.prior), (0, padding), constant_values=-np.inf)
    log_prior = log_prior.reshape(-1, size).astype(np.float32)
    if zones.summed_area and len(zones) > 1:
        below, corners = zones.summed_area
        rows = np.pad(corners, ((0, padding), (0, 0))).reshape(-1, size, 4).transpose(0, 2, 1)
        arrays: tuple[Any, ...] = (rows.astype(np.int32), None, below.astype(np.float32), log_prior)
    else:
        arrays = (*_memberships(zones, size), None, log_prior)
    return _Blocks(*jax.device_put(arrays))


def _memberships(zones: Zones, size: int) -> tuple[np.ndarray, np.ndarray]:
    """For each block, the cells that it touches, and which of them each of its zones holds.

    One more cell stands for the whole map, which would otherwise make every block that wide.
    """
    whole = (zones.sizes == len(zones.cell))[:, None]
    held = sparse.hstack([zones.members * ~whole, sparse.csr_array(whole)], format="csr")
    held.eliminate_zeros()
    parts = [held[start : start + size] for start in range(0, len(zones), size)]
    touched = [np.unique(part.indices) for part in parts]
    width = max(map(len, touched))
    cells = np.zeros((len(parts), width), np.int32)
    members = np.zeros((len(parts), size, width), np.int8)
    for index, (part, used) in enumerate(zip(parts, touched, strict=True)):
        cells[index, : len(used)] = used
        members[index, : part.shape[0], : len(used)] = part[:, used].toarray()
    return cells, members
