"""Finding, by the numbers alone, a series that is the sum of some others."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from onsetmap.axes import Float

Series = Float[np.ndarray, "observation series"]

# With fewer cases or observations than these, series may well add up by chance.
_ENOUGH_CASES, _ENOUGH_OBSERVATIONS = 40, 4
_MOST_SOLVED_SERIES, _MOST_SOLVED_OBSERVATIONS = 400, 1000
# Against a sum of independent counts, a series varies as much as Poisson counts do, or more.
_SHARE_OF_CHANCE, _SPARE_OBSERVATIONS = 0.1, 12
_MOST_OF_ITS_OWN = 0.2
_MOST_SEARCHES = 40


class Subtotal(NamedTuple):
    """The positions of a series, and of the two or more that add up to it, or nearly."""

    whole: int
    parts: list[int]


def find_subtotal(series: Series) -> Subtotal | None:
    return next(find_subtotals(series), None)


def find_subtotals(series: Series) -> Iterator[Subtotal]:
    """The series are in the order of the file. Those that are found are left out of the search."""
    used = np.flatnonzero(series.any(axis=0))
    for _ in range(_MOST_SEARCHES):
        if len(used) < 3:
            return
        own = series if len(used) == series.shape[1] else series[:, used]
        if not (found := [*_beside_their_parts(own)]):
            if not (one := _among_its_parts(own) or _nearly_its_parts(own)):
                return
            found = [one]
        for whole, parts in found:
            yield Subtotal(int(used[whole]), used[parts].tolist())
        used = np.delete(used, [each.whole for each in found])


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


def _beside_their_parts(series: Series) -> Iterator[Subtotal]:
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
                yield Subtotal(whole, list(run))
                break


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


def _nearly_its_parts(series: Series) -> Subtotal | None:
    """A subtotal may also hold a few cases that are in none of its parts, such as untyped ones."""
    if not series.shape[1] <= min(len(series) - _SPARE_OBSERVATIONS, _MOST_SOLVED_SERIES):
        return None
    sample = series[np.argsort(-series.sum(axis=1))[:_MOST_SOLVED_OBSERVATIONS]]
    # Row j holds the weights of the regression of series j on all the others.
    products = sample.T @ sample
    precision = np.linalg.inv(products + 1e-9 * np.diag(products.diagonal() + 1))
    weights = -precision / precision.diagonal()[:, None]
    for whole in np.argsort(sample.sum(axis=0)).tolist():
        parts, total = np.flatnonzero(weights[whole] > 0.5), sample[:, whole]
        shared = ((sample[:, parts] > 0).sum(axis=1) > 1).sum()
        if shared < _SPARE_OBSERVATIONS or total.sum() < _ENOUGH_CASES:
            continue
        rest = total - sample[:, parts].sum(axis=1)
        chance = 2 * total.sum()
        unexplained = ((rest - total * rest.sum() / total.sum()) ** 2).sum()
        # A part must matter, or two series that are merely alike would pass with any small third.
        is_split = sample[:, parts].sum(axis=0).max() < 0.95 * (total - rest).sum()
        is_split &= rest.sum() < _MOST_OF_ITS_OWN * total.sum()
        # Running totals rise together, and a few of them can match for a long time by chance.
        steps = np.diff(sample[:, parts][np.lexsort((*sample[:, parts].T, total))], axis=0)
        zigzags = (steps < 0).sum() > 0.1 * (steps > 0).sum()
        if (rest >= 0).all() and unexplained < _SHARE_OF_CHANCE * chance and is_split and zigzags:
            return Subtotal(whole, parts.tolist())
    return None
