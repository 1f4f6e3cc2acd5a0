"""The NumPyro model that pools the quiet period's regions and weekdays.

Each group's own rate is conjugate and is integrated out. That leaves one concentration for each
kind of pooling, whose posterior is evaluated on a grid: exact, and quick to compile.
"""

from collections.abc import Callable

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Float
from numpyro.infer.util import log_density

import onsetmap.models.common.jax_setup  # noqa: F401

_LOG_GRID = np.linspace(-5, 18, 93)
_CONCENTRATIONS = np.exp(_LOG_GRID)


def _concentration() -> jax.Array:
    return jax.numpy.exp(numpyro.sample("log_concentration", dist.Normal(4.0, 5.0)))


def _rates_model(counts: jax.Array, usual: jax.Array) -> None:
    """counts ~ Poisson(usual × factor), with each factor ~ Gamma(concentration, concentration)."""
    concentration = _concentration()
    with numpyro.plate("group", len(counts)):
        numpyro.sample(
            "counts", dist.GammaPoisson(concentration, concentration / usual), obs=counts
        )


def _mixes_model(counts: jax.Array, usual: jax.Array) -> None:
    """counts ~ Multinomial(mix), with each region's mix ~ Dirichlet(concentration × usual)."""
    weights = _concentration() * usual
    with numpyro.plate("region", len(counts)):
        numpyro.sample("counts", dist.DirichletMultinomial(weights, counts.sum(axis=1)), obs=counts)


@jax.jit(static_argnums=0)
def _on_grid(model: Callable[..., None], counts: jax.Array, usual: jax.Array) -> jax.Array:
    def density(value: jax.Array) -> jax.Array:
        return log_density(model, (counts, usual), {}, {"log_concentration": value})[0]

    return jax.nn.softmax(jax.lax.map(density, _LOG_GRID))


def _posterior(model: Callable[..., None], counts: np.ndarray, usual: np.ndarray) -> np.ndarray:
    with jax.enable_x64():
        return np.asarray(_on_grid(model, counts.round().astype(np.int64), usual))


def pooled_factors(
    counts: Float[np.ndarray, "group"], usual: Float[np.ndarray, "group"]
) -> Float[np.ndarray, "group"]:
    """The posterior mean of each group's rate over its usual one; 1 for a group never seen."""
    seen = usual > 0
    weight = _posterior(_rates_model, counts[seen], usual[seen])
    return weight @ ((_CONCENTRATIONS[:, None] + counts) / (_CONCENTRATIONS[:, None] + usual))


def pooled_mixes(
    counts: Float[np.ndarray, "region finding"], usual: Float[np.ndarray, "finding"]
) -> Float[np.ndarray, "region finding"]:
    """The posterior mean of each region's mix of findings."""
    weight = _posterior(_mixes_model, counts, usual)
    visits = counts.sum(axis=1, keepdims=True)
    own = (visits / (visits + _CONCENTRATIONS)) @ weight
    return own[:, None] * counts / np.maximum(visits, 1) + (1 - own[:, None]) * usual
