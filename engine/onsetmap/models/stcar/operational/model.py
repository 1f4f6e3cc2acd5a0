"""The NumPyro model of the parameters, and its posterior: by Laplace's method, or by NUTS.

The filter integrates out every hidden state, so the model is the priors and one factor.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jaxtyping import Array, Float
from numpyro.infer import NUTS
from numpyro.infer.util import log_density
from numpyro.util import control_flow_prims_disabled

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
# NUTS's step, in posterior deviations.
_LEAP = 0.55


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


def _density(space: Space, point: Point, log_likelihood: float) -> tuple[float, np.ndarray]:
    # Every series has its own number of parameters, so padding them saves compiling.
    padded = Space(*(np.resize(each, max(len(point), _PADDED)) for each in space))
    free = np.append(point, padded.location[len(point) :]).astype(np.float32)
    value, slope = _log_density(free, padded, np.float32(log_likelihood))
    return float(np.nan_to_num(value, nan=-np.inf)), np.asarray(slope, float)[: len(point)]


def laplace(space: Space, terms: Terms, start: Normal, others: Sequence[Point] = ()) -> Normal:
    """Climb to the mode by Fisher scoring, and take the curvature there.

    Differentiating the filter would take longer to compile than a whole fit takes. So each count's
    score is a finite difference, and the sum of their squares estimates the Fisher information.
    With `others`, it climbs from each of them too, and keeps the highest peak.
    """
    if others:
        peaks = [laplace(space, terms, start._replace(mode=at)) for at in (start.mode, *others)]
        fits = terms([peak.mode for peak in peaks]).sum(axis=1)
        heights = [
            _density(space, p.mode, fit - fits.max())[0] for p, fit in zip(peaks, fits, strict=True)
        ]
        return peaks[int(np.argmax(heights))]
    point, covariance = start
    for _ in range(_MOST_STEPS):
        strides = _strides(covariance, space)
        here, *around = terms([point, *(point + np.diag(strides))])
        scores = np.nan_to_num(around - here) / strides[:, None]
        information = np.einsum("ic,jc->ij", scores, scores)
        height, slope = _density(space, point, 0)
        # A forward difference falls short of the slope by half its stride times the curvature.
        slope = slope + scores.sum(axis=1) + strides / 2 * np.diag(information)
        covariance = np.linalg.inv(information + np.diag(space.spread**-2.0))
        step = covariance @ slope
        if step @ slope / 2 < _CLOSE:
            return Normal(point + step, covariance)
        step /= max(np.abs(step / space.spread).max() / _LONGEST_STEP, 1)
        trials = [point + length * step for length in _LENGTHS]
        gains = [
            _density(space, *each)[0] - height
            for each in zip(trials, (terms(trials) - here).sum(axis=1), strict=True)
        ]
        if max(gains) > 0:
            point = trials[int(np.argmax(gains))]
        # A step can fail because its strides were too long, and then the next may not.
        if max(gains) < 2 * _CLOSE and (strides < 3 * _strides(covariance, space)).all():
            break
    return Normal(point, covariance)


def _strides(covariance: np.ndarray, space: Space) -> Point:
    return np.clip(np.sqrt(np.diag(covariance)) / 2, *(k * space.spread for k in _STRIDES))


def nuts(
    space: Space,
    terms: Terms,
    near: Normal,
    sizes: tuple[int, int, int],
    seed: int,
    after_draw: Callable[[float], None],
) -> Float[np.ndarray, "chain draw parameter"]:
    """Draws on the free scale. `sizes` are the numbers of chains, warm-up draws and kept draws.

    Trajectories follow the normal approximation's gradient, which costs nothing, and their points
    are weighed by the true density. The draws are therefore from the true posterior. Where the
    approximation is poor they repeat themselves, and R-hat shows it.
    """
    (chains, warmup, draws), (at_mode,) = sizes, terms([near.mode])
    precision = np.linalg.inv(near.covariance).astype(np.float32)

    def with_slope(free: Array) -> tuple[Array, np.ndarray]:
        point = np.asarray(free, float)
        height, _ = _density(space, point, (terms([point])[0] - at_mode).sum())
        return jnp.float32(-height), precision @ np.float32(point - near.mode)

    potential = jax.custom_vjp(lambda free: with_slope(free)[0])
    potential.defvjp(with_slope, lambda slope, scale: (slope * scale,))
    kernel = NUTS(
        potential_fn=potential,
        step_size=_LEAP,
        inverse_mass_matrix=jnp.float32(near.covariance),
        dense_mass=True,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=3,
    )
    kept, starts = [], np.random.default_rng([seed, 5]).multivariate_normal(*near, chains)
    # The density runs the compiled filter, so NUTS itself must not be compiled.
    with control_flow_prims_disabled():
        for key, start in zip(jax.random.split(jax.random.key(seed), chains), starts, strict=True):
            state = kernel.init(key, 0, jnp.float32(start))
            for _ in range(warmup + draws):
                state = kernel.sample(state, (), {})
                kept.append(state.z)
                after_draw(len(kept) / chains / (warmup + draws))
    return np.array(kept, float).reshape(chains, warmup + draws, -1)[:, warmup:]
