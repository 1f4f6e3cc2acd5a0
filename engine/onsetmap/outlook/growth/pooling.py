"""Drawing each region's growth rate towards the map's, as far as the regions agree with it."""

import numpy as np

from onsetmap.axes import Bool
from onsetmap.outlook.growth.filtering import ByMorning, Posterior

# How far a region's rate may lie from the map's, as parts of the prior deviation of a slope.
_SPREADS = np.array([0.04, 0.12, 0.36])
_ROUNDS = 6
# Some regions always go their own way, however many others agree.
_LEAST_APART, _PRIOR_REGIONS = 0.1, 2


def pooled(
    own: Posterior, whole: Posterior, is_told: Bool[np.ndarray, "morning column"], prior: float
) -> tuple[ByMorning, ByMorning]:
    """The mean and variance of each region's slope.

    A region either lies at one of a few distances from the map, or goes its own way. How many do
    each is learnt from the regions that have enough cases on that morning.

    Args:
        prior: The deviation of a slope of which nothing is known.
    """
    mean, variance = own.slope[..., None], own.slope_variance[..., None]
    centre = whole.slope[..., None]
    around = (prior * _SPREADS) ** 2 + whole.slope_variance[..., None]
    gain = variance / (variance + around)
    means = np.concatenate([mean + gain * (centre - mean), mean], axis=-1)
    # The map's error is largely the region's too, since both lag behind the same turns.
    shared = np.minimum(whole.slope_variance[..., None], variance)
    variances = np.concatenate([np.maximum(gain * around, shared), variance], axis=-1)
    gaps = np.concatenate([np.broadcast_to(mean - centre, gain.shape), mean], axis=-1)
    spreads = np.concatenate([variance + around, variance + prior**2], axis=-1)
    fit = np.exp(-0.5 * np.minimum(gaps**2 / spreads, 200)) / np.sqrt(spreads)
    weight = np.full((len(mean), 1, fit.shape[-1]), 1 / fit.shape[-1])
    for _ in range(_ROUNDS):
        belongs = _normalised(weight * fit)
        members = belongs.sum(axis=1, where=is_told[..., None], keepdims=True)
        weight = (1 - _LEAST_APART) * _normalised(members + _PRIOR_REGIONS / fit.shape[-1])
        weight[..., -1] += _LEAST_APART
    belongs = _normalised(weight * fit)
    slope = (belongs * means).sum(axis=-1)
    return slope, (belongs * (variances + (means - slope[..., None]) ** 2)).sum(axis=-1)


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)
