"""Gamma-Poisson likelihood ratios, of each region and of each subregion."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.data.counts import Cells
from onsetmap.models.common.negative_binomial import log_gamma_poisson
from onsetmap.models.zones.candidates import Zones

_LEAST_VARIANCE = 1e-6


class Series(NamedTuple):
    """All 0 where a count or its baseline is missing.

    Attributes:
        base: The forecast, times the part of the whole map's common trend that is usual.
        spread: The variance beyond Poisson's.
    """

    cases: Cells
    base: Cells
    spread: Cells
    forecast: Cells

    def between(self, start: int, stop: int) -> "Series":
        return Series(*(part[max(start, 0) : stop] for part in self))


def gamma_poisson(
    cases: np.ndarray, base: np.ndarray, variance: np.ndarray, effect: np.ndarray | float
) -> np.ndarray:
    """log P(cases), less a term that no hypothesis changes, when cases ~ Poisson(risk × base).

    The risk is Gamma(effect / variance, 1 / variance): with no effect, it has mean 1.
    """
    rate = 1 / np.maximum(variance, _LEAST_VARIANCE)
    return log_gamma_poisson(cases, base, effect * rate, rate)


def _relative(spread: np.ndarray, squares: np.ndarray) -> np.ndarray:
    return spread / np.where(squares > 0, squares, 1)


def regional_ratios(
    recent: Series, effects: np.ndarray, least_mean: float = 0
) -> Float[np.ndarray, "duration region stream effect"]:
    cases, base, spread, _ = (part[::-1, :, :, None] for part in recent)
    variance = _relative(spread, base**2)
    effects = 1 + (effects - 1) * np.maximum(_relative(np.array(least_mean), base), 1)
    ratios = gamma_poisson(cases, base, variance, effects) - gamma_poisson(cases, base, variance, 1)
    return ratios.cumsum(axis=0)


def shared_ratios(
    recent: Series, past: Series, zones: Zones, effects: np.ndarray
) -> Float[np.ndarray, "zone duration stream effect"]:
    """A risk's variance is the larger of the baseline's own and that of the area's past counts."""
    parts = (*(part[::-1].cumsum(axis=0) for part in recent[:3]), past.cases, past.base)
    inside = [zone_sums(zones, part) for part in parts]
    everywhere = [part.sum(axis=1)[None] for part in parts]
    outside = [np.maximum(whole - part, 0) for whole, part in zip(everywhere, inside, strict=True)]

    def marginal(area: list[np.ndarray], effect: np.ndarray | float) -> np.ndarray:
        cases, base, spread, past_cases, past_base = (part[..., None] for part in area)
        excess = ((past_cases - past_base) ** 2 - past_base).sum(axis=1, keepdims=True)
        seen = _relative(excess, (past_base**2).sum(axis=1, keepdims=True))
        return gamma_poisson(cases, base, np.maximum(_relative(spread, base**2), seen), effect)

    return marginal(inside, effects) + marginal(outside, 1) - marginal(everywhere, 1)


def zone_sums(zones: Zones, values: Float[np.ndarray, "period region *rest"]) -> np.ndarray:
    by_region = values.swapaxes(0, 1)
    sums = zones.members @ (zones.gather @ by_region.reshape(len(by_region), -1))
    return sums.reshape(len(zones), *by_region.shape[1:])
