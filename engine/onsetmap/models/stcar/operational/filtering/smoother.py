"""The backward pass: each period's states given later counts too, and the moves between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.models.stcar.operational.filtering.belief import Onsets
from onsetmap.models.stcar.operational.filtering.clusters import ByState
from onsetmap.models.stcar.operational.filtering.moves import predicted_states
from onsetmap.models.stcar.operational.laws import OUTBREAK, QUIET


class Passage(NamedTuple):
    """The filter's probabilities before and after a period, and what led from one to the other."""

    before: ByState
    after: ByState
    onsets: Onsets
    moves: Float[np.ndarray, "state state"]


class Smoothed(NamedTuple):
    """A move from state i to j has the probability before[i] × P(j | i) × `gain`[j]."""

    states: ByState
    gain: ByState


def smooth(passages: Sequence[Passage]) -> list[Smoothed]:
    states, smoothed = passages[-1].after, []
    for before, _, onsets, moves in reversed(passages):
        gain = states / predicted_states(before, onsets, moves)
        smoothed.append(Smoothed(states, gain))
        ahead, onset = moves @ gain, onsets.probability
        ahead[QUIET] += onset * ((onsets.first_size * gain[OUTBREAK]).sum(axis=0) - ahead[QUIET])
        states = before * ahead
        states /= states.sum(axis=0)
    return smoothed[::-1]
