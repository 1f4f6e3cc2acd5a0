"""Gibbs draws of δ, a whole regional path at a time."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from onsetmap.models.stcar.inference.graph import Graph
from onsetmap.models.stcar.inference.transitions import (
    Rates,
    complement,
    log_no_onset,
    pressure_steps,
    with_blank_row,
)

Paths = Bool[Array, "region period"]
Probabilities = Float[Array, "region period"]


def sweep(
    key: Array,
    on: Paths,
    log_ratio: Probabilities,
    length: ArrayLike,
    first_probability: Array,
    rates: Rates,
    graph: Graph,
    colours: Int[ArrayLike, "colour slot"],
) -> tuple[Paths, Probabilities]:
    """Redraw every region's path given the others.

    Args:
        log_ratio: How much likelier each count is in an outbreak than out of one.
        length: Periods from here on are padding, and have no effect.
        first_probability: P(δ=1) in the first period, before its count is seen.

    Returns:
        The paths, and each cell's probability given the other regions' paths. These average to
        the same answer as the paths, with less noise.
    """
    regions, periods = on.shape
    period = jnp.arange(periods)
    has_next = period + 1 < length
    neighbours = jnp.pad(jnp.asarray(graph.neighbours), ((0, 1), (0, 0)), constant_values=regions)
    weights = with_blank_row(jnp.asarray(graph.weights))
    log_ratio = with_blank_row(log_ratio)
    first_calm = with_blank_row(jnp.broadcast_to(jnp.log1p(-first_probability), (regions,)))
    uniforms = jax.random.uniform(key, (regions + 1, periods))

    def redraw(state: tuple[Array, ...], members: Array) -> tuple[tuple[Array, ...], None]:
        on, steps, probabilities = state
        near, weight = neighbours[members], weights[members][:, :, None]
        without = steps[near] - weight * on[members][:, None]
        calm_if_off, calm_if_on = (
            log_no_onset(total * graph.quantum, rates) for total in (without, without + weight)
        )
        on_neighbours = jnp.where(
            jnp.roll(on[near], -1, axis=2),
            jnp.log(complement(calm_if_on) / complement(calm_if_off)),
            calm_if_on - calm_if_off,
        )
        evidence = log_ratio[members] + jnp.where(~on[near] & has_next, on_neighbours, 0).sum(1)
        log_calm = log_no_onset(steps[members][:, :-1] * graph.quantum, rates)
        log_calm = jnp.concatenate([first_calm[members][:, None], log_calm], axis=1)
        path, probability = _draw_paths(
            uniforms[members].T, evidence.T, log_calm.T, has_next, rates
        )
        path = path.T & (period < length) & (members < regions)[:, None]
        steps = steps.at[near].set(without + weight * path[:, None])
        return (on.at[members].set(path), steps, probabilities.at[members].set(probability.T)), None

    steps = with_blank_row(pressure_steps(on, graph))
    start: tuple[Array, ...] = (with_blank_row(on), steps, log_ratio)
    (on, _, probabilities), _ = jax.lax.scan(redraw, start, jnp.asarray(colours))
    return on[:-1], probabilities[:-1]


def _draw_paths(
    uniforms: Float[Array, "period member"],
    evidence: Float[Array, "period member"],
    log_calm: Float[Array, "period member"],
    has_next: Bool[Array, "period"],
    rates: Rates,
) -> tuple[Bool[Array, "period member"], Float[Array, "period member"]]:
    """Forward filtering and backward sampling, in log odds."""
    log_onset = jnp.log(complement(log_calm))
    log_stay, log_end = jnp.log1p(-rates.recovery), jnp.log(rates.recovery)

    def forward(log_odds: Array, step: tuple[Array, ...]) -> tuple[Array, Array]:
        onset, calm, seen = step
        log_odds = seen + (
            jnp.logaddexp(log_odds + log_stay, onset) - jnp.logaddexp(log_odds + log_end, calm)
        )
        return log_odds, log_odds

    never = jnp.full(evidence.shape[1], -jnp.inf)
    _, filtered = jax.lax.scan(forward, never, (log_onset, log_calm, evidence))
    if_next_on, if_next_off = (
        jax.nn.sigmoid(filtered + jnp.where(has_next[:, None], own - jnp.roll(other, -1, 0), 0))
        for own, other in ((log_stay, log_onset), (log_end, log_calm))
    )

    def backward(later: Array, step: tuple[Array, ...]) -> tuple[Array, Array]:
        # Row 0 is the drawn path and row 1 its probability: both follow the same linear step.
        if_on, if_off = step
        now = later * if_on + (1 - later) * if_off
        return now, now

    steps = [jnp.stack([uniforms < p, p], axis=1) for p in (if_next_on, if_next_off)]
    _, both = jax.lax.scan(backward, jnp.zeros_like(steps[0][0]), tuple(steps), reverse=True)
    return both[:, 0] > 0.5, both[:, 1]
