"""The filter: one pure step from a belief and a period's counts to the next belief.

Each region has a probability for every hidden state, and for each kind of state a belief about its
baseline. Counts that an outbreak or a dip explains therefore leave the baseline alone.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from onsetmap.models.stcar.operational.filtering import clusters, laws, strata
from onsetmap.models.stcar.operational.filtering.laws import (
    CALM,
    FLOOR,
    KIND_OF,
    KINDS,
    OUTBREAK,
    QUIET,
    SHORT,
    SIZES,
    STEADY,
    ByRegion,
    ByState,
    Given,
    Moves,
    Parameters,
    Stacked,
)
from onsetmap.models.stcar.operational.filtering.levels import (
    IS_RAISED,
    IS_SHIFTED,
    LEVEL,
    NOISE,
    WAS_UP,
    Factor,
    Levels,
    averaged,
    share_of,
    sources,
)
from onsetmap.models.stcar.operational.filtering.neighbours import Network, contagion
from onsetmap.models.stcar.operational.filtering.shock import common_term

_LOG_SIZES = laws.LOG_SIZES[:, None]
_IMPOSSIBLE = -1e30


class Belief(NamedTuple):
    """What one period hands to the next. All but `cohorts` are given that there is no cluster.

    Attributes:
        steady: A steady outbreak's cases in each stage, in the baseline's units.
        scatter: The factor on the region's variance. Its spread is a share of the prior's.
        owed: The cases that short reports have left out.
        unit: The log of the typical outbreak, in the baseline's units.
        seen: How many counts the region has had.
        walk: The part of the common term that persists.
    """

    states: ByState
    levels: Levels
    steady: Factor
    scatter: Factor
    owed: ByRegion
    unit: ByRegion
    seen: ByRegion
    walk: Factor
    cohorts: clusters.Cohorts
    mix: strata.Mix | None


class Findings(NamedTuple):
    """What one period's counts say, each as one value a region.

    Attributes:
        log_likelihood: With `shared_log_likelihood`, that of the counts given the earlier ones.
        log_odds: Those of an outbreak.
        raised: The probability of a raised level instead.
        mean: With `variance`, the final count if there is no outbreak.
        added: With `added_square`, the first two moments of the cases that an outbreak adds.
        scatter: The factor on the region's variance.
        up_before: The probability of an outbreak or raised level a period ago, if there is one now.
        up_ended: The same, if there is none now.
        begun: The probability of an outbreak that began in this region, alone or as a centre.
        quiet: With `short`, the probabilities of those kinds of state.
        doubled: The probability of an outbreak that adds at least the baseline.
        trend: With `trend_variance`, the log baseline without its shift, before these counts.
        lost: The probability of the largest size, beyond which the model cannot follow.
    """

    log_likelihood: Stacked
    shared_log_likelihood: Stacked
    log_odds: Stacked
    raised: Stacked
    mean: Stacked
    variance: Stacked
    added: Stacked
    added_square: Stacked
    scatter: Stacked
    up_before: Stacked
    up_ended: Stacked
    begun: Stacked
    quiet: Stacked
    short: Stacked
    doubled: Stacked
    trend: Stacked
    trend_variance: Stacked
    lost: Stacked
    seen: Stacked


class Prediction(NamedTuple):
    """The next period before its counts. `sources` are the baselines that `moves.flows` mix."""

    moves: Moves
    sources: Levels
    steady: Factor
    stray: ByRegion
    is_ready: ByRegion


def predict(
    belief: Belief, given: Given, growth: Array, network: Network, p: Parameters
) -> Prediction:
    states, steady, is_ready = belief.states, belief.steady, (belief.seen >= p.warm_up) * 1.0
    on, steady_size = states[OUTBREAK].sum(axis=0), averaged(states[STEADY], *steady)
    steady_xi = steady_size.log_mean - belief.unit
    log_size = (states[SIZES] * _LOG_SIZES).sum(axis=0) + states[STEADY].sum(axis=0) * steady_xi
    onset, pressure, nearby = contagion(on, log_size, p.p_spontaneous, p.p_contagion, network.links)
    moves = laws.moved(
        states,
        belief.levels.marks[IS_SHIFTED],
        onset * is_ready,
        laws.first_size(nearby, given, p),
        laws.on_grid(steady_xi, 0.4),
        is_ready,
        growth,
        given,
        p,
    )
    depth = averaged(states[laws.DIPS], np.log(laws.DIP_SHARES)[:, None], laws.DIP_NOISE**2)
    ways = sources(belief.levels, depth, Factor(steady.log_mean[-1], steady.spread[-1]))

    # Outbreaks that turn steady now join those that did so since the last tick.
    entering = averaged(moves.settling, _LOG_SIZES + belief.unit, laws.SIZE_NOISE**2)
    steady = Factor(*(laws.aged(each, given.tick) for each in steady))
    settling = moves.settling.sum(axis=0)
    weights = jnp.stack([(moves.states[STEADY.start] - settling).clip(0), settling + FLOOR])
    first = averaged(
        weights, *(jnp.stack([a[0], b]) for a, b in zip(steady, entering, strict=True))
    )
    steady = Factor(*(a.at[0].set(b) for a, b in zip(steady, first, strict=True)))
    steady = steady._replace(spread=steady.spread + p.sigma_level**2)
    return Prediction(moves, ways, steady, laws.STRAY * p.smallest * pressure, is_ready)


def step(
    belief: Belief,
    given: Given,
    groups: strata.ByGroup | None,
    growth: Array,
    network: Network,
    hypotheses: strata.Hypotheses | None,
    p: Parameters,
    points: int,
) -> tuple[Belief, Findings]:
    """Take in one period's counts. A suppressed one is summed over at most `points` values."""
    moves, ways, steady, stray, is_ready = predict(belief, given, growth, network, p)
    prior, levels = moves.states + FLOOR, ways.mixed(moves.flows).drifted(p)
    is_seen = jnp.isfinite(given.lower)
    lower, upper = (jnp.where(is_seen, bound, 0) for bound in (given.lower, given.upper))
    teaches, scatter = is_seen * given.teaches, jnp.exp(belief.scatter.log_mean)

    # The baseline for each kind of state, with the common term that the other regions show.
    own, offset = levels.whole, given.offset + belief.walk.log_mean
    quiet = averaged(prior[QUIET], own.log_mean[QUIET], own.spread[QUIET])
    due = _exp(quiet.log_mean + offset)
    extra = laws.extra_variance(due, scatter, p) + quiet.spread * due**2
    due, extra = laws.thinned(due, extra, given)
    informs = teaches * prior[QUIET].sum(axis=0)
    shared, walk, shared_log_likelihood = common_term(
        belief.walk, jnp.clip(due, lower, upper), due, due + extra, informs, given, p
    )
    offset += shared.log_mean
    baseline, spread = _exp(own.log_mean + offset), own.spread + shared.spread

    # The count's law in each state, with what is not known of the baseline integrated out.
    typical = laws.typical_outbreak(baseline[-1], scatter, given, p)
    steady_cases, owed = _exp(steady.log_mean + offset), belief.owed
    final, extra = laws.count_moments(
        baseline[KIND_OF], typical, steady_cases, owed, stray, scatter, p
    )
    reported = laws.SHARE * baseline[KIND_OF]
    extra += spread[KIND_OF] * reported**2
    extra = extra.at[STEADY].add((steady.spread + shared.spread) * steady_cases**2)
    mean, extra = laws.thinned(final, extra, given)
    usual = share_of((prior * mean)[OUTBREAK].sum(axis=0), prior[OUTBREAK].sum(axis=0))
    means = jnp.concatenate([mean, usual[None]]) + FLOOR
    shapes = jnp.concatenate([laws.shape_of(means[:-1], extra), jnp.ones_like(usual)[None]])
    fits, count = _within_bounds(lower, upper, means, shapes, points)
    fits = jnp.where(is_seen, fits, 0)

    # Bayes's rule, given no cluster.
    best = jax.lax.stop_gradient(jnp.maximum(fits[CALM].max(axis=0), fits[CALM.stop :].max(axis=0)))
    scaled = jnp.exp(fits - best)
    erratic = laws.P_ERRATIC * (KIND_OF == len(KINDS) - 1).astype(np.float32)[:, None]
    regular = (1 - erratic) * scaled[:-1]
    if groups is not None and hypotheses is not None and belief.mix is not None:
        is_new = jnp.zeros_like(prior).at[SIZES].set(moves.onsets) / prior
        part = 1 - reported / final
        split = strata.weighted_ratios(
            belief.mix, hypotheses, groups, part[OUTBREAK], is_new[OUTBREAK]
        )
        affected = (split * (prior * regular)[OUTBREAK]).sum(axis=1)
        regular = regular.at[OUTBREAK].multiply(split.sum(axis=0))
    likelihood = regular + erratic * scaled[-1]
    total = _by_kind(prior * likelihood).sum(axis=0) + FLOOR**1.5
    ratio = likelihood / total
    states = prior * ratio
    kinds = _by_kind(states)

    # What the count teaches about the baseline, a steady outbreak's size and the region's scatter.
    trust = teaches * prior * regular / total
    error, variance = count[:-1] - mean, mean + extra + FLOOR
    known = given.share * reported
    taught = levels.updated(
        share_of(_by_kind(trust * known * error / variance), kinds),
        share_of(_by_kind(trust * known * known / variance), kinds),
    )
    slope = share_of(trust[STEADY], states[STEADY]) * given.share * steady_cases / variance[STEADY]
    steady = steady.updated(slope * error[STEADY], slope * given.share * steady_cases)
    noise = given.share**2 * laws.extra_variance(final[QUIET], scatter, p)
    moments = (mean[QUIET], variance[QUIET], noise)
    next_scatter = _scatter(belief.scatter, trust[QUIET] * is_ready, error[QUIET], *moments, p)
    short = states[SHORT].sum(axis=0)
    shortfall = (states[SHORT] * (1 - laws.SHARE[SHORT])).sum(axis=0) * baseline[2]
    carried = moves.still_short - moves.states[laws.CATCH_UP]
    owed = owed * share_of(carried, prior[SHORT].sum(axis=0)) + share_of(shortfall, short)

    free = belief.states[CALM].sum(axis=0).clip(max=1) * is_ready
    cohorts, verdict = clusters.advance_cohorts(
        belief.cohorts, free, ratio[SIZES], growth, network, p
    )
    mix = belief.mix
    if groups is not None and hypotheses is not None and mix is not None:
        calm = teaches * verdict.apart * kinds[:-1].sum(axis=0)
        mix = strata.learnt_mix(mix, hypotheses, groups, calm, affected, 1 - p.p_return[0])

    # The posterior with clusters.
    apart, joined = verdict.apart, cohorts.joined.sum(axis=0)
    on, marks = apart * kinds[-1] + joined, levels.marks
    raised = apart * (kinds * marks[IS_RAISED])[:-1].sum(axis=0)
    log_usual = fits[0] - best + jnp.log(prior[0] / total)
    log_calm = jnp.maximum(jnp.log(kinds[:-1].sum(axis=0) + FLOOR**3), log_usual)
    expected = (kinds * baseline).sum(axis=0) + FLOOR
    added = (final - reported - stray)[OUTBREAK]
    weights = apart * states[OUTBREAK]
    weights = weights.at[: clusters.SIZES].add((cohorts.sizes * cohorts.joined).sum(axis=1))
    from_raised = share_of(
        (moves.flows[-1, :3] * ways.marks[IS_RAISED, :3]).sum(0), moves.flows[-1, :3].sum(0)
    )
    new = (apart * (moves.onsets * ratio[SIZES]).sum(axis=0) + cohorts.joined[0]) * (
        1 - from_raised
    )
    gone = apart * (kinds * (marks[WAS_UP] - marks[IS_RAISED]))[:-1].sum(axis=0) + verdict.left
    endemic = levels.covariance[::NOISE, ::NOISE].sum(axis=(0, 1))
    findings = Findings(
        log_likelihood=(belief.seen > 0) * (best + jnp.log(total * verdict.likelihood)),
        shared_log_likelihood=shared_log_likelihood + 0 * on,
        log_odds=jnp.log(on + FLOOR**3) - jnp.log(apart + FLOOR**3) - log_calm,
        raised=raised,
        mean=expected,
        variance=expected
        + laws.extra_variance(expected, scatter, p)
        + (kinds * spread * baseline**2).sum(axis=0),
        added=(weights * added).sum(axis=0),
        added_square=(weights * added**2).sum(axis=0),
        scatter=scatter,
        up_before=1 - share_of(new, on + raised),
        up_ended=share_of(gone, 1 - (on + raised).clip(max=1 - 1e-6)).clip(0, 1),
        begun=apart * kinds[-1] + verdict.centres,
        quiet=kinds[QUIET].sum(axis=0),
        short=short,
        doubled=(weights * (added >= baseline[-1])).sum(axis=0),
        trend=(kinds * (levels.mean[LEVEL] + levels.mean[NOISE])).sum(axis=0),
        trend_variance=(kinds * endemic).sum(axis=0),
        lost=states[SIZES.stop - 1],
        seen=belief.seen,
    )

    # The oldest cohort's outbreaks are no longer bound together, so they join the other states.
    kept = apart + cohorts.joined[-1] + FLOOR
    freed = cohorts.sizes[:, -1] * cohorts.joined[-1]
    states = (states * (apart + FLOOR)).at[SIZES.start : SIZES.start + clusters.SIZES].add(freed)
    cohorts = cohorts._replace(evidence=cohorts.evidence * (apart + FLOOR) / kept)
    after = Belief(
        states / kept,
        taught,
        steady,
        next_scatter,
        owed,
        jnp.log(typical) - offset,
        belief.seen + teaches,
        walk,
        cohorts,
        mix,
    )
    return after, findings


def filter_periods(
    belief: Belief,
    given: Float[Array, "period field region"],
    groups: Float[Array, "period group region"] | None,
    periods: int | Array,
    parameters: Float[Array, "parameter region"],
    network: Network,
    hypotheses: strata.Hypotheses | None,
    points: int,
) -> tuple[Belief, Float[Array, "period row region"]]:
    """Filter the first `periods` rows. The rest are padding, so that one shape is compiled.

    Each period's rows are the `Findings`. With strata they go on with the likeliest hypothesis,
    its probability, and each group's usual share.
    """
    p = Parameters(*parameters)
    growth = laws.next_size(p)

    def advance(before: Belief, fields: Array, by_group: Array | None) -> tuple[Belief, Array]:
        after, found = step(
            before, Given(*fields), by_group, growth, network, hypotheses, p, points
        )
        rows = jnp.stack(found)
        if hypotheses is None or before.mix is None or after.mix is None:
            return after, rows
        usual, affected = strata.usual_cases(before.mix, hypotheses), after.mix.affected
        likeliest = jnp.stack([affected.argmax(axis=0), affected.max(axis=0)])
        return after, jnp.concatenate([rows, likeliest, usual / (hypotheses.same_variable @ usual)])

    rows = len(Findings._fields) + (0 if groups is None else 2 + groups.shape[1])

    def wait(before: Belief, *_: object) -> tuple[Belief, Array]:
        return before, jnp.zeros((rows, given.shape[2]))

    def one_period(before: Belief, row: tuple) -> tuple[Belief, Array]:
        return jax.lax.cond(row[0] < periods, advance, wait, before, *row[1:])

    return jax.lax.scan(jax.checkpoint(one_period), belief, (np.arange(len(given)), given, groups))


def _within_bounds(
    lower: ByRegion, upper: ByRegion, mean: ByState, shape: ByState, points: int
) -> tuple[ByState, ByState]:
    """The log probability of a count within its bounds, and its mean there."""
    if points == 1:
        return laws.log_probability(lower, mean, shape), lower + 0 * mean
    index, width = np.arange(points + 1.0)[:, None, None], upper - lower + 1
    # A wide interval is covered in strides. They start at 1, as small counts are the most peaked.
    edges = jnp.minimum(index + jnp.round((width - points).clip(0) * (index / points) ** 3), width)
    strides = edges[1:] - edges[:-1]
    counts = jnp.minimum(lower + edges[:-1] + (strides - 1) // 2, upper)
    each = laws.log_probability(counts, mean, shape) + jnp.log(strides.clip(1))
    each = jnp.where(strides > 0, each, _IMPOSSIBLE)
    total = jax.nn.logsumexp(each, axis=0)
    return total, (jnp.exp(each - total) * counts).sum(axis=0)


def _scatter(
    before: Factor,
    weight: Stacked,
    error: Stacked,
    mean: Stacked,
    variance: Stacked,
    noise: Stacked,
    p: Parameters,
) -> Factor:
    """Learn from squared errors. `noise` is the part of `variance` that the factor scales."""
    # The variance of a negative binomial's squared error, and what the factor's own doubt adds.
    prior, over = p.sigma_scatter**2 + 1e-9, variance / (mean + FLOOR)
    doubt = variance * (2 * variance + 1 + 6 * over * (over - 1)) + prior * before.spread * noise**2
    slope = weight * noise / (doubt + FLOOR)
    after = Factor(before.log_mean, prior * before.spread).updated(
        (slope * (error**2 - variance)).sum(axis=0), (slope * noise).sum(axis=0)
    )
    # The factor is drawn afresh about once in four memories.
    renewed = p.p_return / 4
    return Factor(after.log_mean * (1 - renewed), after.spread / prior * (1 - renewed) + renewed)


def _by_kind(by_state: ByState) -> Float[Array, "kind region"]:
    return jnp.stack([by_state[kind].sum(axis=0) for kind in KINDS])


def _exp(log_mean: Stacked) -> Stacked:
    return jnp.exp(jnp.clip(log_mean, -13, 19))
