"""Neighbours that start an outbreak together.

A cluster begins in some period, in all of its regions that are quiet. Its likelihood ratio is
therefore a product over the regions, and weak evidence in several of them adds up.
Each region keeps one cohort for each recent period: its states if it joined a cluster then,
weighted by how much better that explains its counts. The oldest is merged into its main belief,
and only from then on can its outbreak end.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.cluster_shapes import Clusters
from onsetmap.models.stcar.operational.filtering.likelihood import ByRegion

# Larger outbreaks need no help from their neighbours, so a cohort leaves them out.
_SIZES = 11
COHORT_STATES = slice(laws.OUTBREAK.start, laws.OUTBREAK.start + _SIZES)

ByState = Float[np.ndarray, "state region"]


class Cohorts(NamedTuple):
    """The newest cohort comes first.

    Attributes:
        weights: The likelihood ratio of having joined and being in each of `COHORT_STATES`.
        busy: The probability that the region was not quiet then, and so could not join.
    """

    weights: Float[np.ndarray, "cohort state region"]
    busy: Float[np.ndarray, "cohort region"]


def no_cohorts(periods: int, regions: int) -> Cohorts:
    return Cohorts(np.zeros((periods, _SIZES, regions)), np.ones((periods, regions)))


def advance_cohorts(
    cohorts: Cohorts, moves: np.ndarray, quiet: ByRegion, ratio: ByState
) -> Cohorts:
    """Add a period. `ratio` is each state's likelihood over that of the main belief."""
    within = moves[COHORT_STATES, COHORT_STATES]
    weights = np.empty_like(cohorts.weights)
    weights[0] = quiet * laws.CLUSTER_FIRST_SIZE[:_SIZES]
    np.matmul(within.T / within.sum(axis=1), cohorts.weights[:-1], out=weights[1:])
    weights *= ratio[COHORT_STATES]
    return Cohorts(np.clip(weights, 1e-100, 1e100), np.vstack([1 - quiet, cohorts.busy[:-1]]))


def joined_probability(
    cohorts: Cohorts, clusters: Clusters, p_cluster: float
) -> tuple[Float[np.ndarray, "cohort region"], Float[np.ndarray, "cohort"]]:
    """The probability that each region joined a cluster in each recent period.

    Also returns the expected number of clusters that began in each of them.
    Clusters that overlap explain the same counts, so at most one of them is taken to have begun.
    """
    evidence = cohorts.weights.sum(axis=1).T
    either = evidence + cohorts.busy.T
    # A large map has many clusters, so one array serves as log ratio, ratio and probability.
    table = clusters.members @ np.log(either)
    np.exp(table.clip(-200, 600, out=table), out=table)
    prior = p_cluster * clusters.rate
    total = 1 + clusters.holding @ (prior * (table @ np.ones(table.shape[1])))
    rivals = np.maximum.reduceat(total[clusters.members.indices], clusters.members.indptr[:-1])
    table *= (prior / rivals)[:, None]
    return (evidence / either * (clusters.holding @ table)).T, np.ones(len(table)) @ table


def with_cohorts(
    main: ByState, cohorts: Cohorts, joined: Float[np.ndarray, "cohort region"]
) -> tuple[ByState, ByState, Cohorts]:
    """Return the whole posterior, and the main belief and cohorts once the oldest is merged."""
    scaled = joined / cohorts.weights.sum(axis=1)
    apart = np.maximum(1 - joined.sum(axis=0), 1e-15)
    posterior = main * apart
    merged = posterior.copy()
    posterior[COHORT_STATES] += np.einsum("cr,csr->sr", scaled, cohorts.weights)
    merged[COHORT_STATES] += scaled[-1] * cohorts.weights[-1]
    kept = apart + joined[-1]
    return posterior, merged / kept, cohorts._replace(weights=cohorts.weights * (apart / kept))
