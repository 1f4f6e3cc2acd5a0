"""The filter: one pure step from a belief and a period's counts to the next belief.

Each region has a probability for every hidden state, and for each kind of state a belief about its
baseline. Counts that an outbreak or a dip explains therefore leave the baseline alone.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from onsetmap.models.stcar.operational.filtering import clusters, laws, strata, update
from onsetmap.models.stcar.operational.filtering.laws import (
    FLOOR,
    OUTBREAK,
    SHORT,
    SIZES,
    Given,
    Parameters,
    Stacked,
)
from onsetmap.models.stcar.operational.filtering.levels import (
    HOME,
    IS_RAISED,
    IS_SHIFTED,
    LEVEL,
    NOISE,
    WAS_UP,
    share_of,
)
from onsetmap.models.stcar.operational.filtering.neighbours import Network
from onsetmap.models.stcar.operational.filtering.predict import Belief, Prediction, predict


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
        short: The probability that reports are short.
        doubled: The probability of an outbreak that adds at least the baseline.
        trend: With `trend_variance`, the log baseline before these counts. It includes the lasting
            `shift` of a level, unless that is raised.
        deficit: The share of the cases that is missing, by a dip or by a lasting fall.
        backlog: The cases that catch up, as a share of the baseline. It is a geometric mean.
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
    short: Stacked
    doubled: Stacked
    shift: Stacked
    deficit: Stacked
    trend: Stacked
    trend_variance: Stacked
    backlog: Stacked
    lost: Stacked
    seen: Stacked


def step(
    belief: Belief,
    given: Given,
    groups: strata.ByGroup | None,
    growth: Array,
    network: Network,
    hypotheses: strata.Hypotheses | None,
    p: Parameters,
    points: int,
) -> tuple[Belief, Float[Array, "finding region"]]:
    """Take in one period's counts. A suppressed one is summed over at most `points` values."""
    ahead = predict(belief, given, growth, network, p)
    baseline = update.baseline_of(belief, ahead, given, p)
    law = update.law_of(belief, ahead, baseline, given, p)
    fits = update.log_likelihoods(ahead.moves.states, law, baseline.is_seen, given, points)
    posterior = update.posterior_of(belief, ahead, law, *fits, groups, hypotheses)
    after = update.taught(belief, ahead, baseline, law, posterior, given, p)
    states, cohorts, verdict = jax.lax.cond(
        p.p_cluster[0] > 0,
        clusters.with_clusters,
        clusters.without_clusters,
        belief.cohorts,
        belief.states,
        ahead.is_ready,
        posterior.states,
        posterior.ratio,
        growth,
        network,
        p,
    )
    mix = belief.mix
    if groups is not None and hypotheses and mix and posterior.affected is not None:
        calm = baseline.is_seen * given.teaches * verdict.apart * posterior.kinds[:-1].sum(axis=0)
        mix = strata.learnt_mix(
            mix, hypotheses, groups, calm, posterior.affected, 1 - p.p_return[0]
        )
    found = _findings(belief, ahead, baseline, law, posterior, verdict, p)
    return after._replace(states=states, cohorts=cohorts, mix=mix), found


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

    Each period's rows are the `Findings`. With strata they go on with the likeliest hypothesis
    and its probability.
    """
    p = Parameters(*parameters)
    growth = laws.next_size(p)

    def advance(before: Belief, fields: Array, by_group: Array | None) -> tuple[Belief, Array]:
        after, rows = step(before, Given(*fields), by_group, growth, network, hypotheses, p, points)
        if after.mix is None:
            return after, rows
        likeliest = after.mix.affected.argmax(axis=0), after.mix.affected.max(axis=0)
        return after, jnp.concatenate([rows, jnp.stack(likeliest)])

    rows = len(Findings._fields) + 2 * (groups is not None)

    def wait(before: Belief, *_: object) -> tuple[Belief, Array]:
        return before, jnp.zeros((rows, given.shape[2]))

    def one_period(before: Belief, row: tuple) -> tuple[Belief, Array]:
        return jax.lax.cond(row[0] < periods, advance, wait, before, *row[1:])

    return jax.lax.scan(one_period, belief, (np.arange(len(given)), given, groups))


def _findings(
    belief: Belief,
    ahead: Prediction,
    baseline: update.Baseline,
    law: update.Law,
    posterior: update.Posterior,
    verdict: clusters.Verdict,
    p: Parameters,
) -> Float[Array, "finding region"]:
    def mean(by_kind: Stacked) -> Stacked:
        return (posterior.kinds * by_kind).sum(axis=0)

    states, kinds, apart, levels = posterior.states, posterior.kinds, verdict.apart, baseline.levels
    sizes = (apart * states[OUTBREAK]).at[: clusters.SIZES].add(verdict.sizes)
    on, added = sizes.sum(axis=0), (law.final - law.usual - ahead.stray)[OUTBREAK]
    raised, was_up = (
        apart * (kinds * levels.marks[mark])[:-1].sum(axis=0) for mark in (IS_RAISED, WAS_UP)
    )
    log_calm = jnp.maximum(jnp.log(kinds[:-1].sum(axis=0) + FLOOR**3), posterior.log_usual)
    starting = ahead.moves.flows[-1, :3]
    from_raised = share_of(
        (starting * ahead.sources.marks[IS_RAISED, :3]).sum(axis=0), starting.sum(axis=0)
    )
    new = apart * (ahead.moves.onsets * posterior.ratio[SIZES]).sum(axis=0) + verdict.new
    expected, scatter = mean(baseline.mean) + FLOOR, jnp.exp(belief.scatter.log_mean)
    away = levels.marks[IS_SHIFTED] * levels.mean[LEVEL] - levels.marks[HOME]
    found = Findings(
        log_likelihood=ahead.is_ready * (posterior.log_likelihood + jnp.log(verdict.likelihood)),
        shared_log_likelihood=baseline.shared_log_likelihood * ahead.is_ready.max() + 0 * on,
        log_odds=jnp.log(on + FLOOR**3) - jnp.log(apart + FLOOR**3) - log_calm,
        raised=raised,
        mean=expected,
        variance=expected
        + laws.extra_variance(expected, scatter, p)
        + mean(baseline.spread * baseline.mean**2),
        added=(sizes * added).sum(axis=0),
        added_square=(sizes * added**2).sum(axis=0),
        scatter=scatter,
        up_before=1 - share_of(new * (1 - from_raised), on + raised),
        up_ended=share_of(was_up - raised + verdict.left, 1 - (on + raised).clip(max=1 - 1e-6)),
        begun=apart * kinds[-1] + verdict.centres,
        short=states[SHORT].sum(axis=0),
        doubled=(sizes * (added >= baseline.mean[-1])).sum(axis=0),
        shift=mean(away - levels.marks[IS_RAISED] * (levels.rise - levels.mean[NOISE])),
        deficit=1 - jnp.exp(mean(away.clip(max=0))) * (1 - update.missing(states)),
        trend=mean(levels.whole.log_mean - levels.marks[IS_RAISED] * levels.rise),
        trend_variance=mean(levels.whole.spread),
        backlog=(1 + belief.owed / expected) ** states[laws.CATCH_UP] - 1,
        lost=states[SIZES.stop - 1],
        seen=belief.seen,
    )
    return jnp.stack(found)
