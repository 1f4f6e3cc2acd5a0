"""How likely a reported count is, and what it says about the baseline behind it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import gammaln

from onsetmap.models.stcar.counts import possible_counts
from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.laws import Parameters

ByRegion = Float[np.ndarray, "region"]
Stacked = Float[np.ndarray, "... region"]

# The variance of a log level that no count has informed. It is worth half a case.
UNKNOWN_LEVEL = 4.0
_TINY = 1e-12


class Report(NamedTuple):
    """One period's counts, as they are known on some morning.

    Attributes:
        lower: With `upper`, the bounds of each count: equal unless suppressed, NaN if missing.
        share: The share of the final count that should be known by then.
    """

    lower: ByRegion
    upper: ByRegion
    share: ByRegion
    share_variance: ByRegion

    def thinned(self, mean: Stacked, variance: Stacked) -> tuple[Stacked, Stacked]:
        """The mean and variance of what is known so far, from those of the final count."""
        if not self.share_variance.any() and (self.share == 1).all():
            return mean, variance
        extra = variance - mean
        known = self.share * mean
        return known, known + self.share**2 * extra + self.share_variance * (mean**2 + extra)


class RegionalLevel(NamedTuple):
    """A normal belief about a region's slow level a and its persistent noise u, both logs."""

    level: Stacked
    noise: Stacked
    level_variance: Stacked
    covariance: Stacked
    noise_variance: Stacked

    @property
    def variance(self) -> Stacked:
        return self.level_variance + 2 * self.covariance + self.noise_variance + _TINY

    def as_gamma(self) -> tuple[Stacked, Stacked]:
        """The log mean and the squared relative deviation of the gamma whose log is like a + u."""
        variance = self.variance
        spread = 2 * variance / (np.sqrt(1 + 2 * variance) + 1)
        return self.level + self.noise + spread / 2, spread

    def predicted(self, parameters: Parameters) -> "RegionalLevel":
        carry, room = parameters.rho_noise, np.maximum(UNKNOWN_LEVEL - self.level_variance, 0)
        return RegionalLevel(
            self.level,
            carry * self.noise,
            self.level_variance + np.minimum(parameters.sigma_level**2, room),
            carry * self.covariance,
            carry**2 * self.noise_variance + (1 - carry**2) * parameters.sigma_noise**2,
        )

    def updated(
        self, spread: Stacked, error: Stacked, baseline: Stacked, scatter: Stacked, trust: Stacked
    ) -> "RegionalLevel":
        """Take in a count. For a Poisson count with no outbreak this is the gamma's exact update.

        Args:
            spread: That of `as_gamma`.
            error: The count minus its mean.
            baseline: The part of that mean which is proportional to exp(a + u).
            scatter: The count's variance if a and u were known.
            trust: The probability that the count says anything about them.
        """
        variance, gain = self.variance, baseline / scatter
        precision = 1 / spread + gain * baseline
        ratio = np.maximum(1 + gain * error / precision, 0.05)
        after = np.minimum(1 / (precision * ratio), spread)
        move = np.log(ratio) + (spread - after) / 2
        change = trust * (after + after**2 / 2 - variance + (1 - trust) * move**2)
        move *= trust
        to_level = (self.level_variance + self.covariance) / variance
        to_noise = (self.noise_variance + self.covariance) / variance
        return RegionalLevel(
            self.level + to_level * move,
            self.noise + to_noise * move,
            self.level_variance + to_level**2 * change,
            self.covariance + to_level * to_noise * change,
            self.noise_variance + to_noise**2 * change,
        )


class Reporting(NamedTuple):
    """Whether a region's reports are out, and for how many periods in a row it has had no case."""

    outage: Stacked
    zeros: ByRegion


class Fit(NamedTuple):
    """A count's likelihood is exp(`scale`) × (`regular` + `batch` + `outage`).

    `cases` is the count itself or, if it is suppressed, its mean within its bounds.
    """

    scale: Stacked
    regular: Stacked
    batch: Stacked
    outage: Stacked
    cases: Stacked


def fit_of(
    report: Report,
    mean: Stacked,
    variance: Stacked,
    reporting: Reporting,
    parameters: Parameters,
    is_ready: np.ndarray,
) -> Fit:
    """A count is regular, a batch of several periods' cases, or a zero in an outage.

    Until a region is ready its level is too vague to tell them apart, so its counts are regular.
    A missing count has a likelihood of 1.
    """
    seen = np.isfinite(report.lower)
    lower, upper = np.where(seen, report.lower, 0), np.where(seen, report.upper, 0)
    judged = is_ready & seen
    p_outage, p_batch = (
        judged * p for p in laws.reporting_probabilities(reporting.outage, parameters)
    )
    regular, count = within_bounds(lower, upper, mean, laws.shape_of(mean, variance))
    held = mean * laws.batch_multiple(reporting.zeros)
    batch, _ = within_bounds(lower, upper, held, laws.BATCH_SHAPE)
    outage = np.where((lower == 0) & judged, 0, -np.inf)
    scale = np.maximum(np.maximum(regular, np.where(judged, batch, -np.inf)), outage)
    return Fit(
        scale * seen,
        (1 - p_outage - p_batch) * np.exp(np.maximum(regular - scale, -300) * seen),
        p_batch * np.exp(np.clip(batch - scale, -300, 0)),
        p_outage * np.exp(outage - scale),
        count,
    )


def next_reporting(report: Report, before: Reporting, outage: Stacked) -> Reporting:
    """A missing count leaves the belief as it was."""
    seen = np.isfinite(report.lower)
    return Reporting(
        np.where(seen, outage, before.outage),
        np.where(seen, (before.zeros + 1) * (report.lower == 0), before.zeros),
    )


def within_bounds(
    lower: np.ndarray, upper: np.ndarray, mean: Stacked, shape: Stacked | float
) -> tuple[Stacked, Stacked]:
    """The log probability of a negative binomial count within its bounds, and its mean there."""
    exact = _log_probability(lower, mean, shape)
    if not (hidden := upper > lower).any():
        return exact, lower
    points = possible_counts(lower[hidden], upper[hidden])
    axes = (slice(None), *[None] * (mean.ndim - lower.ndim))
    shape = shape[..., hidden] if isinstance(shape, np.ndarray) else shape
    each = points.log_weight[axes] + _log_probability(points.counts[axes], mean[..., hidden], shape)
    weight = np.exp(each - (top := each.max(axis=0)))
    count = np.broadcast_to(lower, mean.shape).copy()
    exact[..., hidden] = top + np.log(total := weight.sum(axis=0))
    count[..., hidden] = (weight * points.counts[axes]).sum(axis=0) / total
    return exact, count


def _log_probability(count: np.ndarray, mean: Stacked, shape: Stacked | float) -> Stacked:
    ratio = mean / shape
    if not count.any():
        return -shape * np.log1p(ratio)
    ways = gammaln(count + shape) - gammaln(shape) - gammaln(count + 1)
    return ways + count * np.log(ratio) - (count + shape) * np.log1p(ratio)
