"""What the whole map shares: the trend and shock g, and a rise that is spread over all of it."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.filtering.likelihood import ByRegion, within_bounds
from onsetmap.models.stcar.operational.laws import Parameters
from onsetmap.models.stcar.operational.parameters import Specification

# An ordinary fall of g, and a count that informs it in full, lie within this many deviations.
_ORDINARY = 3.0
# A rise may be this many times as large, as when reports catch up after a holiday.
_REBOUND = 2
# Counts are trimmed more tightly as the estimate of g settles.
_TRIMMING_SLACK = (1.0, 0.3, 0.1, 0.0)


class CommonTrend(NamedTuple):
    """A normal belief about g without its shock.

    Attributes:
        usual: Its average over the baseline's memory, from which `drift` is measured.
        widespread: The probability of no widespread rise, and then of each of its factors.
    """

    mean: float
    variance: float
    usual: float
    widespread: Float[np.ndarray, "factor"]


class Shared(NamedTuple):
    """What one period's counts say about g.

    Attributes:
        factor: For each region, exp(g) over its prediction, given the other regions' counts.
        variance: The variance of the log of `factor`.
        observed: With `precision`, the counts' own estimate of g.
    """

    factor: ByRegion
    variance: ByRegion
    observed: float
    precision: float


def no_trend() -> CommonTrend:
    return CommonTrend(0.0, 0.0, 0.0, np.append(1.0, np.zeros(len(laws.WIDESPREAD))))


def advance_trend(
    trend: CommonTrend,
    count: ByRegion,
    mean: ByRegion,
    variance: ByRegion,
    weight: ByRegion,
    parameters: Parameters,
    specification: Specification,
    is_scored: bool,
) -> tuple[CommonTrend, Shared]:
    """Take in the counts that are quiet with probability `weight`, given their predictions."""
    cases, due = _pseudo_counts(count, mean, variance, weight)
    all_cases, all_due = float(cases.sum()), float(due.sum())
    lasting = trend.variance + parameters.sigma_trend**2
    spread = lasting + parameters.sigma_shock**2 + 1e-12
    reach = math.inf if specification.is_local else _ORDINARY * math.sqrt(spread)
    room = max(math.log(specification.drift) - (trend.mean - trend.usual), 0)
    # In training no outbreak can take a sudden rise, which would distort the regions' levels.
    most = math.exp(min(_REBOUND * reach if is_scored else math.inf, room, 50))

    prior = 1 / spread
    others = prior + all_cases - cases
    factor = np.minimum(others / (prior + all_due - due), most)
    move = math.log(min((prior + all_cases) / (prior + all_due), most))
    # In an epidemic the few regions that seem quiet took some of it for baseline, and fall with it.
    quiet_share = float(weight @ mean / mean.sum())
    deepest = reach if specification.is_local else reach * min(2 * quiet_share, 1) ** 2
    if move < -deepest:
        # Such a fall, or a gap in the reports, says nothing of the regions that do not show it.
        factor = np.maximum(factor, np.minimum(count / mean, 1))
    gain = lasting / spread
    mean_now = trend.mean + gain * max(move, -deepest)
    remaining = min(1 / (prior + all_cases), spread)
    widespread = trend.widespread
    if is_scored and specification.p_widespread:
        moves = laws.widespread_transitions(specification.p_widespread, parameters.p_recovery)
        widespread = _widespread(widespread @ moves, all_cases, all_due, spread)
    after = CommonTrend(
        mean_now,
        min(lasting - gain**2 * (spread - remaining), 2),
        trend.usual + (mean_now - trend.usual) / specification.timing.memory,
        widespread,
    )
    precision = (all_cases + all_due) / 2
    error = math.log((all_cases + 0.5) / (all_due + 0.5))
    limit = _ORDINARY / math.sqrt(precision + 1e-9)
    error = min(max(error, -reach - limit), min(_REBOUND * reach, room) + limit)
    return after, Shared(factor, 1 / others, trend.mean + error, precision)


def _pseudo_counts(
    count: ByRegion, mean: ByRegion, variance: ByRegion, weight: ByRegion
) -> tuple[ByRegion, ByRegion]:
    """Cases seen and due, scaled to vary like Poisson counts. No one region can move them far."""
    weight = weight * mean / variance
    due, extra = weight * mean, (variance - mean) / mean**2
    total, trimmed = due.sum() + 1e-9, count
    for slack in _TRIMMING_SLACK:
        centre = mean * ((weight @ trimmed + 1e-9) / total)
        margin = 1 + _ORDINARY * np.sqrt(centre + (extra + slack**2) * centre**2)
        trimmed = np.minimum(np.maximum(count, centre - margin), centre + margin)
    return weight * trimmed, due


def _widespread(predicted: np.ndarray, cases: float, due: float, spread: float) -> np.ndarray:
    if due < 1e-6:
        return predicted
    shape = 1 / np.append(spread, np.full(len(laws.WIDESPREAD), spread + laws.SIZE_NOISE**2))
    # A rise is the more variable state, so a sharp fall would otherwise count in its favour.
    total = np.array([max(cases, due)])
    means = due * np.append(1, laws.WIDESPREAD)
    fit, _ = within_bounds(total, total, means, np.minimum(shape, 1e7))
    joint = predicted * np.exp(np.maximum(fit - fit.max(), -200))
    return joint / joint.sum()
