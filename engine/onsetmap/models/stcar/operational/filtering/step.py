"""One period of the filter.

Each region has a probability for every hidden state, and with it a normal belief about its level
given that state. Counts that an outbreak explains therefore leave the baseline alone. Regions are
joined by contagion, by the clusters that start together, and by the common trend.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.filtering import clusters, strata
from onsetmap.models.stcar.operational.filtering.clusters import ByState, Cohorts
from onsetmap.models.stcar.operational.filtering.common_trend import (
    CommonTrend,
    Shared,
    advance_trend,
    no_trend,
)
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
from onsetmap.models.stcar.operational.filtering.strata import ByGroup, Hypotheses, Mix
from onsetmap.models.stcar.operational.laws import CALM, OUTBREAK, QUIET, Parameters
from onsetmap.models.stcar.operational.parameters import Specification

_SHARE, _SIZE = laws.SHARE[:, None], laws.SIZE[:, None]
_FLOOR = 1e-100


class Belief(NamedTuple):
    """All that the filter knows at the end of a period.

    Attributes:
        posterior: The probability of each state.
        main: The same if no cluster began in the periods that `cohorts` covers.
        seen: How many counts each region has had.
    """

    posterior: ByState
    main: ByState
    seen: ByRegion
    levels: RegionalLevel
    cohorts: Cohorts
    trend: CommonTrend
    reporting: Reporting
    mix: Mix


class Conditions(NamedTuple):
    """What a period is judged by, apart from its own counts.

    Attributes:
        moves: The transition matrix of `parameters`.
        offset: The log of the exposure times the covariates' effects.
        size_offset: The outbreak covariates' effect on a new outbreak's ξ.
        widening: The factor on each region's variance.
        excluded: The cells of known outbreaks, which must not teach the baseline.
    """

    parameters: Parameters
    moves: Float[np.ndarray, "state state"]
    offset: ByRegion
    offset_variance: ByRegion
    size_offset: ByRegion
    widening: ByRegion
    excluded: Bool[np.ndarray, "region"]
    is_scored: bool


class Onsets(NamedTuple):
    """How an outbreak may begin in a quiet region, in the coming period."""

    spontaneous: ByRegion
    caught: ByRegion
    pressure: ByRegion
    neighbours_size: ByRegion
    first_size: Float[np.ndarray, "size region"]

    @property
    def probability(self) -> ByRegion:
        return self.spontaneous + self.caught


class Prediction(NamedTuple):
    """What was predicted for a period, and how its counts fared.

    Attributes:
        mean: With `variance`, the final count if there is no outbreak.
        uncertainty: The variance of the log of `mean`.
        typical: The cases that an outbreak with ξ = 0 would add.
        log_likelihood: That of each count, given the earlier ones.
        likelihood: The same in each state, as a share of the best.
        joined: The probability that a region joined a cluster in the oldest cohort's period.
        clusters: How many clusters are expected to have begun then.
    """

    mean: ByRegion
    variance: ByRegion
    uncertainty: ByRegion
    typical: ByRegion
    is_ready: Bool[np.ndarray, "region"]
    shared: Shared
    log_likelihood: ByRegion
    likelihood: Float[np.ndarray, "state region"]
    joined: ByRegion
    clusters: float


def first_belief(
    level: ByRegion, parameters: Parameters, specification: Specification, hypotheses: Hypotheses
) -> Belief:
    """Every region is quiet, with a level that is only a guess unless it is pinned."""
    regions, kinds = len(level), np.ones((laws.STATES, len(level)))
    quiet = np.full((laws.STATES, regions), _FLOOR)
    quiet[QUIET] = 1
    variance = 0 if "beta_mu" in specification.pins else UNKNOWN_LEVEL
    moments = (level - bool(variance), 0, variance, 0, parameters.sigma_noise**2)
    return Belief(
        quiet,
        quiet,
        np.zeros(regions),
        RegionalLevel(*(kinds * moment for moment in moments)),
        clusters.no_cohorts(specification.timing.cluster_periods, regions),
        no_trend(),
        Reporting(np.zeros(regions), np.zeros(regions)),
        strata.no_mix(hypotheses, regions),
    )


def onsets_after(
    posterior: ByState, conditions: Conditions, specification: Specification
) -> Onsets:
    """Each neighbour counts by its probability of being in outbreak."""
    parameters, links = conditions.parameters, (specification.neighbours, specification.weights)
    on = posterior[OUTBREAK].sum(axis=0).clip(max=1)
    spontaneous, caught = laws.onset_probability(on, *links, parameters)
    nearby = laws.neighbours_log_size(laws.LOG_SIZE @ posterior, on, *links)
    centre = parameters.log_size + parameters.rho_space * nearby + conditions.size_offset
    pressure = laws.pressure(on, *links)
    return Onsets(
        spontaneous, caught, pressure, nearby, laws.first_size(centre, parameters.sigma_lambda)
    )


def predicted_states(states: ByState, onsets: Onsets, moves: np.ndarray) -> ByState:
    starting = states[QUIET] * onsets.probability
    predicted = moves.T @ states - moves[QUIET, :, None] * starting
    predicted[OUTBREAK] += starting * onsets.first_size
    return np.maximum(predicted, _FLOOR)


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
    levels = _mixed_levels(belief, onsets, conditions.moves, is_pinned).predicted(parameters)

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
    mean, noise = report.thinned(
        baseline + added, scatter + laws.outbreak_variance(added, parameters)
    )
    known = report.share * baseline
    fit = fit_of(report, mean, noise + spread * known**2, belief.reporting, parameters, is_ready)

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

    main = np.maximum(predicted * ratio, _FLOOR)
    could_join = belief.main[QUIET] * can_start
    cohorts = clusters.advance_cohorts(belief.cohorts, conditions.moves, could_join, ratio)
    joined, began = clusters.joined_probability(
        cohorts, specification.clusters, parameters.p_cluster
    )
    posterior, main, cohorts = clusters.with_cohorts(main, cohorts, joined)

    teaches = seen & ~conditions.excluded
    trust = teaches * reported / either * fit.regular / (fit.regular + fit.batch)
    outage = (predicted * relative * fit.outage).sum(axis=0) / total
    if len(groups):
        affected = (split * (predicted * relative / total))[:, OUTBREAK].sum(axis=1)
        affected += _FLOOR * hypotheses.prior
        quiet = teaches * posterior[CALM].sum(axis=0)
        mix = strata.learnt_mix(mix, hypotheses, groups, quiet, timing.memory)
        mix = mix._replace(affected=affected / affected.sum(axis=0))
    after = Belief(
        posterior,
        main,
        belief.seen + teaches,
        levels.updated(spread, fit.count - mean, known, noise, trust),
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


def _mixed_levels(
    belief: Belief, onsets: Onsets, moves: np.ndarray, is_pinned: bool
) -> RegionalLevel:
    """The level's moments given the next state, from those given the last."""
    a, u, aa, au, uu = belief.levels
    centre = a[QUIET]
    a = a - centre
    moments = np.stack([np.ones_like(a), a, u, aa + a * a, au + a * u, uu + u * u])
    starting = belief.main[QUIET] * onsets.probability
    staying = belief.main.copy()
    staying[QUIET] -= starting
    mixed = moves.T @ (moments * staying)
    mixed[:, OUTBREAK] += moments[:, QUIET, None] * (starting * onsets.first_size)
    if not is_pinned:
        # Half of the dips that end have become the region's level.
        fall = np.log(laws.DIPS)[:, None]
        flow = moves[laws.DIPPED, QUIET, None] * belief.main[laws.DIPPED] * fall / 2
        mixed[1, QUIET] += flow.sum(axis=0)
        mixed[3, QUIET] += (flow * (2 * a[laws.DIPPED] + fall)).sum(axis=0)
        mixed[4, QUIET] += (flow * u[laws.DIPPED]).sum(axis=0)
    a, u, aa, au, uu = mixed[1:] / mixed[0]
    return RegionalLevel(
        a + centre, u, np.maximum(aa - a * a, 0), au - a * u, np.maximum(uu - u * u, 0)
    )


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
        belief.trend,
        np.nan_to_num(count),
        mean,
        variance,
        weight,
        parameters,
        specification,
        bool(can_start.any()),
    )
