"""How far baseline counts scatter: a dispersion pooled over the map, widened in erratic regions."""

from collections.abc import Mapping

import numpy as np

from onsetmap.models.stcar import counts
from onsetmap.models.stcar.design import Design
from onsetmap.models.stcar.operational import dispersion
from onsetmap.models.stcar.settings import Timing

# The share of a variance that lies below the mean, and how far chance alone stretches its estimate.
_LOWER_SHARE = 0.45
_TOLERATED = 1.3
_PRIOR_PERIODS = 8
_LOCAL_NOISE = 0.5


class Scatter:
    """A region's own scatter is judged by its low counts, which no outbreak can explain."""

    def __init__(
        self, design: Design, timing: Timing, pins: Mapping[str, float], stride: int
    ) -> None:
        self.design, self.timing, self.stride = design, timing, stride
        self.pinned = pins.get("sigma_mu")
        self.evidence = dispersion.no_evidence()
        self.shortfall, self.judged, self.last_error = np.zeros((3, design.lower.shape[1]))

    def pooled(self) -> dispersion.Dispersion:
        if self.pinned is not None:
            return dispersion.Dispersion(0, float(np.expm1(self.pinned**2)))
        return dispersion.estimate(self.evidence)

    def widening(self) -> np.ndarray:
        ratio = (self.shortfall / _LOWER_SHARE + _PRIOR_PERIODS) / (self.judged + _PRIOR_PERIODS)
        return np.maximum(ratio / _TOLERATED * (self.pinned is None), 1)

    def forget(self, count: np.ndarray) -> None:
        """Sparse counts say little about dispersion, so they displace little."""
        self.evidence *= 1 - min(np.count_nonzero(count) / 5, 1) / self.timing.lasting

    def learn(
        self,
        period: int,
        count: np.ndarray,
        mean: np.ndarray,
        unsure: np.ndarray,
        weight: np.ndarray,
    ) -> None:
        """`unsure` is the variance of the estimate of `mean`."""
        used = np.flatnonzero(weight > 0.01)[period % self.stride :: self.stride]
        if not len(used):
            return
        share, weight = _ceiling_share(count[used], mean[used], weight[used]), weight[used]
        points = counts.possible_counts(*(bound[period, used] for bound in self.design[:2]))
        self.evidence += dispersion.evidence(
            points, mean[used] * share, unsure[used] * share**2, weight
        )

    def learn_regions(
        self, count: np.ndarray, mean: np.ndarray, unsure: np.ndarray, seen: np.ndarray
    ) -> None:
        if not seen.any():
            return
        share = _ceiling_share(count, mean, seen)
        mean, widening = mean * share, self.widening()
        error = (count - mean) / np.sqrt(self.pooled().variance(mean) + unsure * share**2)
        # A run of low counts is a fall or an outage, and not scatter.
        weight = seen & (self.last_error > -1.5)
        kept = (1 - 1 / self.timing.memory) ** weight
        squared = np.minimum(np.minimum(error, 0) ** 2, 16 * widening)
        self.shortfall = self.shortfall * kept + weight * squared
        self.judged = self.judged * kept + weight
        self.last_error = np.where(seen, error / np.sqrt(widening), self.last_error)


def _ceiling_share(count: np.ndarray, mean: np.ndarray, weight: np.ndarray) -> float:
    """When the whole map is far below its level, the level is at fault, not the variance."""
    cases = weight @ count + 1
    ceiling = (cases + 2 * np.sqrt(cases)) * (1 + 2 * _LOCAL_NOISE / np.sqrt(weight.sum()))
    return float(min(ceiling / (weight @ mean), 1))
