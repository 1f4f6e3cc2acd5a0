"""A localised particle filter over the joint outbreak state.

Each region's own log odds are carried exactly, as in a two-state hidden Markov model. The
particles supply only what depends on the neighbours: the probability of an onset, and what the
nearby counts say about this region. So a region with no neighbours has no sampling error,
and evidence far below one particle's worth still adds up.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from onsetmap.models.stcar.inference.graph import Graph, Partition
from onsetmap.models.stcar.inference.transitions import (
    Rates,
    complement,
    log_no_onset,
    neighbour_sum,
    pressure_steps,
)

Particles = Bool[Array, "region particle"]

# Each state of each region keeps about this many particles, weighted down to its true probability.
_RESERVE = 4
_STARVED = 0.1
_DECISIVE = 40.0
_NEVER = -1e4
_TINY = 1e-30


class Belief(NamedTuple):
    on: Particles
    log_odds: Float[Array, "region"]


class Summary(NamedTuple):
    p_any: Float[Array, ""]
    effective_particles: Float[Array, ""]


def suitable_count(regions: int) -> int:
    """More on a small map, where they cost little."""
    return 1024 * int(np.clip(100 // regions, 1, 4))


def no_outbreak(regions: int, particles: int) -> Belief:
    on, log_odds = np.zeros((regions, particles), bool), np.full(regions, _NEVER, np.float32)
    return Belief(jnp.asarray(on), jnp.asarray(log_odds))


@jax.jit
def advance(
    root_key: Array,
    period: ArrayLike,
    belief: Belief,
    log_ratio: Float[Array, "region"],
    rates: Rates,
    graph: Graph,
    partition: Partition,
) -> tuple[Belief, Summary]:
    """Take in one period's counts, given as log likelihood ratios."""
    on, count = belief.on, belief.on.shape[1]
    resampling, drawing = jax.random.split(jax.random.fold_in(root_key, period))
    log_calm = log_no_onset(pressure_steps(on, graph) * graph.quantum, rates)
    onset, calm = complement(log_calm), jnp.maximum(jnp.exp(log_calm), _TINY)

    clipped = jnp.clip(log_ratio, -_DECISIVE, _DECISIVE)[:, None]
    if_on = jnp.where(on, 1 - rates.recovery, onset) * jax.nn.sigmoid(clipped)
    if_off = jnp.where(on, rates.recovery, calm) * jax.nn.sigmoid(-clipped)
    either = jnp.maximum(if_on + if_off, _TINY)
    own = jnp.log(either) + _reserve_log_weight(belief)
    log_weight = neighbour_sum(own, partition.witnesses)
    weight = jax.nn.softmax(log_weight, axis=1)

    # A starved block's weights are mostly noise, so its regions heed only their own neighbours.
    starved = (_effective(weight) < _STARVED * count)[partition.block_of, None]
    others = jnp.where(
        starved, neighbour_sum(own, graph.neighbours), log_weight[partition.block_of] - own
    )
    others = jnp.exp(others - others.max(axis=1, keepdims=True))
    log_odds = log_ratio + _predicted_log_odds(belief, others, onset, calm, rates)

    ancestors = _ancestors(resampling, weight)[partition.block_of]
    probability = jnp.take_along_axis(if_on / either, ancestors, axis=1)
    uniforms, p = _stratified_uniforms(drawing, on.shape), jax.nn.sigmoid(log_odds)
    reserved = jnp.clip(p, _RESERVE / count, 1 - _RESERVE / count)
    p_any = jnp.mean((uniforms < _with_mean(probability, p)).any(axis=0))
    summary = Summary(
        p_any=jnp.clip(p_any, p.max(), jnp.minimum(p.sum(), 1)),
        effective_particles=_effective(others).min(),
    )
    return Belief(uniforms < _with_mean(probability, reserved), log_odds), summary


def equally_weighted(belief: Belief, count: int, random: np.random.Generator) -> np.ndarray:
    """Draws of the joint state, shaped (region, count), with the reserve thinned away."""
    on = np.asarray(belief.on)
    p, share = np.asarray(jax.nn.sigmoid(belief.log_odds)), on.mean(axis=1)
    on = on[:, random.integers(on.shape[1], size=count)]
    keep_on = p / np.maximum(share, _TINY)
    keep_off = (1 - p) / np.maximum(1 - share, _TINY)
    return on ^ (random.random(on.shape) >= np.where(on, keep_on[:, None], keep_off[:, None]))


def _effective(weight: Array) -> Array:
    return weight.sum(axis=1) ** 2 / jnp.sum(weight**2, axis=1)


def _reserve_log_weight(belief: Belief) -> Float[Array, "region particle"]:
    limit = np.log(belief.on.shape[1] / _RESERVE - 1)
    excess = (belief.log_odds - jnp.clip(belief.log_odds, -limit, limit))[:, None]
    return jnp.clip(jnp.where(belief.on, excess, -excess), -5 * _DECISIVE, 0)


def _predicted_log_odds(
    belief: Belief, weight: Array, onset: Array, calm: Array, rates: Rates
) -> Float[Array, "region"]:
    """Given everything but the region's own new count."""

    def members(group: Particles) -> Array:
        # With nobody in a group, all particles stand in for it.
        return group | ~group.any(axis=1, keepdims=True)

    def mean(values: Array, group: Particles) -> Array:
        return jnp.maximum(jnp.sum(values * group, axis=1) / group.sum(axis=1), _TINY)

    was_on, was_off = members(belief.on), members(~belief.on)
    carried = belief.log_odds + jnp.log(mean(weight, was_on))
    to_on = jnp.logaddexp(
        carried + jnp.log1p(-rates.recovery), jnp.log(mean(weight * onset, was_off))
    )
    to_off = jnp.logaddexp(carried + jnp.log(rates.recovery), jnp.log(mean(weight * calm, was_off)))
    return to_on - to_off


def _with_mean(probability: Array, target: Float[Array, "region"]) -> Array:
    """Move each region's probabilities, as little as will do, to average to the target."""
    mean, target = probability.mean(axis=1, keepdims=True), target[:, None]
    raised = 1 - (1 - probability) * (1 - target) / jnp.maximum(1 - mean, _TINY)
    return jnp.where(target > mean, raised, probability * target / jnp.maximum(mean, _TINY))


def _ancestors(key: Array, weight: Float[Array, "block particle"]) -> Int[Array, "block particle"]:
    """Systematic resampling in which survivors keep their slot, and so their ties across blocks."""
    blocks, count = weight.shape
    cumulative = jnp.cumsum(weight, axis=1)
    reach = jnp.floor(
        count * cumulative / cumulative[:, -1:] + jax.random.uniform(key, (blocks, 1))
    )
    children = jnp.diff(jnp.minimum(reach, count).astype(jnp.int32), axis=1, prepend=0)
    spare = jnp.cumsum(jnp.maximum(children - 1, 0), axis=1)
    donors = jax.vmap(jnp.searchsorted)(spare, jnp.cumsum(children <= 0, axis=1))
    return jnp.where(children > 0, jnp.arange(count), jnp.minimum(donors, count - 1))


def _stratified_uniforms(key: Array, shape: tuple[int, ...]) -> Float[Array, "region particle"]:
    """A randomly shifted lattice: even across particles, independent across regions."""
    regions, count = shape
    striding, shifting, jittering = jax.random.split(key, 3)
    coprime = np.flatnonzero(np.gcd(np.arange(count), count) == 1).astype(np.uint32)
    stride = jax.random.choice(striding, coprime, (regions, 1))
    shift = jax.random.randint(shifting, (regions, 1), 0, count, jnp.uint32)
    stratum = (stride * jnp.arange(count, dtype=jnp.uint32) + shift) % count
    return (stratum + jax.random.uniform(jittering, (regions, 1))) / count
