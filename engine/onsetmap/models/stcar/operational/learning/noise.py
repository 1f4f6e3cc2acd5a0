"""The likelihood of the baseline's parameters, with the levels and the common trend summed out."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import expit

from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.filtering.likelihood import (
    UNKNOWN_LEVEL,
    ByRegion,
    RegionalLevel,
    Report,
    Reporting,
    fit_of,
    next_reporting,
    within_bounds,
)
from onsetmap.models.stcar.operational.laws import Parameters
from onsetmap.models.stcar.operational.parameters import named

REGIONAL = (
    *("clumping", "overdispersion", "sigma_noise", "rho_noise", "sigma_level"),
    *("p_batch", "p_outage"),
)
COMMON = ("sigma_trend", "sigma_shock")

_SETTLING_COUNTS = 3
# A dip, or a stretch with no usable count, may have moved the level by this variance a period.
_LEVEL_LOST = 0.03
# Most regions scatter as the map does. These are the factors on the variance of the others.
_WIDENINGS = np.array([1, 1.6, 2.5, 4.5, 9, 20])
_WIDENING_PRIOR = np.array([0.93, 0.04, 0.015, 0.008, 0.004, 0.003])


class QuietCounts(NamedTuple):
    """Recent counts, each with the probability that it was quiet.

    Attributes:
        outbreak: The probability of an outbreak, which leaves the level alone.
        offset: The log of all that multiplies a region's level.
        level: Each region's log level: exact if `is_pinned`, and otherwise a first guess.
    """

    reports: Report
    quiet: Grid
    outbreak: Grid
    offset: Grid
    offset_variance: Grid
    widening: ByRegion
    level: ByRegion
    is_pinned: bool


def regional_log_likelihood(
    values: Float[np.ndarray, "parameter trial"], counts: QuietCounts
) -> Float[np.ndarray, "trial cell"]:
    """Run the filter of the quiet state alone, for each set of values."""
    parameters = named(values[:, :, None])
    zero = np.zeros((values.shape[1], len(counts.level)))
    vague = zero + (not counts.is_pinned) * UNKNOWN_LEVEL
    levels = RegionalLevel(
        zero + counts.level - (not counts.is_pinned),
        zero,
        vague,
        zero,
        zero + parameters.sigma_noise**2,
    )
    reporting, seen, terms = Reporting(zero, zero[0]), zero[0], []
    lost = (not counts.is_pinned) * _LEVEL_LOST * (1 - counts.quiet - counts.outbreak) ** 2
    for period, quiet in enumerate(counts.quiet):
        report = Report(*(grid[period] for grid in counts.reports))
        levels = levels.predicted(parameters)
        log_level, spread = levels.as_gamma()
        mean = np.exp(np.clip(log_level + counts.offset[period], -25, 25))
        scatter = counts.widening * laws.baseline_variance(mean, parameters)
        mean, scatter = report.thinned(mean, scatter + counts.offset_variance[period] * mean**2)
        variance = scatter + spread * mean**2
        fit = fit_of(report, mean, variance, reporting, parameters, seen >= _SETTLING_COUNTS)
        either, weight = fit.regular + fit.batch + fit.outage, quiet * np.isfinite(report.lower)
        terms.append(weight * (fit.scale + np.log(either)))
        levels = levels.updated(
            spread, fit.cases - mean, mean, scatter, weight * fit.regular / either
        )
        loosened = np.minimum(levels.level_variance + lost[period], UNKNOWN_LEVEL)
        levels = levels._replace(level_variance=np.maximum(loosened, levels.level_variance))
        reporting, seen = next_reporting(report, reporting, fit.outage / either), seen + weight
    return np.concatenate(terms, axis=1)


def common_log_likelihood(
    values: Float[np.ndarray, "parameter trial"],
    observed: Float[np.ndarray, "period"],
    precision: Float[np.ndarray, "period"],
) -> Float[np.ndarray, "trial period"]:
    """The Kalman filter of a random walk that is seen through a shock and sampling error."""
    parameters = named(values)
    step, shock = parameters.sigma_trend**2, parameters.sigma_shock**2
    mean, variance, terms = observed[0], 1.0, []
    for value, sampling in zip(observed, 1 / (precision + 1e-9), strict=True):
        variance = variance + step
        total, error = variance + shock + sampling, value - mean
        terms.append(-0.5 * (np.log(total) + error**2 / total))
        mean, variance = mean + variance / total * error, variance * (1 - variance / total)
    return np.stack(terms, axis=1)


def regional_widening(
    reports: Report, quiet: Grid, mean: Grid, uncertainty: Grid, parameters: Parameters
) -> ByRegion:
    """The posterior mean of the factor by which each region's variance exceeds the map's."""
    seen = np.isfinite(reports.lower) & np.isfinite(mean)
    lower, upper = (np.where(seen, bound, 0) for bound in reports[:2])
    mean, uncertainty = np.where(seen, mean, 1), np.where(seen, uncertainty, 0)
    scatter = laws.baseline_variance(mean, parameters)
    # Batches and outages are explained elsewhere, so they must not widen the region as well.
    floor = np.log(
        np.where(lower == 0, parameters.p_outage, parameters.p_batch / (6 * mean + 6)) + 1e-9
    )
    fits = []
    for factor in _WIDENINGS:
        known, variance = reports.thinned(mean, factor * scatter + uncertainty * mean**2)
        fits.append(within_bounds(lower, upper, known, laws.shape_of(known, variance))[0])
    # Nor must the rest of an outage, or the backlog that ends it.
    was_out = (seen & (upper == 0)) * expit(floor - fits[0])
    weight = quiet * seen
    weight[1:] *= 1 - was_out[:-1]
    evidence = [(weight * np.maximum(fit, floor)).sum(axis=0) for fit in fits]
    weights = _WIDENING_PRIOR[:, None] * np.exp(evidence - np.max(evidence, axis=0))
    return _WIDENINGS @ weights / weights.sum(axis=0)
