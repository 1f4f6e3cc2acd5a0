"""Telling a lasting change in the whole map's counts, such as a new duty to report, from a wave.

They differ only in how long they last. Outbreak states keep the baseline from learning either,
so a rise that has outlasted any wave is learnt here, as the training periods were.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.operational.filtering.likelihood import ByRegion
from onsetmap.models.stcar.operational.laws import OUTBREAK, QUIET

# A rise is the new normal after a year, or half a year if it is this many times the history before.
_TIMES_THE_HISTORY = 2
# The new level is that of the quieter periods, so a wave on top of it is still an outbreak.
_QUIETER = 0.25
# A region's own rise is pooled with the map's, which is worth this many cases.
_POOLING = 2
# The variance of a region's new log level, which its next counts then settle.
LEVEL_LOST = 0.1


class Counts(NamedTuple):
    """Cases and their baseline. Both are 0 where a count is missing or in a known outbreak."""

    cases: Grid
    due: Grid


def is_up(counts: Counts, factor: float) -> bool:
    """Whether the map's counts are over `factor` times their baseline."""
    return bool(counts.cases.sum() > factor * counts.due.sum())


def has_lasted(risen: int, periods: int, periods_per_year: float) -> bool:
    """Whether the last `risen` of all the `periods` are too long for a wave."""
    outweighs = risen >= max(_TIMES_THE_HISTORY * (periods - risen), periods_per_year / 2)
    return outweighs or risen >= periods_per_year


def log_rise(counts: Counts, block: int, factor: float) -> ByRegion | None:
    """How far each baseline must rise. It is None unless most of the map stayed up throughout."""
    cases, due = counts.cases.sum(axis=0), counts.due.sum(axis=0)
    halves = [np.add.reduceat(grid, [0, len(grid) // 2]) for grid in counts]
    if due @ (halves[0] > factor * halves[1]).all(axis=0) <= due.sum() / 2:
        return None
    overall = cases.sum() / due.sum()
    edges = np.arange(0, len(counts.cases), block)
    in_blocks = [np.add.reduceat(grid.sum(axis=1), edges) for grid in counts]
    ratios = in_blocks[0][in_blocks[1] > 0] / in_blocks[1][in_blocks[1] > 0]
    quieter = min(np.quantile(ratios, _QUIETER) / overall, 1)
    return np.log(np.maximum(quieter * (cases + _POOLING) / (due + _POOLING / overall), 1))


def all_ending(moves: Float[np.ndarray, "state state"]) -> Float[np.ndarray, "state state"]:
    """The moves into a new normal: an outbreak goes on only if its counts clearly ask for it."""
    ending = moves.copy()
    ending[OUTBREAK] *= 1e-3
    ending[OUTBREAK, QUIET] += 1 - 1e-3
    return ending


def level_after_wave(common: Float[np.ndarray, "period"], training: int, factor: float) -> float:
    """The log level of the map's quiet periods, or infinity unless training was far above it."""
    quiet = np.median(common[common <= np.quantile(common, _QUIETER) + np.log(factor)])
    return float(quiet if np.median(common[:training]) > quiet + 2 * np.log(factor) else np.inf)
