"""Poisson counts whose baseline has log-normal noise, with that noise integrated out."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from scipy.special import gammaln, xlogy

from onsetmap.models.stcar.counts import Points, possible_counts

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(3)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum()) + _NODES**2 / 2
_SIZE_NODES = np.linspace(-5, 5, 61)
_SIZE_LOG_WEIGHTS = -(_SIZE_NODES**2) / 2 - np.logaddexp.reduce(-(_SIZE_NODES**2) / 2)


def poisson_points(lower: np.ndarray, upper: np.ndarray) -> Points:
    """With each count's peak likelihood moved into its weight, where double precision holds it."""
    counts, log_weight, seen = possible_counts(lower, upper)
    log_weight = log_weight + xlogy(counts, counts) - counts - gammaln(counts + 1)
    return Points(counts.astype(np.float32), log_weight.astype(np.float32), seen)


def log_likelihood(points: Points, log_mean: Array, noise: ArrayLike, added: ArrayLike) -> Array:
    """Log E[Poisson(count | exp(log_mean + noise·z) + added)], by adaptive quadrature in z."""
    count, mean = points.counts, jnp.exp(jnp.clip(log_mean, -40, 25))
    centre, width = jax.lax.stop_gradient(_peak(count, mean, noise, added))
    terms = []
    for node, log_weight in zip(_NODES, _LOG_WEIGHTS, strict=True):
        z = centre + width * node
        rate = mean * jnp.exp(noise * z) + added
        fit = count * jnp.log(rate / jnp.maximum(count, 1)) - (rate - count)
        terms.append(log_weight + fit - z**2 / 2)
    top = jax.lax.stop_gradient(jnp.maximum(jnp.maximum(terms[0], terms[1]), terms[2]))
    each = points.log_weight + top + jnp.log(width * sum(jnp.exp(term - top) for term in terms))
    total = each[0] if len(each) == 1 else jax.nn.logsumexp(each, axis=0)
    return jnp.where(points.seen, total, 0)


def _peak(
    count: np.ndarray, mean: Array, noise: ArrayLike, added: ArrayLike
) -> tuple[Array, Array]:
    """Where the integrand peaks and how wide it is, by two scoring steps from a close guess."""
    own = jnp.maximum(count - added, 0.5)
    sharpness = noise * own**2 / (own + added)
    z = sharpness * jnp.log(own / mean) / (1 + noise * sharpness)
    for _ in range(2):
        baseline = mean * jnp.exp(noise * z)
        slope = noise * baseline
        precision = 1 + slope**2 / (baseline + added)
        z = z + (slope * (count / (baseline + added) - 1) - z) / precision
    return z, jax.lax.rsqrt(precision)


@jax.jit
def log_ratio(
    points: Points,
    log_mean: Float[Array, "region"],
    noise: Float[Array, "region"],
    log_size: Float[Array, "region"],
    size_spread: Float[Array, "region"],
) -> Float[Array, "region"]:
    """Outbreak against none, with the outbreak's log-normal size integrated out too."""
    added = jnp.exp(jnp.minimum(log_size + size_spread * _SIZE_NODES[:, None], 25))
    by_size = Points(points.counts[:, None], points.log_weight[:, None], points.seen)
    each = log_likelihood(by_size, log_mean, noise, jnp.pad(added, ((1, 0), (0, 0))))
    return jax.nn.logsumexp(each[1:] + _SIZE_LOG_WEIGHTS[:, None], axis=0) - each[0]
