"""The belief that one period hands to the next, and what it predicts before any count is seen."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from onsetmap.models.stcar.operational.filtering import clusters, laws, strata
from onsetmap.models.stcar.operational.filtering.laws import (
    OUTBREAK,
    SIZES,
    SMOOTH,
    ByRegion,
    ByState,
    Given,
    Moves,
    Parameters,
)
from onsetmap.models.stcar.operational.filtering.levels import (
    IS_RAISED,
    IS_SHIFTED,
    SHIFT_AGE,
    Factor,
    Levels,
    averaged,
    sources,
)
from onsetmap.models.stcar.operational.filtering.neighbours import Network, contagion

_LOG_SIZES = laws.LOG_SIZES[:, None]
_IS_DRIFTING = np.eye(1 + laws.STAGES, 1, dtype=np.float32)
# A deficit of this share in the map's total is too slight for its end to say much.
_SLIGHT = 0.05


class Belief(NamedTuple):
    """What one period hands to the next. All but `cohorts` are given that there is no cluster.

    Attributes:
        smooth: A drifting outbreak's cases, then a steady one's by stage, in the baseline's units.
        scatter: The factor on the region's variance. Its spread is a share of the prior's.
        owed: The cases that short reports have left out.
        unit: The log of the typical outbreak, in the baseline's units.
        seen: How many counts the region has had.
        walk: The part of the common term that persists.
        map_shift: With `map_deficit` and `map_wave`, what was given for the period.
    """

    states: ByState
    levels: Levels
    smooth: Factor
    scatter: Factor
    owed: ByRegion
    unit: ByRegion
    seen: ByRegion
    walk: Factor
    map_shift: ByRegion
    map_deficit: ByRegion
    map_wave: ByRegion
    cohorts: clusters.Cohorts
    mix: strata.Mix | None


class Prediction(NamedTuple):
    """The next period before its counts. `sources` are the baselines that `moves.flows` mix."""

    moves: Moves
    sources: Levels
    smooth: Factor
    stray: ByRegion
    is_ready: ByRegion


def predict(
    belief: Belief, given: Given, growth: Array, network: Network, p: Parameters
) -> Prediction:
    states, smooth, is_ready = belief.states, belief.smooth, (belief.seen >= p.warm_up) * 1.0
    on, smooth_size = states[OUTBREAK].sum(axis=0), averaged(states[SMOOTH], *smooth)
    smooth_xi = smooth_size.log_mean - belief.unit
    log_size = (states[SIZES] * _LOG_SIZES).sum(axis=0) + states[SMOOTH].sum(axis=0) * smooth_xi
    onset, pressure, nearby = contagion(on, log_size, p.p_spontaneous, p.p_contagion, network.links)
    marks = belief.levels.marks[:, laws.SHIFTED]
    moves = laws.moved(
        states,
        belief.levels.marks[IS_SHIFTED],
        onset * is_ready,
        laws.first_size(nearby, given, p),
        smooth_xi,
        # Only a report can fall short.
        is_ready * jnp.isfinite(given.lower),
        (1 - (given.map_deficit + _SLIGHT) / (belief.map_deficit + _SLIGHT)).clip(0),
        (belief.map_wave - given.map_wave).clip(0),
        jnp.where(marks[SHIFT_AGE] <= p.lowered_for, 1, marks[IS_RAISED]),
        growth,
        given,
        p,
    )
    depth = averaged(states[laws.DIPS], np.log(laws.DIP_SHARES)[:, None], laws.DIP_NOISE**2)
    ways = sources(belief.levels, depth, Factor(smooth.log_mean[-1], smooth.spread[-1]), p)

    # Outbreaks that start to drift or turn steady join those that are in that state already.
    entering = averaged(moves.settling, _LOG_SIZES + belief.unit, laws.SIZE_NOISE**2)
    smooth, settling = (
        Factor(*(laws.aged(each, given.tick) for each in smooth)),
        moves.settling.sum(axis=0),
    )
    arrivals = jnp.array([[settling, laws.STEADIES * settling], [0 * settling, moves.steadying]])
    weights = jnp.concatenate(
        [(moves.states[SMOOTH][:2] - arrivals.sum(axis=0)).clip(0)[None], arrivals]
    )
    parts = (
        jnp.stack(jnp.broadcast_arrays(a[:2], b, a[0]))
        for a, b in zip(smooth, entering, strict=True)
    )
    joined = averaged(weights, *parts)
    smooth = Factor(*(a.at[:2].set(b) for a, b in zip(smooth, joined, strict=True)))
    noise = p.sigma_noise**2 * (1 - p.rho_noise)
    steps = p.sigma_level**2 + noise / 8 + _IS_DRIFTING * (noise + p.sigma_drift**2)
    smooth = smooth._replace(spread=smooth.spread + steps)
    return Prediction(moves, ways, smooth, laws.STRAY * p.smallest * pressure, is_ready)
