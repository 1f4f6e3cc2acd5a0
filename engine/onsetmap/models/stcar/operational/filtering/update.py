"""Taking in a period's counts: their law in each state, Bayes's rule, and what they teach."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from onsetmap.models.stcar.operational.filtering import laws, strata
from onsetmap.models.stcar.operational.filtering.laws import (
    CALM,
    FLOOR,
    KIND_OF,
    KINDS,
    OUTBREAK,
    QUIET,
    SHORT,
    SIZES,
    SMOOTH,
    ByRegion,
    ByState,
    Given,
    Parameters,
    Stacked,
)
from onsetmap.models.stcar.operational.filtering.levels import (
    IS_RAISED,
    LEVEL,
    Factor,
    Levels,
    averaged,
    share_of,
)
from onsetmap.models.stcar.operational.filtering.predict import Belief, Prediction
from onsetmap.models.stcar.operational.filtering.shock import common_term

ByKind = Float[Array, "kind region"]

# A region's scatter is drawn afresh this many times in each `memory`.
SCATTER_RENEWAL = 0.25

_ERRATIC = laws.P_ERRATIC * np.equal(KIND_OF, len(KINDS) - 1).astype(np.float32)[:, None]
_IMPOSSIBLE = -1e30


class Baseline(NamedTuple):
    """Each kind of state's baseline, with the common term that the other regions' counts show.

    Attributes:
        offset: What is added to the log of `levels`, with the variance `offset_spread`.
        is_seen: Whether the count takes part. One in a known outbreak waits for a baseline.
    """

    levels: Levels
    mean: ByKind
    spread: ByKind
    offset: ByRegion
    offset_spread: ByRegion
    walk: Factor
    shared_log_likelihood: Array
    is_seen: ByRegion


class Law(NamedTuple):
    """The count's law in each state, with what is not known of the baseline integrated out.

    Attributes:
        final: The final count's mean, of which the baseline supplies `usual`.
        mean: With `extra`, the mean of what is known so far, and its variance beyond Poisson's.
    """

    final: ByState
    usual: ByState
    mean: ByState
    extra: ByState
    typical: ByRegion


class Posterior(NamedTuple):
    """The states after the count, given that there is no cluster.

    Attributes:
        ratio: Each state's likelihood over that of all of them.
        regular: The probability of each state together with a report that is not erratic.
        log_usual: The log probability of the first state, which may be too small for `states`.
        cases: The count itself or, if it is suppressed, its mean within its bounds.
    """

    states: ByState
    kinds: ByKind
    ratio: ByState
    regular: ByState
    log_likelihood: ByRegion
    log_usual: ByRegion
    cases: ByState
    affected: strata.ByHypothesis | None


def baseline_of(belief: Belief, ahead: Prediction, given: Given, p: Parameters) -> Baseline:
    levels, prior = ahead.sources.mixed(ahead.moves.flows).drifted(p), ahead.moves.flows.sum(axis=1)
    # A rise that the whole map has come to share is no longer a region's own.
    shared_rise = given.map_shift.clip(0) - belief.map_shift.clip(0)
    levels = levels._replace(mean=levels.mean.at[LEVEL].add(-shared_rise * levels.marks[IS_RAISED]))
    is_seen = jnp.isfinite(given.lower) & (ahead.is_ready + given.teaches > 0)
    own, offset = levels.whole, given.offset + belief.walk.log_mean
    quiet = averaged(prior[QUIET], own.log_mean[QUIET], own.spread[QUIET])
    due, scatter = _exp(quiet.log_mean + offset), jnp.exp(belief.scatter.log_mean)
    due, extra = laws.thinned(
        due, laws.extra_variance(due, scatter, p) + quiet.spread * due**2, given
    )
    # A raised level may move either way by itself, so its counts say nothing of the common term.
    raised = prior[laws.SHIFTED] * levels.marks[IS_RAISED, laws.SHIFTED].clip(0, 1)
    ordinary = prior[QUIET].sum(axis=0) - raised
    # When the total's level shifts, the regions' own counts say how far theirs have followed.
    leeway = (given.map_shift - belief.map_shift)[0] ** 2
    shared, walk, log_likelihood = common_term(
        belief.walk._replace(spread=belief.walk.spread + leeway),
        jnp.clip(due, *_bounds(given, is_seen)),
        due,
        due + extra,
        (is_seen * given.teaches * ordinary, prior[2] + raised, prior[3] + raised),
        given,
        p,
    )
    offset += shared.log_mean
    moments = _exp(own.log_mean + offset), own.spread + shared.spread
    return Baseline(levels, *moments, offset, shared.spread, walk, log_likelihood, is_seen)


def law_of(
    belief: Belief, ahead: Prediction, baseline: Baseline, given: Given, p: Parameters
) -> Law:
    scatter, by_state = jnp.exp(belief.scatter.log_mean), _by_state(baseline.mean)
    typical = laws.typical_outbreak(baseline.mean[-1], scatter, given, p)
    smooth = _exp(ahead.smooth.log_mean + baseline.offset)
    final, extra = laws.count_moments(
        by_state, typical, smooth, belief.owed, ahead.stray, scatter, p
    )
    usual = laws.SHARE * by_state
    extra += _by_state(baseline.spread) * usual**2
    extra = extra.at[SMOOTH].add((ahead.smooth.spread + baseline.offset_spread) * smooth**2)
    return Law(final, usual, *laws.thinned(final, extra, given), typical)


def log_likelihoods(
    prior: ByState, law: Law, is_seen: ByRegion, given: Given, points: int
) -> tuple[ByState, ByRegion, ByState]:
    """Those of each state and of an erratic report. Then the count in each state."""
    erratic = share_of((prior * law.mean)[OUTBREAK].sum(axis=0), prior[OUTBREAK].sum(axis=0))
    means, bounds = law.mean + FLOOR, _bounds(given, is_seen)
    fits, count = within_bounds(*bounds, means, laws.shape_of(means, law.extra), points)
    odd, _ = within_bounds(*bounds, erratic[None] + FLOOR, jnp.ones(()), points)
    return jnp.where(is_seen, fits, 0), jnp.where(is_seen, odd[0], 0), count


def posterior_of(
    belief: Belief,
    ahead: Prediction,
    law: Law,
    fits: ByState,
    erratic: ByRegion,
    count: ByState,
    groups: strata.ByGroup | None,
    hypotheses: strata.Hypotheses | None,
) -> Posterior:
    prior = ahead.moves.states + FLOOR
    fits += _IMPOSSIBLE * (1 - laws.is_open(ahead.is_ready))
    erratic += _IMPOSSIBLE * (1 - ahead.is_ready)
    best = jnp.stack([fits[CALM].max(axis=0), fits[OUTBREAK].max(axis=0), erratic]).max(axis=0)
    regular, affected = jnp.exp(fits - best) * (1 - _ERRATIC), None
    if groups is not None and hypotheses and belief.mix:
        is_new = jnp.zeros_like(prior).at[SIZES].set(ahead.moves.onsets) / prior
        part = 1 - law.usual / law.final
        split = strata.weighted_ratios(
            belief.mix, hypotheses, groups, part[OUTBREAK], is_new[OUTBREAK]
        )
        affected = (split * (prior * regular)[OUTBREAK]).sum(axis=1)
        regular = regular.at[OUTBREAK].multiply(split.sum(axis=0))
    likelihood = regular + _ERRATIC * jnp.exp(erratic - best)
    kinds = _by_kind(prior * likelihood)
    total = kinds.sum(axis=0) + FLOOR**1.5
    ratio, log_likelihood = likelihood / total, best + jnp.log(total)
    log_usual = fits[0] + jnp.log(prior[0]) - log_likelihood
    return Posterior(
        prior * ratio,
        kinds / total,
        ratio,
        prior * regular / total,
        log_likelihood,
        log_usual,
        count,
        affected,
    )


def taught(
    belief: Belief,
    ahead: Prediction,
    baseline: Baseline,
    law: Law,
    posterior: Posterior,
    given: Given,
    p: Parameters,
) -> Belief:
    """The belief about all but the states: the baseline, a smooth outbreak, the scatter."""
    teaches, states = baseline.is_seen * given.teaches, posterior.states
    trust, error = teaches * posterior.regular, posterior.cases - law.mean
    variance, known = law.mean + law.extra + FLOOR, given.share * law.usual
    slope = trust * known / variance
    levels = baseline.levels.updated(
        *(share_of(_by_kind(slope * each), posterior.kinds) for each in (error, known))
    )

    known = given.share * _exp(ahead.smooth.log_mean + baseline.offset)
    slope = share_of(trust[SMOOTH], states[SMOOTH]) * known / variance[SMOOTH]
    noise = given.share**2 * laws.extra_variance(
        law.final[QUIET], jnp.exp(belief.scatter.log_mean), p
    )
    moments = law.mean[QUIET], variance[QUIET], noise

    carried = ahead.moves.still_short - ahead.moves.states[laws.CATCH_UP]
    owed = belief.owed * share_of(carried, ahead.moves.states[SHORT].sum(axis=0))
    return belief._replace(
        levels=levels,
        smooth=ahead.smooth.updated(slope * error[SMOOTH], slope * known),
        scatter=_scatter(
            belief.scatter, trust[QUIET] * (belief.seen > 0), error[QUIET], *moments, p
        ),
        owed=owed + share_of(missing(states), states[SHORT].sum(axis=0)) * baseline.mean[2],
        unit=jnp.log(law.typical) - baseline.offset,
        seen=belief.seen + teaches,
        walk=baseline.walk,
        map_shift=given.map_shift,
        map_deficit=given.map_deficit,
        map_wave=given.map_wave,
    )


def missing(states: ByState) -> ByRegion:
    """The share of the baseline that short reports leave out."""
    return (states[SHORT] * (1 - laws.SHARE[SHORT])).sum(axis=0)


def _bounds(given: Given, is_seen: ByRegion) -> tuple[ByRegion, ByRegion]:
    return jnp.where(is_seen, given.lower, 0), jnp.where(is_seen, given.upper, 0)


def within_bounds(
    lower: ByRegion, upper: ByRegion, mean: ByState, shape: ByState, points: int
) -> tuple[ByState, ByState]:
    """The log probability of a count within its bounds, and its mean there."""
    if points == 1:
        return laws.log_probability(lower, mean, shape), lower + 0 * mean
    index, width = np.arange(points + 1.0)[:, None, None], upper - lower + 1
    # A wide interval is covered in strides. They start at 1, as small counts are the most peaked.
    edges = jnp.minimum(index + jnp.round((width - points).clip(0) * (index / points) ** 5), width)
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
    renewed = p.p_return * SCATTER_RENEWAL
    return Factor(after.log_mean * (1 - renewed), after.spread / prior * (1 - renewed) + renewed)


def _by_kind(by_state: ByState) -> ByKind:
    return jnp.stack([by_state[kind].sum(axis=0) for kind in KINDS])


def _by_state(by_kind: ByKind) -> ByState:
    """A sum of masked rows compiles to vector instructions, and an index does not."""
    masks = np.equal.outer(np.arange(len(KINDS)), KIND_OF).astype(np.float32)[:, :, None]
    return jnp.asarray(sum(mask * row for mask, row in zip(masks, by_kind, strict=True)))


def _exp(log_mean: Stacked) -> Stacked:
    return jnp.exp(jnp.clip(log_mean, -13, 19))
