"""The term g that all regions share: a shock, and for `p_local` a random walk too."""

import jax.numpy as jnp
from jaxtyping import Array

from onsetmap.models.stcar.operational.filtering.laws import ByRegion, Given, Parameters
from onsetmap.models.stcar.operational.filtering.levels import Factor

# A count that lies this many deviations from the rest of the map has half its weight.
_OUTLYING = 4.0


def common_term(
    walk: Factor,
    count: ByRegion,
    mean: ByRegion,
    variance: ByRegion,
    quiet: ByRegion,
    given: Given,
    p: Parameters,
) -> tuple[Factor, Factor, Array]:
    """Take in the counts that are `quiet` with some probability, given their predictions.

    Returns exp(g) over its prediction for each region, judged by the other regions' counts; the
    walk after this period; and the log likelihood of the shared move.
    """
    walking, allowed = walk.spread + p.sigma_trend[0] ** 2, given.map_quiet[0]
    shock = p.sigma_shock[0] ** 2 + given.offset_variance[0]
    spread, factor = walking + allowed * shock, jnp.ones(())
    relative = (variance - mean) / mean / mean
    for slack in (spread, spread / 8):
        centre = factor * mean
        errors = (count - centre) ** 2 / (centre + (relative + slack) * centre**2 + 0.2)
        # With these weights, overdispersed counts vary like Poisson ones.
        weight = quiet / (1 + relative * centre) / (1 + errors / _OUTLYING**2)
        cases, due = jnp.stack([count, mean]) @ weight
        factor = (1 + spread * cases) / (1 + spread * due)
    others = 1 + spread * (cases - weight * count).clip(0)
    shared = Factor(jnp.log(others / (1 + spread * (due - weight * mean).clip(0))), spread / others)

    gain = walking / (spread + 1e-9)
    left = walking - gain**2 * spread * (1 - 1 / (1 + spread * cases))
    error, total = jnp.log((cases + 0.5) / (due + 0.5)), walking + shock + 2 / (cases + due + 1)
    log_likelihood = -0.5 * (jnp.log(total * (cases + due + 1) / 2) + error**2 / total)
    log_likelihood *= allowed * (walking + shock > 0)
    return shared, Factor(walk.log_mean + gain * jnp.log(factor), left), log_likelihood
