"""The term g that all regions share: a shock and a random walk."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from onsetmap.models.stcar.operational.filtering.laws import FLOOR, ByRegion, Given, Parameters
from onsetmap.models.stcar.operational.filtering.levels import Factor

# A count that lies this many deviations from the rest of the map has half its weight.
_OUTLYING = 4.5
# The density of the log factor by which a wave lifts every region, for factors above 1.
_WAVE_DENSITY = 0.5


def common_term(
    walk: Factor,
    count: ByRegion,
    mean: ByRegion,
    variance: ByRegion,
    chances: tuple[ByRegion, ...],
    given: Given,
    p: Parameters,
) -> tuple[Factor, Factor, Array]:
    """Take in the counts, given their predictions.

    `chances` are those of being quiet, and of having another reason for a low and a high count.
    Returns exp(g) over its prediction for each region, judged by the other regions' counts; the
    walk after this period; and the log likelihood of the shared move.
    """
    walking, shock = (
        walk.spread + p.sigma_trend[0] ** 2,
        p.sigma_shock[0] ** 2 + given.offset_variance[0],
    )
    spread, factor, (quiet, low, high) = walking + shock, jnp.ones(()), chances
    relative = (variance - mean) / mean / mean
    for slack in (spread, spread / 8):
        centre = factor * mean
        scatter = centre + (relative + slack) * centre**2 + 0.2
        errors = (count - centre) ** 2 / scatter
        # A count weighs by the probability that it is quiet, under roughly the filter's densities.
        if_quiet = quiet / (1 + errors / 8) ** 4 / jnp.sqrt(2 * np.pi * scatter)
        if_not = jnp.where(count < centre, low, high) / (centre + 4 * jnp.sqrt(scatter))
        # With these weights, overdispersed counts vary like Poisson ones.
        weight = if_quiet / (if_quiet + if_not + FLOOR) / (1 + relative * centre)
        weight /= 1 + (errors / _OUTLYING**2) ** 3
        cases, due = jnp.stack([count, mean]) @ weight
        factor = (1 + spread * cases) / (1 + spread * due)
    error, total = jnp.log((cases + 0.5) / (due + 0.5)), spread + 2 / (cases + due + 1)
    log_density = -0.5 * (jnp.log(2 * np.pi * total) + error**2 / total)
    # A wave in the total is a few regions' outbreaks, or else it lifts the quiet regions too.
    is_confined = jax.nn.sigmoid(
        log_density - jnp.log(_WAVE_DENSITY) - jax.nn.log_sigmoid(2 * error / jnp.sqrt(total))
    )
    allowed = given.map_quiet[0] + given.map_wave[0] * is_confined
    others = 1 + spread * (cases - weight * count).clip(0)
    move = jnp.log(others / (1 + spread * (due - weight * mean).clip(0)))
    shared = Factor(allowed * move, allowed * (spread / others + (1 - allowed) * move**2))

    gain = walking / (spread + 1e-9)
    left = walking - given.map_quiet[0] * gain**2 * spread * (1 - 1 / (1 + spread * cases))
    # Laplace's integral over g. Judging each region by the others has paid for fitting it once.
    known, fitted = spread * (cases + due) / 2, jnp.log(factor)
    log_likelihood = known / (1 + known) - 0.5 * (jnp.log1p(known) + fitted**2 / (spread + 1e-7))
    after = Factor(walk.log_mean + given.map_quiet[0] * gain * fitted, left)
    return shared, after, log_likelihood * given.map_quiet[0]
