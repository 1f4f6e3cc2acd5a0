"""How the outbreak state δ moves from one period to the next."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import xlog1py, xlogy
from jaxtyping import Array, ArrayLike, Bool, Int

from onsetmap.models.stcar.inference.graph import Graph
from onsetmap.models.stcar.inference.numeric import Numeric

_TINY = 1e-30
_BINS_PER_DOUBLING = 8
PRESSURE_BINS = 128


class Rates(NamedTuple):
    spontaneous: Numeric
    contagion: Numeric
    recovery: Numeric


class Tally(NamedTuple):
    """All that a set of paths says about the rates.

    Onsets beside an outbreak are binned by pressure. The bins keep whole pressures up to 11 apart.
    """

    spontaneous: Numeric
    stayed_calm: Numeric
    resisted_pressure: Numeric
    caught: Numeric
    caught_pressure: Numeric
    recovered: Numeric
    stayed_on: Numeric


def with_blank_row(rows: Array) -> Array:
    """Give the padding index something to point at."""
    return jnp.concatenate([rows, jnp.zeros_like(rows[:1])])


def neighbour_sum(rows: Array, index: ArrayLike, weights: ArrayLike | None = None) -> Array:
    """For each row of `index`, the weighted sum of the rows it names."""
    rows, index = with_blank_row(rows), jnp.asarray(index)
    scale = jnp.ones(index.shape, rows.dtype) if weights is None else jnp.asarray(weights)

    def add(slot: Array, total: Array) -> Array:
        return total + scale[:, slot, None] * rows[index[:, slot]]

    start = jnp.zeros((index.shape[0], rows.shape[1]), scale.dtype)
    return jax.lax.fori_loop(0, index.shape[1], add, start)


def pressure_steps(on: Bool[Array, "region column"], graph: Graph) -> Int[Array, "region column"]:
    """The weight of each region's neighbours in outbreak, in units of `graph.quantum`."""
    return neighbour_sum(on, graph.neighbours, graph.weights)


def log_no_onset(pressure: Array, rates: Rates) -> Array:
    """Equation 3.3: an onset is spontaneous only when no neighbour is in outbreak."""
    spread = pressure * jnp.log1p(-rates.contagion)
    return jnp.where(pressure > 0, spread, jnp.log1p(-rates.spontaneous))


def complement(log_probability: Array) -> Array:
    return jnp.maximum(-jnp.expm1(log_probability), _TINY)


def tally(on: Bool[Array, "region period"], counted: Bool[Array, "period"], graph: Graph) -> Tally:
    """Count the moves into the `counted` periods. Before the first, all regions are calm."""
    before = jnp.pad(on[:, :-1], ((0, 0), (1, 0)))
    pressure = pressure_steps(before, graph) * graph.quantum
    exposed, calm = pressure > 0, ~before & counted
    caught = calm & on & exposed
    position = jnp.round(jnp.log2(jnp.maximum(pressure, _TINY)) * _BINS_PER_DOUBLING)
    bins = jnp.clip(position + PRESSURE_BINS // 2, 0, PRESSURE_BINS - 1).astype(jnp.int32).ravel()

    def total(cells: Array) -> Array:
        return jnp.sum(cells, dtype=jnp.float32)

    def binned(cells: Array) -> Array:
        return jnp.zeros(PRESSURE_BINS).at[bins].add(cells.ravel())

    return Tally(
        spontaneous=total(calm & on & ~exposed),
        stayed_calm=total(calm & ~on & ~exposed),
        resisted_pressure=total((calm & ~on) * pressure),
        caught=binned(caught.astype(jnp.float32)),
        caught_pressure=binned(caught * pressure),
        recovered=total(before & counted & ~on),
        stayed_on=total(before & counted & on),
    )


def tally_log_likelihood(counts: Tally, rates: Rates) -> Array:
    seen = counts.caught > 0
    pressure = jnp.where(seen, counts.caught_pressure / jnp.where(seen, counts.caught, 1), 1)
    return (
        xlogy(counts.spontaneous, rates.spontaneous)
        + xlog1py(counts.stayed_calm, -rates.spontaneous)
        + xlog1py(counts.resisted_pressure, -rates.contagion)
        + jnp.sum(counts.caught * jnp.log(complement(log_no_onset(pressure, rates))))
        + counts.recovered * jnp.log(jnp.maximum(rates.recovery, _TINY))
        + xlog1py(counts.stayed_on, -rates.recovery)
    )
