"""95% intervals, and the paired comparison. Outbreaks are the independent units.

`shared` is a variance that more outbreaks would not shrink, such as that of a threshold which all
of them are judged by.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import stdtr, stdtrit

Values = Float[np.ndarray, "outbreak *rest"]

# One detector or rule is called faster than another from this chance on.
CONVINCING = 0.95
_Z = 1.959964
_RESAMPLES = 400


class Estimate(NamedTuple):
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def columns(self, name: str) -> dict[str, np.ndarray]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def mean_of(
    values: Values, least: float = -np.inf, most: float = np.inf, shared: float = 0
) -> Estimate:
    """Student's interval, cut to the range that the values can take."""
    count, mean = len(values), values.mean(axis=0)
    if count < 2:
        return Estimate(mean, mean * np.nan, mean * np.nan)
    reach = stdtrit(count - 1, 0.975) * np.sqrt(values.var(axis=0, ddof=1) / count + shared)
    return Estimate(mean, np.maximum(mean - reach, least), np.minimum(mean + reach, most))


def share_of(hits: Values, trials: Values | None = None, shared: float = 0) -> Estimate:
    """Wilson's interval. Trials within one outbreak count for less the more they agree."""
    trials = np.ones(hits.shape) if trials is None else trials
    total, units = trials.sum(axis=0), (trials > 0).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = hits.sum(axis=0) / total
        variance = ((hits - share * trials) ** 2).sum(axis=0) / total**2
        size = np.clip(np.nan_to_num(share * (1 - share) / variance), units, total)
        if shared:
            size = 1 / (1 / size + shared / np.maximum(share * (1 - share), np.sqrt(shared)))
        centre = share + _Z**2 / (2 * size)
        reach = _Z * np.sqrt(share * (1 - share) / size + _Z**2 / (4 * size**2))
        low, high = ((centre + side * reach) / (1 + _Z**2 / size) for side in (-1, 1))
    return Estimate(share, np.clip(low, 0, share), np.clip(high, share, 1))


def median_of(values: Float[np.ndarray, "outbreak region"]) -> Estimate:
    """The lower median of all that is not NaN, with a bootstrap interval. Infinity is a value."""
    levels = np.unique(values[~np.isnan(values)])
    counts = np.stack([(values <= level).sum(axis=1) for level in levels], axis=1)
    even = np.full(len(values), 1 / len(values))
    weights = np.random.default_rng(0).multinomial(len(values), even, _RESAMPLES)
    below = np.vstack([counts.sum(axis=0), weights @ counts])
    medians = levels[np.argmax(2 * below >= below[:, -1:], axis=1)]
    return Estimate(medians[0], *np.quantile(medians[1:], [0.025, 0.975], method="nearest"))


def probability_faster(
    first: Float[np.ndarray, "outbreak"], second: Float[np.ndarray, "outbreak"], shared: float = 0
) -> float:
    """P(the first's mean delay is smaller | paired delays), with flat priors (Jiang, eq. 4.5)."""
    gain = second - first
    if len(gain) < 2:
        return np.nan
    if not np.ptp(gain) and not shared:
        # With no spread Student's posterior is improper; only the signs say anything.
        return float(0.5 + np.sign(gain[0]) * (0.5 - 0.5 ** (len(gain) + 1)))
    error = np.sqrt(gain.var(ddof=1) / len(gain) + shared)
    return float(stdtr(len(gain) - 1, gain.mean() / error))
