"""What the filter carries from one period to the next, and what it is given and gives back."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.filtering import clusters, strata
from onsetmap.models.stcar.operational.filtering.clusters import ByState, Cohorts
from onsetmap.models.stcar.operational.filtering.common_trend import (
    CommonTrend,
    Shared,
    no_trend,
)
from onsetmap.models.stcar.operational.filtering.likelihood import (
    UNKNOWN_LEVEL,
    ByRegion,
    RegionalLevel,
    Reporting,
)
from onsetmap.models.stcar.operational.filtering.strata import Hypotheses, Mix
from onsetmap.models.stcar.operational.laws import QUIET, Parameters
from onsetmap.models.stcar.operational.parameters import Specification

# No state's probability falls below this, so each keeps a belief about the level.
FLOOR = 1e-100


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
        most_usual: A bound on the common trend's usual level, after a wave in training.
        level_lost: Added to the variance of every level, as a new normal begins.
        excluded: The cells of known outbreaks, which must not teach the baseline.
    """

    parameters: Parameters
    moves: Float[np.ndarray, "state state"]
    offset: ByRegion
    offset_variance: ByRegion
    size_offset: ByRegion
    widening: ByRegion
    most_usual: float
    level_lost: float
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
    """What was predicted for a period, and what its counts showed.

    Attributes:
        mean: With `variance`, the final count if there is no outbreak.
        uncertainty: The variance of the log of `mean`.
        typical: The cases that an outbreak with ξ = 0 would add.
        log_likelihood: That of each count, given the earlier ones.
        likelihood: The same in each state, as a share of the best.
        joined: The probability that a region joined a cluster in the oldest cohort's period.
        clusters: How many clusters are expected to have begun in each cohort's period.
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
    clusters: Float[np.ndarray, "cohort"]


def first_belief(
    level: ByRegion, parameters: Parameters, specification: Specification, hypotheses: Hypotheses
) -> Belief:
    """Every region is quiet, with a level that is only a guess unless it is pinned."""
    regions, ones = len(level), np.ones((laws.STATES, len(level)))
    quiet = np.full((laws.STATES, regions), FLOOR)
    quiet[QUIET] = 1
    variance = 0 if "beta_mu" in specification.pins else UNKNOWN_LEVEL
    moments = (level - bool(variance), 0, variance, 0, parameters.sigma_noise**2)
    return Belief(
        quiet,
        quiet,
        np.zeros(regions),
        RegionalLevel(*(ones * moment for moment in moments)),
        clusters.no_cohorts(specification.timing.cluster_periods, regions),
        no_trend(),
        Reporting(np.zeros(regions), np.zeros(regions)),
        strata.no_mix(hypotheses, regions),
    )
