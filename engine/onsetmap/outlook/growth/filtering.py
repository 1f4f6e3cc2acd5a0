"""The growth model's posterior on any run of mornings, with its parameters summed over a grid.

A morning's posterior rests on between one and two `WINDOW`s of periods, which start on a fixed
calendar. So a morning costs the same however long the history, and is the same whichever other
mornings are asked for.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from onsetmap.axes import Float
from onsetmap.data.calendar import Period
from onsetmap.outlook.growth.kernel import PRIORS, Backend, Belief, advance, first_belief
from onsetmap.outlook.known import Known

WINDOW: dict[Period, int] = {"day": 42, "week": 39, "month": 24, "year": 12}
_DRIFTS, _NOISES = 4, 4
_NUMPY = Backend(np, gammaln)
# Arrays of about this many cells stay in the processor's cache.
_CELLS = 12_000

ByMorning = Float[np.ndarray, "morning column"]


class Posterior(NamedTuple):
    """The log mean of a usual day's final count, and its change in a period. NaN before a count."""

    level: ByMorning
    level_variance: ByMorning
    slope: ByMorning
    slope_variance: ByMorning


def window_start(morning: int, period: Period) -> int:
    return max(morning // WINDOW[period] - 1, 0) * WINDOW[period]


def parameter_grid(period: Period) -> tuple[np.ndarray, np.ndarray]:
    """Drifts and noises, one in the middle of each equally likely cell of their priors."""
    priors = PRIORS[period]
    drift = np.geomspace(*priors.drift, 2 * _DRIFTS + 1)[1::2]
    noise = np.geomspace(*priors.noise, 2 * _NOISES + 1)[1::2]
    return np.repeat(drift, _NOISES), np.tile(noise, _DRIFTS)


def posterior(known: Known, start: int, first: int, period: Period, is_late: bool) -> Posterior:
    """For the mornings from `first` on.

    Args:
        known: The mornings from `start`, which is the `window_start` of `first`.
        is_late: Counts change after their own period, so each morning reads its lags again.
    """
    mornings, _, columns = known.counts.shape
    known = Known(*np.broadcast_arrays(*known))
    starts = np.array([window_start(each, period) for each in range(first, start + mornings)])
    width = max(_CELLS // (_DRIFTS * _NOISES * len(set(starts))), 1)
    parts = []
    for column in range(0, columns, width):
        own = Known(*(part[:, :, column : column + width] for part in known))
        parts.append(_filtered(own, start, starts, period, is_late))
    return Posterior(*np.concatenate(parts, axis=2))


def _filtered(
    known: Known, start: int, starts: np.ndarray, period: Period, is_late: bool
) -> Float[np.ndarray, "moment morning column"]:
    """The windows run side by side. `starts` holds the first period of each morning's own."""
    priors, parameters = PRIORS[period], parameter_grid(period)
    (mornings, lags, columns), (origins, window) = known.counts.shape, np.unique_inverse(starts)
    last_lag = (lags - 1) * is_late
    rows = np.arange(mornings - len(starts), mornings)
    # Each morning takes up its window's settled belief after this many periods.
    settled = (start + rows - starts + 1 - last_lag).clip(0)

    def step(belief: Belief, row: np.ndarray, lag: int, is_used: np.ndarray) -> Belief:
        count, exposure, doubt = (part[row.clip(max=mornings - 1), lag, :, None] for part in known)
        count = np.where(is_used[:, None, None], count, np.nan)
        return advance(belief, (count, exposure, doubt), parameters, priors, _NUMPY)

    belief = first_belief(np.zeros((len(origins), columns, len(parameters[0]))), priors)
    taken = np.empty((len(belief), len(rows), *belief.level.shape[1:]))
    for steps in range(settled.max() + 1):
        if steps:
            row = origins - start + steps - 1 + last_lag
            belief = step(belief, row, last_lag, row < mornings)
        if len(due := np.flatnonzero(settled == steps)):
            taken[:, due] = [part[window[due]] for part in belief]
    belief = Belief(*taken)
    for lag in reversed(range(last_lag)):
        belief = step(belief, rows, lag, start + rows - lag >= starts)
    weight = np.exp(belief.log_likelihood - belief.log_likelihood.max(axis=-1, keepdims=True))
    return moments(belief, weight / weight.sum(axis=-1, keepdims=True))


def moments(belief: Belief, weight: np.ndarray) -> np.ndarray:
    """The fields of `Posterior`, averaged over the parameters on the last axis."""
    found = []
    for mean, variance in (
        (belief.level, belief.level_variance),
        (belief.slope, belief.slope_variance),
    ):
        centre = (weight * mean).sum(axis=-1)
        found += [centre, (weight * (variance + (mean - centre[..., None]) ** 2)).sum(axis=-1)]
    return np.array(found)
