"""The scaled surveillance conditional predictive ordinate, single and joint (equations 6 to 9)."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from onsetmap.models.common.negative_binomial import log_density
from onsetmap.models.disease_mapping.likelihood import Forecast, Slice, log_mean_exp


class Ordinates(NamedTuple):
    """Base-10 logs of scaled ordinates. Only counts above expectation enter; none gives 0."""

    above: Bool[np.ndarray, "region stream"]
    single: Slice
    joint: Float[np.ndarray, "region"]

    @property
    def evidence_share(self) -> Slice:
        """Each count's part of its region's summed single-disease surprise."""
        surprise = np.maximum(-self.single, 0)
        total = surprise.sum(axis=1, keepdims=True)
        return np.divide(surprise, total, out=np.zeros_like(surprise), where=total > 0)


def scaled_ordinates(counts: Slice, forecast: Forecast) -> Ordinates:
    mean = forecast.mean
    above = counts > mean
    size = None if forecast.size is None else forecast.size[above]
    means = forecast.means[:, above]
    single, joint = np.zeros_like(mean), np.zeros(len(mean))
    regions, starts = np.unique(np.nonzero(above)[0], return_index=True)
    if len(regions):
        for sign, at in ((1, counts), (-1, mean)):
            by_draw = log_density(at[above], means, size)
            single[above] += sign * log_mean_exp(by_draw)
            joint[regions] += sign * log_mean_exp(np.add.reduceat(by_draw, starts, axis=1))
    return Ordinates(above, single / np.log(10), joint / np.log(10))
