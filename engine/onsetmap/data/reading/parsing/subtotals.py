"""Finding, by the numbers alone, a series that is the sum of some others."""

from typing import NamedTuple

import numpy as np

from onsetmap.axes import Float

Series = Float[np.ndarray, "observation series"]

# With fewer cases or observations than these, series may well add up by chance.
_ENOUGH_CASES, _ENOUGH_OBSERVATIONS = 40, 4
_MOST_SOLVED_SERIES, _MOST_SOLVED_OBSERVATIONS = 400, 1000


class Subtotal(NamedTuple):
    """The positions of a series, and of the two or more that add up to it exactly."""

    whole: int
    parts: list[int]


def find_subtotal(series: Series) -> Subtotal | None:
    """The series are in the order of the file."""
    used = np.flatnonzero(series.any(axis=0))
    if len(used) < 3:
        return None
    own = series if len(used) == series.shape[1] else series[:, used]
    found = _beside_its_parts(own) or _among_its_parts(own)
    return found and Subtotal(int(used[found.whole]), used[found.parts].tolist())


def _holds(series: Series, whole: int, parts: list[int]) -> bool:
    total = series[:, whole]
    if len(parts) < 2 or total.sum() < _ENOUGH_CASES:
        return False
    own = series[:, parts]
    # Where a single part has all the cases, two series are merely alike.
    shared = ((own > 0).sum(axis=1) > 1).sum()
    needed = _ENOUGH_OBSERVATIONS if series.shape[1] > 20 or total.max() < 30 else 2
    varies = len(np.unique(own, axis=0)) >= needed
    return bool(shared >= needed and varies and np.array_equal(own.sum(axis=1), total))


def _beside_its_parts(series: Series) -> Subtotal | None:
    """Each series is hashed to one number, so that the sum of any run is a difference of two."""
    weights = np.random.default_rng(0).integers(1, 1 << 20, len(series)).astype(float)
    hashes = (weights @ series).astype(np.int64).tolist()
    running = np.cumsum([0, *hashes]).tolist()
    position = {total: at for at, total in enumerate(running)}
    for whole, own in enumerate(hashes):
        before = range(position.get(running[whole] - own, whole), whole)
        after = range(whole + 1, position.get(running[whole + 1] + own, whole))
        for run in (before, after):
            if _holds(series, whole, list(run)):
                return Subtotal(whole, list(run))
    return None


def _among_its_parts(series: Series) -> Subtotal | None:
    """With more observations than series, a sum shows as a linear dependence on smaller ones."""
    if not series.shape[1] <= min(len(series), _MOST_SOLVED_SERIES):
        return None
    order = np.argsort(series.sum(axis=0), kind="stable")
    busiest = np.argsort(-series.sum(axis=1))[:_MOST_SOLVED_OBSERVATIONS]
    sample = series[busiest][:, order]
    dependent = np.abs(np.diagonal(np.linalg.qr(sample, mode="r"))) < 1e-6
    large = sample.sum(axis=0) >= _ENOUGH_CASES
    for at in np.flatnonzero(dependent & large)[:3]:
        weights = np.linalg.lstsq(sample[:, :at], sample[:, at])[0]
        parts = sorted(order[:at][weights > 0.5].tolist())
        if _holds(series, order[at], parts):
            return Subtotal(int(order[at]), parts)
    return None
