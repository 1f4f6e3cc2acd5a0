"""The search over circles and windows, for the data and for their replicas.

A cylinder's expected count is the same in every replica, so its log likelihood ratio depends on
the count alone, and rises with it. The replicas are therefore only added up and compared, in small
integers, with the least count that could matter. Logarithms are taken for the few that pass.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from onsetmap.axes import Bool, Float, Int
from onsetmap.models.scan.nulls import Null

Counted = Int[np.ndarray, "region window replica"]

_CENTRES_AT_ONCE = 48
_CELLS_AT_ONCE = 4_000_000
# A few replicas are searched first, to learn how low a replica's best ratio tends to be.
_PILOTS = 8
_PILOT_FLOOR = 2.0
_FLOOR_SHARE = 0.75
# Ratios closer than this are equal.
TIE = 1e-9


class Circles(NamedTuple):
    """Circle (c, k) holds the regions `order[c, : k + 1]`, and is searched if `allowed[c, k]`."""

    order: Int[np.ndarray, "centre rank"]
    allowed: Bool[np.ndarray, "centre rank"]

    def blocks(self) -> Iterator[tuple[int, "Circles"]]:
        """A few centres at a time, cut to their largest circle, each with its first centre."""
        for start in range(0, len(self.order), _CENTRES_AT_ONCE):
            order, allowed = (part[start : start + _CENTRES_AT_ONCE] for part in self)
            if len(ranks := np.flatnonzero(allowed.any(axis=0))):
                yield start, Circles(order[:, : ranks[-1] + 1], allowed[:, : ranks[-1] + 1])

    def sums(self, values: Float[np.ndarray, "region window"]) -> np.ndarray:
        return values[self.order].cumsum(axis=1)


class Cylinder(NamedTuple):
    log_ratio: float
    centre: int
    rank: int
    periods: int


def stream_ratio(null: Null, cases: np.ndarray, base: np.ndarray, min_cases: int) -> np.ndarray:
    return np.where(cases >= min_cases, null.log_ratio(cases, base), 0.0)


def best_cylinders(
    nulls: Sequence[Null], circles: Circles, min_cases: int, most: int
) -> list[Cylinder]:
    """Each centre's best cylinder, best first, without those that overlap a better one."""
    candidates = []
    for start, block in circles.blocks():
        ratio = block.allowed[:, :, None] * sum(
            stream_ratio(null, block.sums(null.observed), block.sums(null.base), min_cases)
            for null in nulls
        )
        flat = ratio.reshape(len(ratio), -1)
        best = (flat >= flat.max(axis=1, keepdims=True) - TIE).argmax(axis=1)
        for centre, (rank, lag) in enumerate(zip(*np.divmod(best, ratio.shape[2]), strict=True)):
            candidates.append(Cylinder(ratio[centre, rank, lag], start + centre, rank, lag + 1))
    taken = np.zeros(len(circles.order), bool)
    found: list[Cylinder] = []
    for cylinder in sorted(candidates, key=lambda c: (-round(c.log_ratio, 9), c.rank)):
        members = circles.order[cylinder.centre, : cylinder.rank + 1]
        if cylinder.log_ratio > TIE and len(found) < most and not taken[members].any():
            taken[members] = True
            found.append(cylinder)
    return found


def replicated_maxima(
    nulls: Sequence[Null],
    circles: Circles,
    min_cases: int,
    replicas: int,
    rng: np.random.Generator,
) -> Float[np.ndarray, "replica"]:
    """The highest log likelihood ratio in each of so many data sets drawn under the null."""
    batch = max(_CELLS_AT_ONCE // (nulls[0].observed.size * len(nulls)), 10 * _PILOTS)
    maxima = []
    for done in range(0, replicas, batch):
        drawn = [_counted(null.draw(rng, min(batch, replicas - done))) for null in nulls]
        maxima.append(highest_ratios(nulls, drawn, circles, min_cases))
    return np.concatenate(maxima)


def highest_ratios(
    nulls: Sequence[Null], drawn: Sequence[Counted], circles: Circles, min_cases: int
) -> Float[np.ndarray, "replica"]:
    def search(chosen: np.ndarray, floor: float) -> np.ndarray:
        """Any floor gives the same answer. Replicas that stay under it are searched again."""
        subset = [np.ascontiguousarray(counts[:, :, chosen]) for counts in drawn]
        maxima = _highest_above(floor, nulls, subset, circles, min_cases)
        if len(low := np.flatnonzero(maxima < floor)):
            maxima[low] = search(chosen[low], floor / 2 if floor > _PILOT_FLOOR else 0.0)
        return maxima

    everyone = np.arange(drawn[0].shape[2])
    pilots = search(everyone[:_PILOTS], _PILOT_FLOOR)
    return search(everyone, _FLOOR_SHARE * float(np.quantile(pilots, 0.25)))


def _counted(drawn: Int[np.ndarray, "replica lag region"]) -> Counted:
    most = drawn.sum(axis=(1, 2)).max()
    kind = next(kind for kind in (np.int16, np.int32, np.int64) if most < np.iinfo(kind).max)
    return np.ascontiguousarray(drawn.astype(kind).T).cumsum(axis=1, dtype=kind)


def _highest_above(
    floor: float, nulls: Sequence[Null], drawn: Sequence[Counted], circles: Circles, min_cases: int
) -> Float[np.ndarray, "replica"]:
    """Exact wherever it is at least `floor`."""
    replicas = drawn[0].shape[2]
    highest = np.zeros(replicas)
    for _, block in circles.blocks():
        bases = [block.sums(null.base) for null in nulls]
        # If the streams' ratios add up to the floor, one of them has its share of it.
        limits = [
            _least_count(null, base, floor / len(nulls), min_cases, block.allowed, counts.dtype)
            for null, base, counts in zip(nulls, bases, drawn, strict=True)
        ]
        running = [np.zeros_like(counts[block.order[:, 0]]) for counts in drawn]
        for rank, newcomers in enumerate(block.order.T):
            passed = []
            for total, counts, limit in zip(running, drawn, limits, strict=True):
                total += counts[newcomers]
                passed.append(total >= limit[:, rank, :, None])
            at = np.flatnonzero(reduce(np.logical_or, passed))
            cylinder, replica = np.divmod(at, replicas)
            ratio = sum(
                stream_ratio(null, total.ravel()[at], base[:, rank].ravel()[cylinder], min_cases)
                for null, total, base in zip(nulls, running, bases, strict=True)
            )
            np.maximum.at(highest, replica, ratio)
    return highest


def _least_count(
    null: Null, base: np.ndarray, floor: float, min_cases: int, allowed: np.ndarray, kind: np.dtype
) -> Int[np.ndarray, "centre rank window"]:
    """For each cylinder, a count below which its ratio is under `floor`."""
    expected = null.expected(base)
    # The ratio is convex, so a chord from the expected count lies above it, as far as the far end;
    # beyond that end nothing is claimed.
    highest = np.minimum(base, null.total_cases) if null.bernoulli else null.total_cases
    reach = np.minimum(expected + np.sqrt(2 * floor * expected) + floor / 3, highest)
    share = np.minimum(floor / np.maximum(null.log_ratio(reach, base), TIE), 1)
    least = np.ceil(np.nan_to_num(expected + share * (reach - expected)) - 1e-6)
    # The cap is exact as a float, which the largest 64-bit integer is not.
    never = min(np.iinfo(kind).max, 2**53)
    return np.where(allowed[:, :, None], np.clip(least, min_cases, never), never).astype(kind)
