"""Carrying a belief into the next period, before its counts are seen."""

import numpy as np

from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.filtering.belief import FLOOR, Belief, Conditions, Onsets
from onsetmap.models.stcar.operational.filtering.clusters import ByState
from onsetmap.models.stcar.operational.filtering.likelihood import (
    RegionalLevel,
)
from onsetmap.models.stcar.operational.laws import BACK, CALM, DIPPED, OUTBREAK, QUIET
from onsetmap.models.stcar.operational.parameters import Specification

_LIKELY_DIP = 0.02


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
    return np.maximum(predicted, FLOOR)


def mixed_levels(
    belief: Belief, onsets: Onsets, moves: np.ndarray, specification: Specification
) -> RegionalLevel:
    """The level's moments given the next state, from those given the last.

    A normal belief that widens to take in a lower level can also climb to a higher one. Over many
    short periods that would absorb steady growth, so calm states widen only by `blending`.
    """
    a, u, aa, au, uu = belief.levels
    centre, can_move = a[QUIET], "beta_mu" not in specification.pins
    a = a - centre
    moments = np.stack([np.ones_like(a), a, u, aa + a * a, au + a * u, uu + u * u])
    starting = belief.main[QUIET] * onsets.probability
    staying = belief.main.copy()
    staying[QUIET] -= starting
    started = moments[:, QUIET] * starting
    moments *= staying
    mixed = moves.T @ moments
    for moment, part in zip(mixed[:, OUTBREAK], started, strict=True):
        moment += part * onsets.first_size
    # A dip that turns quiet without coming back has become the region's level.
    fall = can_move * np.log(laws.DIPS)[:, None]
    flow = moves[DIPPED, QUIET, None] * staying[DIPPED] * fall
    mixed[1, QUIET] += flow.sum(axis=0)
    mixed[3, QUIET] += (flow * (2 * a[DIPPED] + fall)).sum(axis=0)
    mixed[4, QUIET] += (flow * u[DIPPED]).sum(axis=0)

    a, u, aa, au, uu = np.divide(mixed[1:], mixed[0], out=mixed[1:])
    spreads = np.maximum(aa - a * a, 0), au - a * u, np.maximum(uu - u * u, 0)
    for spread, before in zip(spreads, belief.levels[2:], strict=True):
        unwidened = moves[:, CALM].T @ (before * staying) / mixed[0, CALM]
        spread[CALM] = unwidened + specification.timing.blending * (spread[CALM] - unwidened)
    # Without `is_likely`, a dip that never was could drift up to any level and explain a rise.
    is_likely = can_move * np.minimum(belief.posterior[DIPPED].sum(axis=0) / _LIKELY_DIP, 1)
    is_just_back = moves[DIPPED, BACK] @ staying[DIPPED] / mixed[0, BACK]
    spreads[0][DIPPED] += is_likely * laws.DIP_STEP**2
    spreads[0][BACK] += is_likely * is_just_back * laws.BACK_STEP**2
    return RegionalLevel(a + centre, u, *spreads)
