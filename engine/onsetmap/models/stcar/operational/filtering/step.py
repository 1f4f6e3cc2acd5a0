"""One period of the filter.

Each region has a probability for every hidden state, and with it a normal belief about its level
given that state. Counts that an outbreak explains therefore leave the baseline alone. Regions are
joined by contagion, by the clusters that start together, and by the common trend.
"""

import numpy as np

from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.filtering import clusters, strata
from onsetmap.models.stcar.operational.filtering.belief import (
    FLOOR,
    Belief,
    Conditions,
    Onsets,
    Prediction,
)
from onsetmap.models.stcar.operational.filtering.common_trend import (
    CommonTrend,
    Shared,
    advance_trend,
)
from onsetmap.models.stcar.operational.filtering.likelihood import (
    Report,
    fit_of,
    next_reporting,
    within_bounds,
)
from onsetmap.models.stcar.operational.filtering.moves import (
    mixed_levels,
    onsets_after,
    predicted_states,
)
from onsetmap.models.stcar.operational.filtering.strata import ByGroup, Hypotheses
from onsetmap.models.stcar.operational.laws import CALM, OUTBREAK, QUIET
from onsetmap.models.stcar.operational.parameters import Specification

_SHARE, _SIZE = laws.SHARE[:, None], laws.SIZE[:, None]


def advance(
    belief: Belief,
    report: Report,
    groups: ByGroup,
    conditions: Conditions,
    specification: Specification,
    hypotheses: Hypotheses,
) -> tuple[Belief, Onsets, Prediction]:
    """Take in one period's counts."""
    parameters, timing = conditions.parameters, specification.timing
    seen = np.isfinite(report.lower)
    is_pinned = "beta_mu" in specification.pins
    is_ready = (belief.seen >= min(timing.training, timing.memory) / 2) | is_pinned
    can_start = is_ready & conditions.is_scored
    onsets = onsets_after(belief.posterior, conditions, specification)
    onsets = onsets._replace(
        spontaneous=onsets.spontaneous * can_start, caught=onsets.caught * can_start
    )
    predicted = predicted_states(belief.main, onsets, conditions.moves)
    levels = mixed_levels(belief, onsets, conditions.moves, specification).predicted(parameters)
    levels = levels._replace(level_variance=levels.level_variance + conditions.level_lost)

    # The count's mean and variance in each state.
    log_level, spread = levels.as_gamma()
    own = np.exp(np.clip(log_level + conditions.offset + belief.trend.mean, -25, 25))
    trend, shared = _common_trend(belief, own, spread, report, conditions, specification, can_start)
    own *= shared.factor
    typical = specification.typical_outbreak(
        (predicted * own).sum(axis=0), conditions.widening, parameters
    )
    baseline = own * _SHARE
    added = _SIZE * typical + laws.STRAY * specification.smallest * onsets.pressure
    common = shared.variance + conditions.offset_variance
    scatter = conditions.widening * laws.baseline_variance(baseline, parameters)
    scatter += common * baseline**2
    scatter += laws.outbreak_variance(added, parameters, conditions.widening)
    mean, noise = report.thinned(baseline + added, scatter)
    known = report.share * baseline
    fit = fit_of(report, mean, noise + spread * known**2, belief.reporting, parameters, is_ready)

    # How the count, and its split into groups, moves each state's probability.
    reported, mix = fit.regular + fit.batch, belief.mix
    if len(groups):
        is_new = np.zeros_like(predicted)
        is_new[OUTBREAK] = belief.main[QUIET] * onsets.probability * onsets.first_size
        part = _SIZE * typical / (baseline + added)
        split = reported * strata.weighted_ratios(mix, hypotheses, groups, part, is_new / predicted)
        reported = split.sum(axis=0)
    either = reported + fit.outage
    best = fit.scale.max(axis=0)
    relative = np.exp(np.maximum(fit.scale - best, -200))
    likelihood = relative * either
    total = (predicted * likelihood).sum(axis=0)
    ratio = likelihood / total

    main = np.maximum(predicted * ratio, FLOOR)
    could_join = belief.main[QUIET] * can_start
    cohorts = clusters.advance_cohorts(belief.cohorts, conditions.moves, could_join, ratio)
    joined, began = clusters.joined_probability(
        cohorts, specification.clusters, parameters.p_cluster
    )
    posterior, main, cohorts = clusters.with_cohorts(main, cohorts, joined)

    # What the count teaches about the level, the reports and the groups.
    teaches = seen & ~conditions.excluded
    trust = teaches * reported / either * fit.regular / (fit.regular + fit.batch)
    outage = (predicted * relative * fit.outage).sum(axis=0) / total
    if len(groups):
        affected = (split * (predicted * relative / total))[:, OUTBREAK].sum(axis=1)
        affected += FLOOR * hypotheses.prior
        quiet = teaches * posterior[CALM].sum(axis=0)
        mix = strata.learnt_mix(mix, hypotheses, groups, quiet, timing.memory)
        mix = mix._replace(affected=affected / affected.sum(axis=0))
    after = Belief(
        posterior,
        main,
        belief.seen + teaches,
        levels.updated(spread, fit.cases - mean, known, noise, trust),
        cohorts,
        trend,
        next_reporting(report, belief.reporting, outage),
        mix,
    )
    usual = (predicted * baseline).sum(axis=0)
    uncertainty = (predicted * spread).sum(axis=0) + common
    variance = conditions.widening * laws.baseline_variance(usual, parameters)
    prediction = Prediction(
        usual,
        variance + uncertainty * usual**2,
        uncertainty,
        typical,
        is_ready,
        shared,
        best + np.log(total),
        likelihood,
        joined[-1],
        began,
    )
    return after, onsets, prediction


def _common_trend(
    belief: Belief,
    own: np.ndarray,
    spread: np.ndarray,
    report: Report,
    conditions: Conditions,
    specification: Specification,
    can_start: np.ndarray,
) -> tuple[CommonTrend, Shared]:
    """Only regions that were quiet, and whose reports are not out, inform g."""
    parameters, mean = conditions.parameters, own[QUIET]
    variance = conditions.widening * laws.baseline_variance(mean, parameters)
    mean, variance = report.thinned(mean, variance + spread[QUIET] * mean**2)
    count = report.lower
    if (report.upper > count).any():
        _, count = within_bounds(count, report.upper, mean, laws.shape_of(mean, variance))
    was_out = belief.reporting.outage
    p_outage, _ = laws.reporting_probabilities(was_out, parameters)
    p_zero = np.exp(-np.minimum(mean**2 / variance, 200))
    in_outage = np.where(report.upper == 0, p_outage / (p_outage + p_zero), was_out / 2)
    weight = belief.posterior[QUIET] * (1 - in_outage) * (np.isfinite(count) & ~conditions.excluded)
    return advance_trend(
        belief.trend._replace(usual=min(belief.trend.usual, conditions.most_usual)),
        np.nan_to_num(count),
        mean,
        variance,
        weight,
        parameters,
        specification,
        bool(can_start.any()),
    )
