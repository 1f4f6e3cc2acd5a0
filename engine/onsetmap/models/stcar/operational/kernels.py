"""The operational preset's NumPyro model and Gibbs step."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jaxtyping import Array, Float

from onsetmap.models.stcar.inference.gibbs import sweep
from onsetmap.models.stcar.inference.graph import Graph
from onsetmap.models.stcar.inference.mcmc import sample_parameters
from onsetmap.models.stcar.inference.transitions import (
    Numeric,
    Rates,
    Tally,
    tally,
    tally_log_likelihood,
)
from onsetmap.models.stcar.parameters import Space

# An outbreak's log size, relative to the typical one, takes these values. The gamma noise
# around each fills the gaps between them.
LOG_SIZES = np.arange(-4.0, 8.5, 0.5)
SIZE_NOISE = 0.3

# Where the sizes' spread and coefficients lie in the sampler's vector.
SPREAD, SIZE = 3, slice(4, None)


class Evidence(NamedTuple):
    """Each count's likelihood ratio at each size is `exp(best) * relative`."""

    best: Float[np.ndarray, "region period"]
    relative: Float[np.ndarray, "region period size"]
    terms: Float[np.ndarray, "#region #period term"]


class Totals(NamedTuple):
    """All that δ and the sizes say about the parameters. `moments` crosses terms and log size."""

    moves: Tally
    moments: Numeric


def model(given: tuple[Space, Totals]) -> None:
    space, totals = given
    values = sample_parameters(space)
    numpyro.factor("moves", tally_log_likelihood(totals.moves, Rates(*values[:3])))
    residual, spread = jnp.append(values[SIZE], -1), jnp.maximum(values[SPREAD], 0.25)
    squares = residual @ totals.moments @ residual
    numpyro.factor("sizes", -totals.moments[0, 0] * jnp.log(spread) - squares / (2 * spread**2))


def size_logits(values: Any, terms: Any, xp: Any) -> Any:
    centre = (terms @ values[SIZE])[..., None]
    return -0.5 * ((LOG_SIZES - centre) / xp.maximum(values[SPREAD], 0.05)) ** 2


@jax.jit
def gibbs_step(
    seed: Array,
    values: Array,
    on: Array,
    evidence: Evidence,
    length: Array,
    counted: Array,
    first_chance: Array,
    graph: Graph,
    colours: Array,
) -> tuple[Array, Array, Totals]:
    """Redraw δ with the sizes summed out, then the sizes. A NaN `first_chance` means p_s."""
    paths, sizes = jax.random.split(jax.random.key(seed))
    rates = Rates(*values[:3])
    joint = evidence.relative * jax.nn.softmax(size_logits(values, evidence.terms, jnp))
    cumulative = joint @ np.triu(np.ones((len(LOG_SIZES),) * 2, np.float32))
    log_ratio = evidence.best + jnp.log(jnp.maximum(cumulative[..., -1], 1e-35))
    first_chance = jnp.where(jnp.isnan(first_chance), rates.spontaneous, first_chance)
    on, chances = sweep(paths, on, log_ratio, length, first_chance, rates, graph, colours)
    cut = jax.random.uniform(sizes, on.shape) * cumulative[..., -1]
    log_size = jnp.asarray(LOG_SIZES)[(cumulative[..., :-1] <= cut[..., None]).sum(axis=-1)]
    terms = jnp.broadcast_to(evidence.terms, (*on.shape, evidence.terms.shape[-1]))
    rows = jnp.concatenate([terms, log_size[..., None]], axis=-1) * (on & counted)[..., None]
    return on, chances, Totals(tally(on, counted, graph), jnp.einsum("rtj,rtk->jk", rows, rows))
