"""Shocks that the whole map shares for one period, such as a heatwave or a short working week.

Without them, one such shock would count as separate evidence in every region.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from onsetmap.models.stcar.operational.levels import SEVERAL_CASES, ByRegion

# A count moves the estimate no further than one this many deviations away would.
_TRUSTED_DEVIATIONS = 3
# In this share of periods the map moves for some other reason, by about this share of its level.
_UNUSUAL_SHARE, _UNUSUAL_SPREAD = 0.05, 0.6
# A dip may have spared a region, so its usual count stays within two deviations.
_SPARED = 0.5
_SMALL, _LARGE = 0.05, 0.2


class Errors(NamedTuple):
    """How precisely each count measures a shock, and that times its error over its mean."""

    precision: ByRegion
    pull: ByRegion


class Shock(NamedTuple):
    """A multiple of each region's mean, and its variance."""

    factor: ByRegion
    doubt: ByRegion


class Shocks:
    """How large shocks usually are, learnt from how far quiet regions have erred together."""

    def __init__(self, limit: float, memory: int) -> None:
        self.limit, self.kept = limit, 1 - 1 / memory
        # One period's worth of belief in no shocks at all.
        self.totals = np.array([0.0, 1.0])

    @property
    def variance(self) -> float:
        return float(np.clip(self.totals[0] / self.totals[1], 0, (np.log(self.limit) / 2) ** 2))

    def errors(
        self, count: ByRegion, mean: ByRegion, variance: ByRegion, quiet: ByRegion
    ) -> Errors:
        """`variance` is a count's own, given the shock."""
        reach = _TRUSTED_DEVIATIONS * np.sqrt(variance + self.variance * mean**2)
        # A zero where several cases are usual may be a report that never came.
        weight = quiet * ((count > 0) | (mean < SEVERAL_CASES)) * mean / variance
        return Errors(weight * mean, weight * np.clip(count - mean, -reach, reach))

    def given_others(self, errors: Errors, drift: float) -> Shock:
        """Each region's shock, from the other regions alone: its own outbreak cannot excuse it.

        A move too large to be an ordinary shock is left unexplained, for it may be an outbreak
        everywhere. So is a rise that, on top of the `drift`, passes the limit.
        """
        usual = self.variance
        precision, pull = (each.sum() - each for each in errors)

        def log_evidence(prior: float) -> ByRegion:
            return (pull**2 * prior / (1 + prior * precision) - np.log1p(prior * precision)) / 2

        ordinary = expit(
            log_evidence(usual) - log_evidence(_UNUSUAL_SPREAD**2) - logit(_UNUSUAL_SHARE)
        )
        doubt = usual / (1 + usual * precision)
        factor = np.clip(1 + ordinary * doubt * pull, 1 / self.limit, self.limit / drift)
        spared = (_SPARED * np.minimum(factor - 1, 0)) ** 2
        return Shock(factor, ordinary * doubt + (1 - ordinary) * usual + spared)

    def learn(self, errors: Errors) -> None:
        """Only pairs of different regions count, so one region's own scatter is no shock."""
        pairs, products = (each.sum() ** 2 - each @ each for each in errors)
        if pairs < 1e-6:
            return
        noise = 1 / np.sqrt(pairs)
        # A period with too few cases to show even a large shock has little say.
        weight = (_LARGE**2 / (_LARGE**2 + noise)) ** 2
        most = _TRUSTED_DEVIATIONS**2 * (max(self.variance, _SMALL**2) + noise)
        shared = min(products / pairs, most)
        self.totals = self.totals * self.kept**weight + (weight * shared, weight)
