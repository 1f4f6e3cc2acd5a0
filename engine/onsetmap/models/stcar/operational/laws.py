"""The model's formulas. The NumPyro model and the filter both call them, with `xp` as their NumPy.

Arrays have the regions on their last axis.
"""

from typing import Any, NamedTuple

import numpy as np

from onsetmap.models.stcar.inference.numeric import Numeric
from onsetmap.models.stcar.settings import Timing

# The values of ξ, an outbreak's log size relative to the typical one.
LOG_SIZES = -2.1 + 0.5 * np.arange(22)
# An outbreak can fade to the smallest size, but does not start there.
SMALLEST_START = 1
# An outbreak of many times the typical size fades before it ends: `p_recovery` is scaled by this.
ENDS_AT_ONCE = np.exp(-1.5 * np.maximum(LOG_SIZES - 1, 0))
# The smallest end at least at this share of the prior's rate, however long clear ones have lasted.
_FADES_OUT = np.append([1, 0.5, 0.25], np.zeros(len(LOG_SIZES) - 3))
# Each neighbour in outbreak adds stray cases: this share of the smallest typical outbreak.
STRAY = 0.04
# The cases that an outbreak adds vary by this share, which also fills the gaps in the grid.
SIZE_NOISE = 0.25
# A region's counts can fall to these shares of its baseline, and later come back or stay there.
DIPS = np.array([0.6, 0.3, 0.1])
# The log level also moves by about this much in each period of a dip, and as it comes back.
DIP_STEP, BACK_STEP = 0.08, 0.25

# The hidden states: quiet, in each dip, just back from one, or in an outbreak of each size.
# Coming back is a state of its own so that the old level is not blended with a dip that stayed.
QUIET = 0
DIPPED, BACK = slice(1, 1 + len(DIPS)), 1 + len(DIPS)
CALM, OUTBREAK = slice(0, BACK + 1), slice(BACK + 1, BACK + 1 + len(LOG_SIZES))
STATES = OUTBREAK.stop
# In each state, the count's mean is SHARE × baseline + SIZE × the typical outbreak.
SHARE = np.concatenate([[1], DIPS, [1], np.ones(len(LOG_SIZES))])
SIZE = np.append(np.zeros(CALM.stop), np.exp(LOG_SIZES))
LOG_SIZE = np.append(np.zeros(CALM.stop), LOG_SIZES)

_P_OUTAGE_LASTS = 0.8
_P_BATCH_AFTER_OUTAGE = 0.5
BATCH_SHAPE = 3.0
# The factors by which a rise that is spread over the whole map multiplies every baseline.
WIDESPREAD = 2 * 1.5 ** np.arange(12)

# An outbreak's ξ sometimes leaps, by about this much.
_P_LEAP, _LEAP = 0.02, 1.2
_P_DIP, _P_STILL_BACK = 1e-4, 0.8


class Parameters(NamedTuple):
    """Described in `parameters.py`, which also has their priors."""

    p_spontaneous: Numeric
    p_contagion: Numeric
    p_recovery: Numeric
    p_cluster: Numeric
    log_size: Numeric
    sigma_lambda: Numeric
    rho_space: Numeric
    rho_time: Numeric
    sigma_growth: Numeric
    clumping: Numeric
    overdispersion: Numeric
    sigma_noise: Numeric
    rho_noise: Numeric
    sigma_level: Numeric
    p_batch: Numeric
    p_outage: Numeric
    sigma_trend: Numeric
    sigma_shock: Numeric


def baseline_variance(mean: Numeric, parameters: Parameters) -> Numeric:
    """The variance of a count around a known baseline."""
    return mean * (1 + parameters.clumping + parameters.overdispersion * mean)


def outbreak_variance(added: Numeric, parameters: Parameters, widening: Numeric = 1) -> Numeric:
    """Its cases scatter as the region's others do, or steady counts would be evidence for it."""
    return widening * baseline_variance(added, parameters) + (SIZE_NOISE * added) ** 2


def shape_of(mean: Numeric, variance: Numeric, xp: Any = np) -> Numeric:
    """The negative binomial's shape, which is large for a Poisson count."""
    square = mean**2
    return square / xp.maximum(variance - mean, 1e-7 * square)


def reporting_probabilities(was_out: Numeric, parameters: Parameters) -> tuple[Numeric, Numeric]:
    """Those of an outage and of a batch, given that of an outage in the period before."""
    p_outage = was_out * _P_OUTAGE_LASTS + (1 - was_out) * parameters.p_outage
    after_outage = was_out * (1 - _P_OUTAGE_LASTS) * _P_BATCH_AFTER_OUTAGE
    return p_outage, after_outage + (1 - was_out) * (1 - parameters.p_outage) * parameters.p_batch


def batch_multiple(zeros: Numeric, xp: Any = np) -> Numeric:
    """How many periods' cases a batch holds on average, after this many zeros in a row."""
    return 1 + xp.clip(zeros, 2, 14)


def onset_probability(
    on: Numeric, neighbours: Numeric, weights: Numeric, parameters: Parameters, xp: Any = np
) -> tuple[Numeric, Numeric]:
    """Equation 3.3 of the 2010 paper, as the probabilities of a spontaneous and a caught onset.

    `on` may hold probabilities. `neighbours` is padded with any region, whose weight is 0.
    """
    near = on[neighbours] * (weights > 0)
    escapes = xp.prod(1 - near * (1 - (1 - parameters.p_contagion) ** weights), axis=0)
    return parameters.p_spontaneous * xp.prod(1 - near, axis=0), 1 - escapes


def pressure(on: Numeric, neighbours: Numeric, weights: Numeric, xp: Any = np) -> Numeric:
    """The weight of each region's neighbours in outbreak."""
    return xp.sum(on[neighbours] * weights, axis=0)


def neighbours_log_size(
    log_size: Numeric, on: Numeric, neighbours: Numeric, weights: Numeric, xp: Any = np
) -> Numeric:
    """The mean ξ of the neighbours in outbreak, given each region's ξ × δ. With none it is 0."""
    total, weight = (pressure(each, neighbours, weights, xp) for each in (log_size, on))
    return total / xp.maximum(weight, 1)


def first_size(centre: Numeric, spread: Numeric, xp: Any = np) -> Numeric:
    """The distribution of a new outbreak's ξ, shaped (size, region)."""
    weight = _on_grid(centre, spread, xp) * (np.arange(len(LOG_SIZES)) >= SMALLEST_START)[:, None]
    return weight / weight.sum(axis=0)


def next_size(parameters: Parameters, xp: Any = np) -> Numeric:
    """The distribution of an outbreak's next ξ, shaped (from, to)."""
    centre = parameters.rho_time * LOG_SIZES
    usual = _on_grid(centre, parameters.sigma_growth, xp)
    return ((1 - _P_LEAP) * usual + _P_LEAP * _on_grid(centre + _LEAP, _LEAP, xp)).T


def end_probability(parameters: Parameters, timing: Timing, xp: Any = np) -> Numeric:
    """That of an outbreak of each size. With `p_recovery` pinned to 0, none ends."""
    fades = (parameters.p_recovery > 0) * timing.rates.recovery * _FADES_OUT
    return xp.maximum(parameters.p_recovery * ENDS_AT_ONCE, fades)


def transitions(parameters: Parameters, timing: Timing, xp: Any = np) -> Numeric:
    """The probability of each move between states, shaped (from, to), apart from onsets."""
    calm, dips, lasting = np.zeros((CALM.stop, STATES)), len(DIPS), timing.lasting
    calm[QUIET, QUIET], calm[QUIET, DIPPED] = 1 - _P_DIP, _P_DIP / dips
    calm[DIPPED, DIPPED] = (1 - 1 / lasting) * np.eye(dips)
    calm[DIPPED, QUIET] = calm[DIPPED, BACK] = 0.5 / lasting
    calm[BACK, QUIET], calm[BACK, BACK] = 1 - _P_STILL_BACK, _P_STILL_BACK
    p_ends = end_probability(parameters, timing, xp)[:, None]
    ends = np.eye(CALM.stop)[[QUIET] * len(LOG_SIZES)] * p_ends
    goes_on = (1 - p_ends) * next_size(parameters, xp)
    return xp.concatenate([calm, xp.concatenate([ends, goes_on], axis=1)])


def widespread_transitions(p_onset: float, p_recovery: Numeric, xp: Any = np) -> Numeric:
    """Moves between no widespread rise, which comes first, and each of its factors."""
    steps = np.arange(len(WIDESPREAD))
    kernel = np.exp(-np.abs(steps[:, None] - steps) * 1.5)
    kernel /= kernel.sum(axis=1, keepdims=True)
    first = 0.6**steps / np.sum(0.6**steps)
    rising = xp.concatenate([xp.ones((len(steps), 1)) * p_recovery, (1 - p_recovery) * kernel], 1)
    return xp.concatenate([np.append(1 - p_onset, p_onset * first)[None], rising])


def _on_grid(centre: Numeric, spread: Numeric, xp: Any) -> Numeric:
    exponent = -0.5 * ((LOG_SIZES[:, None] - centre) / xp.maximum(spread, 0.05)) ** 2
    weight = xp.exp(xp.maximum(exponent - exponent.max(axis=0), -200))
    return weight / weight.sum(axis=0)


# Most outbreaks of a cluster start smaller than those that begin alone.
CLUSTER_FIRST_SIZE = 0.95 * first_size(-1.5, 0.45) + 0.05 * first_size(-0.3, 0.8)
