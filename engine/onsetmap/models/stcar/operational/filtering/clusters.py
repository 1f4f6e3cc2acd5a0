"""Neighbours that start small outbreaks together, so that their weak evidence adds up.

A cluster begins at a centre, and each region around it joins by itself. The sum over all sets of
members is therefore a product over the regions. For `PERIODS` periods a cluster's outbreaks end
together, and each region keeps a cohort for every date on which it may have joined.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from onsetmap.models.stcar.operational.filtering import laws
from onsetmap.models.stcar.operational.filtering.laws import (
    FLOOR,
    ByRegion,
    BySize,
    ByState,
    Parameters,
)
from onsetmap.models.stcar.operational.filtering.neighbours import SHAPES, Network

ByCohort = Float[Array, "cohort region"]

PERIODS = 8
# Larger outbreaks need no help from their neighbours, so a cohort has only the smallest sizes.
FIRST_SIZE = np.array([0.7, 0.2, 0.07, 0.03, 0, 0], np.float32)[:, None]
SIZES = len(FIRST_SIZE)
# A step up in size is this many times likelier than for other outbreaks, and a step down less so.
_GROWS = 2.0
# A cluster ends at this share of a single outbreak's rate.
ENDS = 0.3
# These keep likelihood ratios within single precision.
_MOST_EVIDENCE, _MOST_LOG_ODDS = 1e8, 35


class Cohorts(NamedTuple):
    """The newest cohort comes first.

    Attributes:
        sizes: The distribution of the outbreak's size, if the region joined.
        evidence: The likelihood ratio of having joined, times the probability that it could.
        busy: The probability that the region could not join, being in outbreak already.
        ended: The odds that a cluster began at this centre, and has ended.
        joined: The probability that the region joined, and is still in outbreak.
    """

    sizes: Float[Array, "size cohort region"]
    evidence: ByCohort
    busy: ByCohort
    ended: ByCohort
    joined: ByCohort


class Verdict(NamedTuple):
    """What the clusters add to one period.

    Attributes:
        apart: The probability that the region is in no cluster.
        sizes: The probability that it is in one, by its outbreak's size.
        new: The probability that it is in one that has just begun.
        likelihood: The factor by which clusters make the region's count likelier.
        left: The probability that the region's cluster has just ended.
        centres: The probability that a cluster with this centre is under way.
    """

    apart: ByRegion
    sizes: BySize
    new: ByRegion
    likelihood: ByRegion
    left: ByRegion
    centres: ByRegion


def no_cohorts(regions: int) -> Cohorts:
    none = np.zeros((PERIODS, regions), np.float32)
    return Cohorts(FIRST_SIZE[:, None] + none, none, none + 1, none, none)  # type: ignore[arg-type]


def bound_growth(growth: Float[Array, "to from"]) -> Float[Array, "to from"]:
    """A cluster's outbreaks are young, so they tend to grow."""
    tilted = growth[:SIZES, :SIZES] * _GROWS ** np.sign(
        np.arange(SIZES)[:, None] - np.arange(SIZES)
    )
    return tilted / tilted.sum(axis=0)


def with_clusters(
    cohorts: Cohorts,
    before: ByState,
    is_ready: ByRegion,
    after: ByState,
    ratio: ByState,
    growth: Float[Array, "to from"],
    network: Network,
    p: Parameters,
) -> tuple[ByState, Cohorts, Verdict]:
    """Add a period, given the states `before` and `after` it with no cluster.

    The oldest cohort's outbreaks are no longer bound together, so they join those states.
    """
    free = before[laws.CALM].sum(axis=0).clip(max=1) * is_ready
    cohorts, verdict = _advanced(cohorts, free, ratio[laws.SIZES], growth, network, p)
    apart, freed = verdict.apart + FLOOR, cohorts.sizes[:, -1] * cohorts.joined[-1]
    kept = apart + cohorts.joined[-1]
    states = (after * apart).at[laws.SIZES.start : laws.SIZES.start + SIZES].add(freed) / kept
    return states, cohorts._replace(evidence=cohorts.evidence * apart / kept), verdict


def without_clusters(
    cohorts: Cohorts, _: ByState, __: ByRegion, after: ByState, *___: object
) -> tuple[ByState, Cohorts, Verdict]:
    """The same when `p_cluster` is 0, with a third less work in the step."""
    none = jnp.zeros_like(after[0])
    return after, cohorts, Verdict(none + 1, none + 0 * FIRST_SIZE, none, none + 1, none, none)


def _advanced(
    cohorts: Cohorts,
    free: ByRegion,
    ratio: BySize,
    growth: Float[Array, "to from"],
    network: Network,
    p: Parameters,
) -> tuple[Cohorts, Verdict]:
    """Add a period.

    Args:
        free: The probability that the region can join a new cluster.
        ratio: The count's likelihood for each size, over that with no cluster.
    """

    def older(newest: Array, rest: Array) -> Array:
        return jnp.concatenate([newest[..., None, :], rest[..., :-1, :]], axis=-2)

    grown = jnp.tensordot(bound_growth(growth), cohorts.sizes, 1)
    sizes = older(FIRST_SIZE + 0 * free, grown) * (ratio[:SIZES, None] + FLOOR)
    step = sizes.sum(axis=0) + FLOOR
    evidence = jnp.minimum(older(free, cohorts.evidence) * step, _MOST_EVIDENCE)
    busy, lasts = older(1 - free, cohorts.busy), 1 - ENDS * p.p_recovery

    # Each region's factor in a cluster's likelihood ratio, if it joins with each probability.
    either = evidence + busy + FLOOR
    (_, tight, _), (_, wide, outer) = SHAPES
    factors = jnp.stack([1 + share * (either - 1) for share in (tight, wide, outer)])
    logs = jnp.log(factors)
    log_ratio = network.near.sum(logs[:2].reshape(2 * PERIODS, -1)).reshape(2, PERIODS, -1)
    log_ratio = log_ratio.at[1].add(network.far.sum(logs[2])) + jnp.log(either)
    prior = p.p_cluster * network.rate[:, None] * lasts[0] ** np.arange(PERIODS)[:, None]
    odds = prior * jnp.exp(jnp.minimum(log_ratio, _MOST_LOG_ODDS))

    # Clusters that could hold a region are rivals for its counts, so at most one has begun.
    ended = older(0 * free, cohorts.ended)
    idle = ended.sum(axis=0)[None]
    near = network.near.sum(jnp.concatenate([*odds, idle]))
    far = network.far.sum(jnp.concatenate([odds[1], idle]))
    reach = jnp.stack([near[:PERIODS], near[PERIODS:-1], far[:-1]]) / factors
    shares, centred = np.array([tight, wide, outer])[:, None, None], odds.sum(axis=0)
    invited = centred / either + (shares * reach).sum(axis=0)
    outside = (invited * busy + ((1 - shares) * reach).sum(axis=0)).sum(axis=0)
    outside += 1 + idle[0] + near[-1] + far[-1]
    total = outside + (invited * evidence).sum(axis=0)
    joined = invited * evidence / total

    before = older(p.p_cluster * free, cohorts.joined * lasts)
    likelihood = jnp.maximum(1 + (before * (step - 1)).sum(axis=0), FLOOR)
    left = cohorts.joined[:-1].sum(axis=0) * (1 - lasts) / likelihood
    by_size = (sizes * joined / step).sum(axis=1)
    verdict = Verdict(
        outside / total, by_size, joined[0], likelihood, left, (centred / total).sum(axis=0)
    )
    ended += centred * (1 - lasts)
    return Cohorts(sizes / step, evidence, busy, ended, joined), verdict
