"""The predictive distribution of what is still to come, made as wide as past errors demand."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import gammaincinv, ndtr, stdtrit

from onsetmap.nowcasting.reports import Reports

LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)

# The model's variance is multiplied by this until errors say otherwise. It is worth a few errors.
_PRIOR_INFLATION = 1.5
_PRIOR_ERRORS = 4.0
# A region's own errors count as much as the map's once it has this many.
_REGION_ERRORS = 30.0
_LARGEST_SQUARE = 36.0
_LEAST_INFLATION = 1.0
# Errors in the rate have tails like a t distribution's with these degrees of freedom.
_FREEDOM = 5
# The variance of the change in the log of the longest delays' share, by the time that they pass.
_DISTANT_DRIFT = 0.5


class Remainders(NamedTuple):
    """What is still to come, on top of the known counts. The arrays share one shape.

    Attributes:
        added: The mean number of cases still to be reported.
        withdrawn: The mean number still to be withdrawn.
        deviation: The standard deviation of their difference's mean. Chance comes on top of it.
        distant: The part of `added` that takes so long that past errors have hardly tested it.
    """

    known: np.ndarray
    added: np.ndarray
    withdrawn: np.ndarray
    deviation: np.ndarray
    distant: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        return self.known + self.added - self.withdrawn

    @property
    def variance(self) -> np.ndarray:
        return self.added + self.withdrawn + self.deviation**2

    def at(self, index: int | slice | tuple[slice, ...]) -> "Remainders":
        return Remainders(*(each[index] for each in self))


def inflation(
    past: Remainders, today: Remainders, half_life: float
) -> Float[np.ndarray, "lag column"]:
    """How many times the model's variance the past errors have been, at each lag.

    Final counts are not known yet, so each nowcast is compared with today's for the same period.
    The difference should have the variance that has been resolved in between.

    Args:
        past: The mornings before today, in order, by lag and column.
        today: By lag and column, back to the oldest period in `past`.
    """
    mornings, lags, _ = past.known.shape
    ago = np.arange(mornings, 0, -1)[:, None]
    same = ago + np.arange(lags)
    resolved = np.maximum(past.variance - today.variance[same], 0)
    square = (today.mean[same] - past.mean) ** 2 / (resolved + 1e-3)
    # An error counts for less when it is old, still mostly open, or about almost no cases.
    weight = 0.5 ** (ago / half_life)[:, :, None] * (resolved / (past.variance + 0.3)) ** 2
    usable = ~np.isnan(square)
    weight, square = np.where(usable, weight, 0), np.where(usable, square, 0)
    squares, errors = (weight * np.minimum(square, _LARGEST_SQUARE)).sum(axis=0), weight.sum(axis=0)

    prior = _PRIOR_INFLATION * _PRIOR_ERRORS
    found = (squares + prior) / (errors + _PRIOR_ERRORS)
    pooled = (squares[:, :-1].sum(axis=1) + prior) / (errors[:, :-1].sum(axis=1) + _PRIOR_ERRORS)
    if found.shape[1] > 2:
        own = squares[:, :-1] + _REGION_ERRORS * pooled[:, None]
        found[:, :-1] = own / (errors[:, :-1] + _REGION_ERRORS)
    return np.maximum(found, _LEAST_INFLATION)


def quantiles(remainders: Remainders, inflation: np.ndarray) -> np.ndarray:
    """The final count at each of `LEVELS`, along a new last axis.

    Additions and withdrawals are each negative binomial. Their difference is taken as the shifted
    gamma distribution with the same three moments, and rounded.
    """
    known, added, withdrawn, deviation, distant = (each[..., None] for each in remainders)
    changes = added + withdrawn + 1e-12
    variance = np.maximum(inflation[..., None] * (changes + deviation**2), changes)
    third = variance * (2 * variance / changes - 1) * (added - withdrawn) / changes

    # The distant part is multiplied by a log-normal factor whose median is 1.
    spread, middle = np.expm1(_DISTANT_DRIFT), distant * np.exp(_DISTANT_DRIFT / 2)
    mean = added - withdrawn + middle - distant
    variance = variance + spread * middle**2
    third = third + (spread + 3) * spread**2 * middle**3
    skew = third / variance**1.5
    side, skew = np.where(skew < 0, -1, 1), np.maximum(np.abs(skew), 0.01)

    levels = np.array(LEVELS)
    heavy = ndtr(stdtrit(_FREEDOM, levels) * np.sqrt(1 - 2 / _FREEDOM))
    levels = heavy + (levels - heavy) * changes / variance
    shape = 4 / skew**2
    gamma = gammaincinv(shape, np.where(side < 0, 1 - levels, levels))
    change = mean + side * (gamma - shape) * np.sqrt(variance / shape)
    # A count falls only if withdrawals are likely enough to reach the lowest level.
    return np.maximum(known + np.rint(change), np.where(withdrawn > LEVELS[0], 0, known))


def widened_at_first(
    found: np.ndarray, known: np.ndarray, reports: Reports, morning: int
) -> np.ndarray:
    """`quantiles`, spread round their median until every weekday's reports have been judged."""
    seen, cycle = morning + 1 - max(reports.since, reports.first_report), reports.scales.cycle
    if cycle == 1 or seen > cycle + 1:
        return found
    median = found[..., LEVELS.index(0.5), None]
    wider = np.rint(median + (found - median) * np.sqrt(1 + 2 * cycle / max(seen, 1)))
    return np.maximum(wider, np.minimum(found, known[..., None]))
