"""Breaks in the flow of reports: a region that has stalled, and a backlog that lands at once."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import expit

from onsetmap.nowcasting.reports import ByMorning
from onsetmap.nowcasting.sums import shifted, trailing

_STALL_STARTS = 0.005
_STALL_GOES_ON = 0.75
# The odds that a certain stall lasts one more morning, and the log likelihood ratio that ends one.
_SUREST_ODDS = 20.0
_FLOWING = -5.0
# A stalled region still sends this share of its usual reports.
_TRICKLE = 0.01
# The negative binomial size of one morning's number of reports.
_SIZE = 4.0
# One morning's late reports swing by about this share in the ordinary way.
_ORDINARY_SWING = 0.3
_BACKLOG_DEVIATIONS = 3.5


class Stalls(NamedTuple):
    """The probability that reports have stopped, and the likeliest length of the stop."""

    probability: ByMorning
    length: Int[np.ndarray, "morning column"]


def find_stalls(arrived: ByMorning, weekday: Float[np.ndarray, "morning"], span: int) -> Stalls:
    """Weigh each run of near silence, up to about twice `span` long, against the usual flow.

    Args:
        arrived: The cases reported on each morning, whatever their dates.
        weekday: How busy each morning's weekday is, relative to the mean.
    """
    busy = weekday[:, None]
    usual = busy * shifted(trailing(arrived, span) / np.maximum(trailing(busy, span), 1)) + 1e-3
    evidence = _log_mass(arrived, _TRICKLE * usual) - _log_mass(arrived, usual)
    # However long the silence, a morning on which reports clearly flow ends it.
    ratio = np.exp(np.minimum(evidence, 12)) * (evidence > _FLOWING)
    # The odds of runs up to `reach` long are built from those half as long.
    whole = _STALL_GOES_ON * ratio
    odds = best = whole * (_STALL_STARTS / _STALL_GOES_ON)
    length, reach = np.ones(odds.shape, int), 1
    while reach < 2 * span:
        longer = whole * shifted(best, reach)
        length = np.where(longer > best, reach + shifted(length, reach), length)
        odds, best = odds + whole * shifted(odds, reach), np.maximum(best, longer)
        whole, reach = whole * shifted(whole, reach), 2 * reach
    odds = np.minimum(odds, _SUREST_ODDS * ratio)
    # The prior's own few percent are left out: a region that is always quiet is not behind.
    probability = np.maximum(odds / (1 + odds) - 0.1, 0) / 0.9
    return Stalls(probability, np.where(probability > 0, length, 0))


def backlog_probability(late: ByMorning, expected: ByMorning) -> ByMorning:
    """The probability that a morning's late reports are a backlog and not the ordinary flow.

    An excess that most of the last five mornings had too is a slower flow, and no backlog.
    """
    ratio = (np.maximum(late, 0) + 1) / (np.maximum(expected, 0) + 1)
    a, b, c, d, e = (shifted(ratio, back, fill=1.0) for back in range(1, 6))
    # The median of the five, without sorting.
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    lately = np.clip(e, np.minimum(low, high), np.maximum(low, high))
    expected = (expected + 1) * np.maximum(lately, 1) - 1
    variance = 2 + np.maximum(late + expected, 0) / 2 + (_ORDINARY_SWING * expected) ** 2
    deviations = (late - expected) / np.sqrt(variance)
    return np.maximum(expit(2 * (deviations - _BACKLOG_DEVIATIONS)) - 0.05, 0) / 0.95


def _log_mass(count: ByMorning, mean: ByMorning) -> ByMorning:
    """The negative binomial's log mass, without the terms that do not hold the mean."""
    return count * np.log(mean) - (count + _SIZE) * np.log(mean + _SIZE)
