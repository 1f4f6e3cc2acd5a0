"""How much of a score may be told to people from whom small counts are hidden.

A score is a function of counts. On an empty baseline, EARS scores five times the count, and any
model's score rises with it in steps that can be told apart.
"""

import math
from enum import IntEnum

import numpy as np
from jaxtyping import Int
from numpy.typing import ArrayLike

from onsetmap.data.counts import Cells
from onsetmap.results.result import Result

USUAL_SIZE = 5
PROBABILITY_EDGES = (0.2, 0.5, 0.8, 0.95)
_THRESHOLD_MULTIPLES = (0.5, 1, 2, 4)


class Detail(IntEnum):
    """What may be told of one score, from the least to the most."""

    ALARM_ONLY = 0
    BAND = 1
    EXACT = 2


def score_detail(
    result: Result, period: int, size: int = USUAL_SIZE, counts: Cells | None = None
) -> Int[np.ndarray, "region stream"]:
    """The `Detail` of each of a period's scores, when counts under `size` are hidden.

    A score is exact only if no count on the map has been hidden so far. It has no band where the
    count itself is hidden. Unless it is a probability, it also has none for a year after a hidden
    count in its own cell, since such scores are simple functions of their baselines.

    Args:
        counts: The counts that are shown beside it, if not the result's own.
    """
    past = slice(period + 1)
    hidden = (result.observed if counts is None else counts)[past] < size
    if (lag := result.parts.scored_lag) is not None:
        # Under late reports, the score is about an earlier period's count, scaled up.
        about = np.arange(period + 1)[:, None, None] - np.nan_to_num(lag[past]).astype(int)
        hidden = np.take_along_axis(hidden, about, 0) | (result.parts.scored_counts[past] < size)
    else:
        hidden |= result.parts.first_counts[past] < size
    if not hidden.any():
        return np.full(hidden.shape[1:], Detail.EXACT)
    reach = 1 if result.is_probability else math.ceil(result.data.calendar.periods_per_year) + 1
    return np.where(hidden[-reach:].any(axis=0), Detail.ALARM_ONLY, Detail.BAND)


def band_edges(result: Result) -> tuple[float, ...]:
    """The scores between one band and the next. A score on an edge is in the band below."""
    if result.is_probability:
        return PROBABILITY_EDGES
    unit = result.threshold if 0 < result.threshold < math.inf else 1
    return tuple(unit * multiple for multiple in _THRESHOLD_MULTIPLES)


def tellable_score(
    result: Result, period: int, region: int, stream: int, size: int = USUAL_SIZE
) -> float | None:
    """A score for a notice: itself, the lower edge of its band, or None if neither is safe."""
    score, detail = result.score[period, region, stream], score_detail(result, period, size)
    if np.isnan(score) or detail[region, stream] == Detail.ALARM_ONLY:
        return None
    if detail[region, stream] == Detail.EXACT:
        return float(score)
    return max((edge for edge in band_edges(result) if edge < score), default=None)


def tellable_total(counts: np.ndarray, size: int = USUAL_SIZE) -> int | None:
    """A lower bound on the sum, which leaves each hidden count free to be anything hidden.

    None if nothing was reported.
    """
    if np.isnan(counts).all():
        return None
    small = counts[counts < size]
    shown = int(counts[counts >= size].sum())
    if not len(small):
        return shown
    return shown + int(rounded_down(small.sum(), len(small), size))


def rounded_down(total: ArrayLike, cells: ArrayLike, size: int) -> np.ndarray:
    """What may be told of the `total` of so many hidden counts."""
    # A sum so high that every hidden count must be large would give them away.
    return np.minimum(total, np.subtract(cells, 1) * (size - 1)) // size * size
