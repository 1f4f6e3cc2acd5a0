"""The published presets' NumPyro model and Gibbs step."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float

from onsetmap.models.stcar.counts import Points
from onsetmap.models.stcar.field import Modes
from onsetmap.models.stcar.inference.gibbs import sweep
from onsetmap.models.stcar.inference.graph import Graph
from onsetmap.models.stcar.inference.mcmc import Position, sample_parameters
from onsetmap.models.stcar.inference.transitions import Rates, Tally, tally, tally_log_likelihood
from onsetmap.models.stcar.parameters import Space
from onsetmap.models.stcar.published import lognormal

# Positions in the sampler's vector. The coefficients of μ come before those of λ.
SIGMA_MU, SIGMA_LAMBDA, _RHO_SPACE, _RHO_TIME, COEFFICIENTS = range(3, 8)


class Window(NamedTuple):
    """The first periods of the data, padded to a length that many fits share.

    Cells lie in one row, period after period: XLA is three times slower on short rows of regions.
    """

    space: Space
    modes: Modes
    points: Points
    log_exposure: Float[Array, "cell"]
    baseline_terms: Float[Array, "term cell"]
    outbreak_terms: Float[Array, "term cell"]


def parameter_values(space: Space, values: Any, xp: Any) -> Any:
    """An inferred ρ is a share of the room the other leaves, so ξ is never explosive."""
    is_free, index = xp.isnan(space.pinned), np.arange(len(space.pinned))
    room = 1 - xp.where(is_free[_RHO_TIME], 0, xp.abs(values[..., _RHO_TIME, None]))
    values = values * xp.where((index == _RHO_SPACE) & is_free, room, 1)
    room = 1 - xp.abs(values[..., _RHO_SPACE, None])
    return values * xp.where((index == _RHO_TIME) & is_free, room, 1)


def field_from_noise(
    modes: Modes, noise: Float[Array, "period mode"], sigma: Any, rho_space: Any, rho_time: Any
) -> Float[Array, "period region"]:
    carry, step = modes.autoregression(sigma, rho_space, rho_time)
    _, series = jax.lax.scan(lambda x, z: (carry * x + z, x), jnp.zeros(noise.shape[1]), noise)
    return (series * step) @ modes.basis.T


def _intensities(window: Window, values: Array, noise: Array) -> tuple[Array, Array]:
    """The log baseline before its noise, and what an outbreak would add."""

    def linear(start: int, terms: Array) -> Array:
        return values[start] + sum(values[start + 1 + k] * term for k, term in enumerate(terms))

    log_mean = window.log_exposure + linear(COEFFICIENTS, window.baseline_terms)
    log_size = linear(COEFFICIENTS + 1 + len(window.baseline_terms), window.outbreak_terms)
    by_period = noise.reshape(-1, len(window.modes.eigenvalues))
    field = field_from_noise(window.modes, by_period, *values[SIGMA_LAMBDA:COEFFICIENTS]).ravel()
    return log_mean, jnp.exp(jnp.minimum(log_size + field, 25))


def model(given: tuple[Window, Array, Tally]) -> None:
    window, on, moves = given
    values = parameter_values(window.space, sample_parameters(window.space), jnp)
    noise = numpyro.sample("field", dist.Normal().expand([on.size]))
    log_mean, added = _intensities(window, values, noise)
    cells = lognormal.log_likelihood(window.points, log_mean, values[SIGMA_MU], on.ravel() * added)
    numpyro.factor("counts", cells.sum())
    numpyro.factor("moves", tally_log_likelihood(moves, Rates(*values[:3])))


@jax.jit
def gibbs_step(
    seed: Array,
    position: Position,
    on: Array,
    window: Window,
    length: Array,
    graph: Graph,
    colours: Array,
) -> tuple[Array, Array, Tally]:
    values = parameter_values(window.space, window.space.values(position.free, jnp), jnp)
    log_mean, added = _intensities(window, values, position.field)
    if_on, if_off = (
        lognormal.log_likelihood(window.points, log_mean, values[SIGMA_MU], extra)
        for extra in (added, 0.0)
    )
    rates, key = Rates(*values[:3]), jax.random.key(seed)
    log_ratio = (if_on - if_off).reshape(on.shape)
    paths, probabilities = sweep(
        key, on.T, log_ratio.T, length, rates.spontaneous, rates, graph, colours
    )
    return paths.T, probabilities, tally(paths, jnp.arange(len(on)) < length, graph)
