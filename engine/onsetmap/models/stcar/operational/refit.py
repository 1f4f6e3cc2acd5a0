"""The slow reference for the filter: Gibbs draws of the whole window's states, for every period.

The filter lets each neighbour count by its probability of being in outbreak. Here contagion is
exact: each region's path is redrawn given its neighbours' paths, and its effect on theirs. The
likelihood of each count in each state, and the pull of the clusters, are taken from the filter.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from onsetmap.models.stcar.operational.filtering.clusters import ByState, joined_probability
from onsetmap.models.stcar.operational.laws import CALM, OUTBREAK, QUIET
from onsetmap.models.stcar.operational.parameters import Specification
from onsetmap.models.stcar.operational.tracker import Step

Paths = Bool[np.ndarray, "period region chain"]

_TINY = 1e-200


def sampled_states(
    steps: Sequence[Step],
    specification: Specification,
    colours: Sequence[np.ndarray],
    chains: int,
    sweeps: tuple[int, int],
    random: np.random.Generator,
) -> ByState:
    """The probability of each state in the last period. `sweeps` are those dropped, then kept.

    The regions of one of the `colours` must be more than two steps apart.
    """
    sampler = _Sampler(steps, specification, chains, random)
    total = np.zeros_like(steps[-1].after.posterior)
    for sweep in range(sum(sweeps)):
        for members in colours:
            total[:, members] += (sweep >= sweeps[0]) * sampler.redraw(members).mean(axis=2)
    return total / sweeps[1]


class _Sampler:
    """Row 0 of the paths is the period before the window."""

    def __init__(
        self,
        steps: Sequence[Step],
        specification: Specification,
        chains: int,
        random: np.random.Generator,
    ) -> None:
        self.steps, self.specification, self.random = steps, specification, random
        states = np.stack([steps[0].before.posterior, *(step.after.posterior for step in steps)])
        self.on: Paths = (
            random.random((specification.regions, chains))
            < states[:, OUTBREAK].sum(axis=1)[..., None]
        )
        self.quiet: Paths = ~self.on
        self.pull = _cluster_hazards(steps, specification)[:, :, None]
        self.can_start = np.stack([step.passage.onsets.probability > 0 for step in steps])[
            :, :, None
        ]
        rates = np.array([step.conditions.parameters[:2] for step in steps])
        self.spontaneous, self.contagion = rates.T[:, :, None, None]

    def redraw(self, members: np.ndarray) -> Float[np.ndarray, "state member chain"]:
        """Forward filtering and backward sampling. Returns the last period's probabilities."""
        onset, effect = self._onset(members), self._effect_on_neighbours(members)
        states = self.steps[0].before.posterior[:, members, None] * np.ones(self.on.shape[2])
        filtered = []
        for step, probability, factor in zip(self.steps, onset, effect, strict=True):
            states[OUTBREAK] *= factor
            filtered.append(states)
            starting, moves = states[QUIET] * probability, step.conditions.moves
            states = np.tensordot(moves, states, (0, 0)) - moves[QUIET, :, None, None] * starting
            states[OUTBREAK] += starting * step.passage.onsets.first_size[:, members, None]
            states = np.maximum(states * step.prediction.likelihood[:, members, None], _TINY)
            states /= states.sum(axis=0)
        drawn = self._draw(states, len(self.steps), members)
        for period, step in reversed(list(enumerate(self.steps))):
            into = step.conditions.moves[:, drawn]
            first_size = step.passage.onsets.first_size[
                (drawn - CALM.stop).clip(0), members[:, None]
            ]
            into[QUIET] += onset[period] * (first_size * (drawn >= CALM.stop) - into[QUIET])
            drawn = self._draw(filtered[period] * into + _TINY, period, members)
        return states

    def _draw(self, weights: np.ndarray, period: int, members: np.ndarray) -> np.ndarray:
        totals = np.cumsum(weights, axis=0)
        drawn = (totals[:-1] < totals[-1] * self.random.random(totals.shape[1:])).sum(axis=0)
        self.on[period, members], self.quiet[period, members] = drawn >= CALM.stop, drawn == QUIET
        return drawn

    def _onset(self, regions: np.ndarray) -> Float[np.ndarray, "period member chain"]:
        """Equation 3.3, given the neighbours' paths."""
        near, weights = (
            self.specification.neighbours[:, regions],
            self.specification.weights[:, regions],
        )
        pressure = np.einsum("psmc,sm->pmc", self.on[:-1, near], weights)
        calm = np.where(pressure > 0, (1 - self.contagion) ** pressure, 1 - self.spontaneous)
        return (1 - calm * (1 - self.pull[:, regions])) * self.can_start[:, regions]

    def _effect_on_neighbours(
        self, members: np.ndarray
    ) -> Float[np.ndarray, "period member chain"]:
        """How much likelier the neighbours' next moves are if a region is in outbreak."""
        near = self.specification.neighbours[:, members]
        flat, likelihoods = near.ravel(), []
        for is_on in (True, False):
            self.on[:, members] = is_on
            onset = self._onset(flat)
            each = np.where(self.on[1:, flat], onset, 1 - onset).clip(1e-12)
            matters = (
                self.quiet[:-1, flat]
                & (self.specification.weights[:, members].ravel() > 0)[:, None]
            )
            likelihoods.append(np.where(matters, each, 1).reshape(len(each), *near.shape, -1))
        return np.prod(likelihoods[0] / likelihoods[1], axis=1)


def _cluster_hazards(steps: Sequence[Step], specification: Specification) -> np.ndarray:
    """For each period, the probability of joining a cluster, given the other regions' counts."""
    hazards = np.zeros((len(steps), specification.regions))
    for index, step in enumerate(steps):
        cohorts, rate = step.after.cohorts, step.conditions.parameters.p_cluster
        joined, _ = joined_probability(cohorts, specification.clusters, rate)
        odds = joined / cohorts.weights.sum(axis=1) / np.maximum(1 - joined.sum(axis=0), 1e-15)
        latest = (odds / (1 + odds))[: index + 1]
        hazards[index + 1 - len(latest) : index + 1] = latest[::-1]
    return hazards
