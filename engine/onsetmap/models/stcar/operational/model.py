"""The NumPyro model of the parameters, and its posterior: by Laplace's method, or by NUTS.

The filter integrates out every hidden state, so the model is the priors and one factor.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jaxtyping import Array, Float
from numpyro.infer import NUTS
from numpyro.infer.util import log_density

from onsetmap.models.common.jax_setup import SMALL_ARRAYS
from onsetmap.models.stcar.inference.mcmc import sample_parameters
from onsetmap.models.stcar.parameters import Space

Point = Float[np.ndarray, "parameter"]
# The log likelihood of each count given the earlier ones, for each of several points.
Terms = Callable[[Sequence[Point]], Float[np.ndarray, "point count"]]

_MOST_STEPS, _PADDED = 8, 32
# A Newton step that promises less than this gain in log density is the last.
_CLOSE = 2.0
# The scores are differences over half a posterior deviation, within these shares of the prior's.
_STRIDES = (0.02, 0.25)
# No step moves a parameter by more than this many prior deviations.
_LONGEST_STEP = 2.0
# These multiples of a step are tried. Far from the mode, squared scores overstate the curvature.
_LENGTHS = (0.2, 0.7, 1.5, 4.0)


class Normal(NamedTuple):
    mode: Point
    covariance: Float[np.ndarray, "parameter parameter"]


def model(space: Space, log_likelihood: Callable[[Array], Array]) -> None:
    numpyro.factor("counts", log_likelihood(sample_parameters(space)))


@jax.jit
@jax.value_and_grad
def _log_density(free: Array, space: Space, log_likelihood: Array) -> Array:
    """The gradient is the prior's, since the filter has been run already."""
    return log_density(model, (space, lambda _: log_likelihood), {}, {"free": free})[0]


def laplace(space: Space, terms: Terms, start: Normal) -> Normal:
    """Climb to the mode by Fisher scoring, and take the curvature there.

    Differentiating the filter would take longer to compile than a whole fit takes. So each count's
    score is a finite difference, and the sum of their squares estimates the Fisher information.
    """
    point, covariance = start
    # Every series has its own number of parameters, so padding them saves compiling.
    size = max(len(point), _PADDED)
    padded = Space(*(np.resize(each, size) for each in space))

    def density(point: Point, log_likelihood: float) -> tuple[float, np.ndarray]:
        free = np.append(point, padded.location[len(point) :]).astype(np.float32)
        value, slope = _log_density(free, padded, np.float32(log_likelihood))
        return float(np.nan_to_num(value, nan=-np.inf)), np.asarray(slope, float)[: len(point)]

    for _ in range(_MOST_STEPS):
        strides = np.clip(np.sqrt(np.diag(covariance)) / 2, *(k * space.spread for k in _STRIDES))
        here, *around = terms([point, *(point + np.diag(strides))])
        scores = np.nan_to_num(around - here) / strides[:, None]
        information = np.einsum("ic,jc->ij", scores, scores)
        height, slope = density(point, 0)
        # A forward difference falls short of the slope by half its stride times the curvature.
        slope = slope + scores.sum(axis=1) + strides / 2 * np.diag(information)
        covariance = np.linalg.inv(information + np.diag(space.spread**-2.0))
        step = covariance @ slope
        if step @ slope / 2 < _CLOSE:
            return Normal(point + step, covariance)
        step /= max(np.abs(step / space.spread).max() / _LONGEST_STEP, 1)
        trials = [point + length * step for length in _LENGTHS]
        gains = [
            density(*each)[0] - height
            for each in zip(trials, (terms(trials) - here).sum(axis=1), strict=True)
        ]
        if max(gains) > 0:
            point = trials[int(np.argmax(gains))]
        if max(gains) < 2 * _CLOSE:
            break
    return Normal(point, covariance)


def nuts(
    space: Space,
    log_likelihood: Callable[[Array], Array],
    near: Normal,
    sizes: tuple[int, int, int],
    seed: int,
    after_draw: Callable[[float], None],
) -> tuple[Float[np.ndarray, "chain draw parameter"], float]:
    """The draws on the free scale, and the share that diverged. `sizes`: chains, warm-up, draws.

    Here the gradient is JAX's own. The normal approximation only starts and scales the chains.
    """
    chains, warmup, draws = sizes
    kernel = NUTS(
        potential_fn=lambda free: (
            -log_density(model, (space, log_likelihood), {}, {"free": free})[0]
        ),
        step_size=0.5,
        inverse_mass_matrix=jnp.asarray(near.covariance),
        dense_mass=True,
        adapt_mass_matrix=False,
        max_tree_depth=5,
    )
    starts = np.random.default_rng([seed, 5]).multivariate_normal(*near, chains).astype(np.float32)
    begin = jax.jit(lambda key, at: kernel.init(key, warmup, at), compiler_options=SMALL_ARRAYS)
    advance = jax.jit(lambda state: kernel.sample(state, (), {}), compiler_options=SMALL_ARRAYS)
    states, kept = list(map(begin, jax.random.split(jax.random.key(seed), chains), starts)), []
    states = list(map(advance, states))
    with ThreadPoolExecutor(2) as pool:
        for done in range(warmup + draws):
            states = list(pool.map(lambda state: jax.block_until_ready(advance(state)), states))
            kept.append([np.append(state.z, state.diverging) for state in states])
            after_draw(done / (warmup + draws))
    table = np.array(kept[warmup:], float).swapaxes(0, 1)
    return table[..., :-1], float(table[..., -1].mean())
