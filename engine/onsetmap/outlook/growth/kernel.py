"""One period of the growth model's filter, and its priors. It runs on NumPy and on JAX alike.

The log mean is a level that follows a slope, and both drift. A count is Poisson around that mean,
times the period's own noise. A few periods are wild: a holiday, a batch of reports, or a real jump.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from onsetmap.data.calendar import Period

Array = Any

# The level drifts by this part of the noise in each period.
_LEVEL_DRIFT = 0.2
# The chance of a wild period, the variance that it adds, and the part of that which lasts.
_WILD, _WILD_VARIANCE, _WILD_LASTS = 0.02, 0.4, 0.2
_FIRST_LEVEL_VARIANCE, _MOST_LEVEL_VARIANCE = 1.0, 4.0
# About one case in fifty periods. From any lower, a first case would hardly be believed.
_LEAST_LEVEL = -4.0


class Priors(NamedTuple):
    """Both parameters are log-uniform between their bounds.

    Attributes:
        drift: The standard deviation of the slope's change in one period.
        noise: The standard deviation of one period's log mean around the level.
        slope: The standard deviation of the slope when the counts say nothing.
    """

    drift: tuple[float, float]
    noise: tuple[float, float]
    slope: float


PRIORS: dict[Period, Priors] = {
    "day": Priors((0.001, 0.045), (0.02, 0.8), 0.08),
    "week": Priors((0.016, 0.5), (0.02, 0.8), 0.4),
    "month": Priors((0.02, 0.8), (0.02, 0.8), 0.7),
    "year": Priors((0.02, 0.8), (0.02, 0.8), 0.7),
}


class Backend(NamedTuple):
    """`numpy` or `jax.numpy`, with its logarithm of the gamma function."""

    xp: Any
    gammaln: Callable[[Array], Array]


class Belief(NamedTuple):
    """A normal belief about the level and the slope, given the counts so far.

    Attributes:
        level: NaN until there has been a count.
        log_likelihood: That of the counts so far, apart from terms that no parameter changes.
    """

    level: Array
    slope: Array
    level_variance: Array
    covariance: Array
    slope_variance: Array
    log_likelihood: Array


def first_belief(zeros: Array, priors: Priors) -> Belief:
    nan = zeros + float("nan")
    return Belief(nan, zeros, zeros + _FIRST_LEVEL_VARIANCE, zeros, zeros + priors.slope**2, zeros)


def advance(
    belief: Belief,
    observed: tuple[Array, Array, Array],
    parameters: tuple[Array, Array],
    priors: Priors,
    backend: Backend,
) -> Belief:
    """Take in one period's count, exposure and doubt, under a drift and a noise."""
    xp, (count, exposure, doubt), (drift, noise) = backend.xp, observed, parameters
    is_counted = ~xp.isnan(count)
    count = xp.where(is_counted, count, 0)
    predicted = _predict(belief, drift, noise, priors, xp)
    level = xp.where(xp.isnan(predicted.level), xp.log((count + 0.5) / exposure), predicted.level)
    updated = _update(predicted._replace(level=level), count, exposure, noise**2 + doubt, backend)
    return Belief(*(xp.where(is_counted, *pair) for pair in zip(updated, predicted, strict=True)))


def _predict(belief: Belief, drift: Array, noise: Array, priors: Priors, xp: Any) -> Belief:
    level, slope, level_variance, covariance, slope_variance, log_likelihood = belief
    # Where the counts say nothing, the slope fades back to its prior and never grows vaguer.
    slope_variance = slope_variance + drift**2
    kept = xp.minimum(priors.slope**2 / slope_variance, 1)
    slope, covariance, slope_variance = slope * kept, covariance * kept, slope_variance * kept
    slope = xp.where(level < _LEAST_LEVEL, xp.maximum(slope, 0), slope)
    level_variance = level_variance + 2 * covariance + slope_variance + (_LEVEL_DRIFT * noise) ** 2
    narrowed = xp.minimum(_MOST_LEVEL_VARIANCE / level_variance, 1)
    covariance = (covariance + slope_variance) * narrowed
    level_variance = level_variance * narrowed
    return Belief(level + slope, slope, level_variance, covariance, slope_variance, log_likelihood)


def _update(
    belief: Belief, count: Array, exposure: Array, noise: Array, backend: Backend
) -> Belief:
    """Condition on the count for a plain period and for a wild one, and merge the two."""
    xp, mean = backend.xp, backend.xp.exp(belief.level) * exposure + 1e-9
    with_level = belief.level_variance + _WILD_LASTS * _WILD_VARIANCE
    plain = _evidence(count, mean, belief.level_variance + noise, backend)
    wild = _evidence(count, mean, belief.level_variance + noise + _WILD_VARIANCE, backend)
    log_wild = wild.log_likelihood + xp.log(_WILD / (1 - _WILD))
    log_likelihood = xp.logaddexp(plain.log_likelihood, log_wild)
    p_wild = xp.exp(log_wild - log_likelihood)

    def mixed(if_plain: Array, if_wild: Array) -> Array:
        return if_plain + p_wild * (if_wild - if_plain)

    variance, covariance, between = belief.level_variance, belief.covariance, p_wild * (1 - p_wild)
    level_gap = with_level * wild.pull - variance * plain.pull
    slope_gap = covariance * (wild.pull - plain.pull)
    return Belief(
        level=belief.level + variance * plain.pull + p_wild * level_gap,
        slope=belief.slope + covariance * plain.pull + p_wild * slope_gap,
        level_variance=between * level_gap**2
        + mixed(variance - variance**2 * plain.gain, with_level - with_level**2 * wild.gain),
        covariance=between * level_gap * slope_gap
        + covariance * (1 - mixed(variance * plain.gain, with_level * wild.gain)),
        slope_variance=between * slope_gap**2
        + (belief.slope_variance - covariance**2 * mixed(plain.gain, wild.gain)),
        log_likelihood=belief.log_likelihood + log_likelihood,
    )


class _Evidence(NamedTuple):
    """The shift of the period's log mean, and the fall in its variance, per unit of covariance."""

    pull: Array
    gain: Array
    log_likelihood: Array


def _evidence(count: Array, mean: Array, variance: Array, backend: Backend) -> _Evidence:
    """A gamma law stands in for the log-normal one, so the count is negative binomial."""
    xp, shape = backend.xp, 1 / variance
    ratio = (shape + count) / (shape + mean)
    log_likelihood = backend.gammaln(shape + count) - backend.gammaln(shape)
    log_likelihood += count * xp.log(mean / (shape + mean)) - shape * xp.log1p(mean / shape)
    fitted = mean * ratio
    return _Evidence(shape * xp.log(ratio), shape * fitted / (shape + fitted), log_likelihood)
