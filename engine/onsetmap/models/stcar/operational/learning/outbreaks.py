"""The likelihood of the outbreaks' parameters, from the expected number of each kind of move."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import logsumexp, xlog1py, xlogy

from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.filtering.belief import Prediction
from onsetmap.models.stcar.operational.filtering.smoother import Passage, Smoothed
from onsetmap.models.stcar.operational.laws import OUTBREAK, QUIET, Parameters
from onsetmap.models.stcar.operational.parameters import named

RATES = ("p_spontaneous", "p_contagion", "p_recovery", "p_cluster")
FIRST_SIZE = ("log_size", "sigma_lambda", "rho_space")
GROWTH = ("rho_time", "sigma_growth")

Trials = Float[np.ndarray, "parameter trial"]


class Moves(NamedTuple):
    """Expected counts, summed over the periods that have settled.

    Attributes:
        happened: Spontaneous onsets, caught onsets, recoveries and clusters.
        occasions: For each of those, how many would be expected if its probability were 1.
        first_sizes: Over onsets, the products of 1, the neighbours' ξ, each covariate, and ξ.
        steps: Moves of an outbreak's size, from each value of ξ to each.
    """

    happened: Float[np.ndarray, "rate"]
    occasions: Float[np.ndarray, "rate"]
    first_sizes: Float[np.ndarray, "term term"]
    steps: Float[np.ndarray, "size size"]

    def plus(self, other: "Moves") -> "Moves":
        return Moves(*map(np.add, self, other))


def no_moves(covariates: int) -> Moves:
    sizes = len(laws.LOG_SIZES)
    return Moves(
        np.zeros(len(RATES)),
        np.zeros(len(RATES)),
        np.zeros((covariates + 3,) * 2),
        np.zeros((sizes, sizes)),
    )


def count_moves(
    passage: Passage,
    smoothed: Smoothed,
    parameters: Parameters,
    covariates: Float[np.ndarray, "region term"],
    pooled: Prediction,
    cluster_rate: float,
) -> Moves:
    """The moves into one period. An onset that joined a cluster is not counted as another kind.

    Args:
        pooled: That of the later period in which this one's clusters were last weighed.
        cluster_rate: How many clusters would begin in a period if `p_cluster` were 1.
    """
    before, _, onsets, moves = passage
    gain = smoothed.gain
    by_size = before[QUIET] * onsets.first_size * gain[OUTBREAK]
    per_onset = by_size.sum(axis=0)
    flows = moves * (before @ gain.T)
    was_quiet = per_onset * onsets.probability
    was_quiet += before[QUIET] * (1 - onsets.probability) * (moves[QUIET] @ gain)
    apart = 1 - pooled.joined / np.maximum(per_onset * onsets.probability, pooled.joined + 1e-300)
    alone = per_onset * apart
    # Small outbreaks are hardly seen, and may be bound to a cluster, so they do not teach recovery.
    is_clear = laws.LOG_SIZES > -0.2
    happened = (
        alone @ onsets.spontaneous,
        alone @ onsets.caught,
        flows[OUTBREAK, QUIET] @ is_clear,
        pooled.clusters[-1],
    )
    occasions = (
        was_quiet @ onsets.spontaneous / parameters.p_spontaneous,
        was_quiet @ onsets.caught / max(parameters.p_contagion, 1e-300),
        flows[OUTBREAK].sum(axis=1) @ (is_clear * laws.ENDS_AT_ONCE),
        cluster_rate,
    )
    terms = np.column_stack([np.ones(len(per_onset)), onsets.neighbours_size, covariates])
    count, total, squares = laws.LOG_SIZES ** np.arange(3)[:, None] @ (
        by_size * apart * onsets.probability
    )
    cross = total @ terms
    return Moves(
        np.array(happened),
        np.array(occasions),
        np.block([[terms.T * count @ terms, cross[:, None]], [cross, squares.sum()]]),
        flows[OUTBREAK, OUTBREAK],
    )


def rates_log_likelihood(values: Trials, moves: Moves) -> Float[np.ndarray, "trial 1"]:
    rates, missed = values[: len(RATES)].T, np.maximum(moves.occasions - moves.happened, 0)
    terms = xlogy(moves.happened, rates.clip(1e-300)) + xlog1py(missed, -rates)
    return terms.sum(axis=1, keepdims=True)


def first_size_log_likelihood(values: Trials, moves: Moves) -> Float[np.ndarray, "trial 1"]:
    """A normal regression, whose cut at the ends of the grid is taken at the average onset."""
    parameters, moments = named(values), moves.first_sizes
    slopes = np.vstack([parameters.log_size, parameters.rho_space, values[len(parameters) :]])
    spread, onsets = np.maximum(parameters.sigma_lambda, 0.05), moments[0, 0]
    residual = np.vstack([slopes, -np.ones(values.shape[1])])
    squares = np.einsum("it,ij,jt->t", residual, moments, residual)
    centre = moments[0, :-1] @ slopes / (onsets + 1e-12)
    normaliser = logsumexp(
        -0.5 * ((laws.LOG_SIZES[laws.SMALLEST_START :, None] - centre) / spread) ** 2, axis=0
    )
    return (-squares / (2 * spread**2) - onsets * normaliser)[:, None]


def growth_log_likelihood(values: Trials, moves: Moves) -> Float[np.ndarray, "trial 1"]:
    return np.array([[np.sum(moves.steps * np.log(laws.next_size(named(v))))] for v in values.T])
