"""Many quasi-Poisson regressions at once, each on a seasonal factor and perhaps a linear trend.

With one factor and one slope, each weighted least-squares step is a few sums within seasons, so
no matrix is ever inverted.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import stdtr, xlogy

Baselines = Float[np.ndarray, "series past"]
PerSeries = Float[np.ndarray, "series"]

# A season with no case has no finite estimate, so where the iterations stop is part of the answer.
_MOST_ITERATIONS, _TOLERANCE, _FIRST_GUESS = 25, 1e-8, 0.1
_TINY = np.finfo(float).eps
_LARGEST_LOG_MEAN = 200.0


class Design(NamedTuple):
    """The baseline's periods, relative to the one being judged.

    Attributes:
        time: Periods before it, as negative numbers.
        season: One where a period is in a season. The first season is the judged period's own.
    """

    time: Float[np.ndarray, "past"]
    season: Float[np.ndarray, "past season"]


class Fit(NamedTuple):
    """The regressions' estimates. Variances are for a dispersion of 1.

    Attributes:
        log_expected: The log of the mean in the judged period.
        freedom: The residual degrees of freedom.
        dispersion: Pearson's estimate, which may be below 1.
    """

    mean: Baselines
    leverage: Baselines
    log_expected: PerSeries
    log_expected_variance: PerSeries
    slope: PerSeries
    slope_variance: PerSeries
    freedom: PerSeries
    dispersion: PerSeries
    converged: Bool[np.ndarray, "series"]


class Prediction(NamedTuple):
    """The judged period's mean, the variance of that estimate, and the counts' dispersion."""

    mean: PerSeries
    variance: PerSeries
    dispersion: PerSeries
    trend: Bool[np.ndarray, "series"]


def fit_poisson(counts: Baselines, weight: Baselines, design: Design, trend: bool) -> Fit:
    """Fit by iteratively reweighted least squares. A weight of 0 leaves a period out."""
    time, season = design
    series = len(counts)
    mean, working = counts + _FIRST_GUESS, np.empty_like(counts)
    log_mean = np.log(mean)
    level, slope = np.zeros((series, season.shape[1])), np.zeros(series)
    saturated = (weight * (xlogy(counts, counts) - counts)).sum(axis=1)
    deviance = 2 * (saturated + (weight * (mean - counts * log_mean)).sum(axis=1))
    active = np.arange(series)
    for _ in range(_MOST_ITERATIONS):
        y, w, mu = counts[active], weight[active], mean[active]
        working[active] = precision = w * mu
        weighted = precision * log_mean[active] + w * (y - mu)
        total, centre, centred, spread = _centred_time(precision, design)
        step = (weighted * centred).sum(axis=1) / spread if trend else np.zeros(len(active))
        own = weighted @ season / total - step[:, None] * centre
        eta = np.minimum(own @ season.T + step[:, None] * time, _LARGEST_LOG_MEAN)
        mu = np.maximum(np.exp(eta), _TINY)
        level[active], slope[active], log_mean[active], mean[active] = own, step, eta, mu
        now = 2 * (saturated[active] + (w * (mu - y * eta)).sum(axis=1))
        moving = np.abs(now - deviance[active]) >= _TOLERANCE * (np.abs(now) + 0.1)
        deviance[active] = now
        if not len(active := active[moving]):
            break
    total, centre, centred, spread = _centred_time(working, design)
    slope_variance = trend / spread
    used = weight > 0
    freedom = used.sum(axis=1) - (used @ season > 0).sum(axis=1) - trend
    return Fit(
        mean=mean,
        leverage=working * ((1 / total) @ season.T + centred**2 * slope_variance[:, None]),
        log_expected=level[:, 0],
        log_expected_variance=1 / total[:, 0] + centre[:, 0] ** 2 * slope_variance,
        slope=slope,
        slope_variance=slope_variance,
        freedom=freedom,
        dispersion=(working * (counts / mean - 1) ** 2).sum(axis=1) / np.maximum(freedom, 1),
        converged=~np.isin(np.arange(series), active),
    )


def _centred_time(
    precision: Baselines, design: Design
) -> tuple[np.ndarray, np.ndarray, Baselines, PerSeries]:
    """Return each season's weight and mean time, time less that mean, and its sum of squares."""
    total = precision @ design.season
    total[total == 0] = 1
    centre = precision @ (design.season * design.time[:, None]) / total
    centred = design.time - centre @ design.season.T
    spread = np.einsum("sp,sp,sp->s", precision, centred, centred)
    return total, centre, centred, np.where(spread > 0, spread, np.inf)


def outlier_weights(counts: Baselines, used: Baselines, fit: Fit, limit: float) -> Baselines:
    """Weigh each likely past outbreak by its Anscombe residual's inverse square. The mean is 1."""
    variance = np.maximum(fit.dispersion, 1)[:, None] * np.maximum(1 - fit.leverage, _TINY)
    root = np.sqrt(fit.mean)
    residual = 1.5 * (np.cbrt(counts**2 / root) - root) / np.sqrt(variance)
    # A season's only count is fitted exactly, so its residual is rounding error.
    is_outlier = (residual > limit) & (fit.leverage < 1 - 1e-9)
    weight = used / np.where(is_outlier, residual, 1) ** 2
    return weight * (used.sum(axis=1) / weight.sum(axis=1))[:, None]


def predict(
    baselines: Baselines, design: Design, outlier: float, trend_level: float | None
) -> Prediction:
    """Fit, weigh past outbreaks down and fit again, keeping the trend only where it is credible.

    Args:
        baselines: NaN where a count is left out.
        trend_level: The p-value below which a trend is kept. With None, none is tried.
    """
    used, counts = 1.0 * ~np.isnan(baselines), np.nan_to_num(baselines)
    blank = np.full(len(counts), np.nan)
    found = Prediction(blank, blank.copy(), blank.copy(), np.zeros(len(counts), bool))
    left = np.flatnonzero(used @ design.season[:, 0] > 0)
    for trend in (False,) if trend_level is None else (True, False):
        y, first = counts[left], fit_poisson(counts[left], used[left], design, trend)
        weight = outlier_weights(y, used[left], first, outlier)
        fit = _refitted(first, y, weight, (weight != used[left]).any(axis=1), design, trend)
        # R's `surveillance` scales the coefficients' errors by squared relative residuals, not by
        # Pearson's. Agencies' bounds come from it, so this follows it.
        scale = (weight * (y / fit.mean - 1) ** 2).sum(axis=1) / np.maximum(fit.freedom, 1)
        expected = np.exp(np.minimum(fit.log_expected, _LARGEST_LOG_MEAN))
        kept = fit.freedom > 0
        if trend:
            with np.errstate(divide="ignore", invalid="ignore"):
                statistic = np.abs(fit.slope) / np.sqrt(scale * fit.slope_variance)
            kept &= first.converged & fit.converged & (expected <= y.max(axis=1, initial=0))
            kept &= 2 * stdtr(fit.freedom, -statistic) < trend_level
        variance = scale * expected**2 * fit.log_expected_variance
        estimates = (expected, variance, np.maximum(fit.dispersion, 1), np.full(len(y), trend))
        for whole, part in zip(found, estimates, strict=True):
            whole[left[kept]] = part[kept]
        left = left[~kept]
    return found


def _refitted(
    first: Fit,
    counts: Baselines,
    weight: Baselines,
    changed: Bool[np.ndarray, "series"],
    design: Design,
    trend: bool,
) -> Fit:
    """Fit again only the series whose weights changed."""
    fit = Fit(*(field.copy() for field in first))
    again = fit_poisson(counts[changed], weight[changed], design, trend)
    for whole, part in zip(fit, again, strict=True):
        whole[changed] = part
    return fit
