"""Finding, by the numbers alone, a series that is the sum of some others."""

import numpy as np

from onsetmap.axes import Float

Series = Float[np.ndarray, "observation series"]
# The position of each sum, and of the two or more series that add up to it, or nearly.
Subtotals = dict[int, list[int]]

# With fewer cases or observations than these, series may well add up by chance.
_ENOUGH_CASES, _ENOUGH_OBSERVATIONS = 40, 4
_MOST_SOLVED_SERIES, _MOST_SOLVED_OBSERVATIONS = 400, 1000
# Against a sum of independent counts, a series varies as much as Poisson counts do, or more.
_SHARE_OF_CHANCE, _SPARE_OBSERVATIONS = 0.1, 12
_MOST_OF_ITS_OWN = 0.2
_MOST_SEARCHES, _MOST_VOTES, _TELLING_CASES = 40, 100, 10


def find_subtotals(series: Series) -> Subtotals:
    """The series are in the order of the file. Once found, a sum is left out of the search."""
    used, found = np.flatnonzero(series.any(axis=0)), Subtotals()
    for _ in range(_MOST_SEARCHES):
        own = series if len(used) == series.shape[1] else series[:, used]
        searches = (_beside_their_parts, _among_its_parts, _nearly_its_parts) * (len(used) > 2)
        if not (new := next(filter(None, (search(own) for search in searches)), None)):
            break
        found |= {int(used[whole]): used[parts].tolist() for whole, parts in new.items()}
        used = np.delete(used, [*new])
    return found


def _holds(series: Series, whole: int, parts: list[int]) -> bool:
    total, own = series[:, whole], series[:, parts]
    # Where a single part has all the cases, two series are merely alike.
    shared, agrees = (own > 0).sum(axis=1) > 1, own.sum(axis=1) == total
    if agrees.all():
        needed = _ENOUGH_OBSERVATIONS if series.shape[1] > 20 or total.max() < 30 else 2
        is_enough = total.sum() >= _ENOUGH_CASES and shared.sum() >= needed
        return bool(is_enough and len(np.unique(own, axis=0)) >= needed)
    # A slip or a new definition spoils some dates. Small or repeated figures agree by chance.
    telling = shared & (total >= _TELLING_CASES)
    agreeing, differing = (len(np.unique(total[telling & which])) for which in (agrees, ~agrees))
    return agreeing >= _SPARE_OBSERVATIONS and agreeing > differing


def _beside_their_parts(series: Series) -> Subtotals:
    """Each observation shows where a run that adds up to a series would end. Most must agree."""
    sample, found = series[np.argsort(-series.sum(axis=1))[:_MOST_VOTES]].clip(0), {}
    for order in (np.arange(series.shape[1]), np.arange(series.shape[1])[::-1]):
        own = sample[:, order]
        # Parts with no cases add nothing, so an observation allows a range of ends.
        first, stop = (
            np.array([np.searchsorted(row.cumsum(), row.cumsum() + row, side) for row in own])
            for side in ("left", "right")
        )
        # A run ends only after its second part.
        fits = (own > 0) & (first < stop) & (stop > np.arange(len(order)) + 2)
        is_large = series.sum(axis=0)[order] >= _ENOUGH_CASES
        for at in np.flatnonzero(is_large & (2 * fits.sum(axis=0) > (own > 0).sum(axis=0))):
            low, high = first[fits[:, at], at], stop[fits[:, at], at]
            votes = (np.bincount(low, minlength=high.max() + 1) - np.bincount(high)).cumsum()
            parts = sorted(order[at + 1 : votes.argmax() + 1].tolist())
            if 2 * votes.max() > (own[:, at] > 0).sum() and _holds(series, order[at], parts):
                found[int(order[at])] = parts
    return found


def _among_its_parts(series: Series) -> Subtotals:
    """With more observations than series, a sum shows as a linear dependence on smaller ones."""
    if not series.shape[1] <= min(len(series), _MOST_SOLVED_SERIES):
        return {}
    order = np.argsort(series.sum(axis=0), kind="stable")
    busiest = np.argsort(-series.sum(axis=1))[:_MOST_SOLVED_OBSERVATIONS]
    sample = series[busiest][:, order]
    dependent = np.abs(np.diagonal(np.linalg.qr(sample, mode="r"))) < 1e-6
    large = sample.sum(axis=0) >= _ENOUGH_CASES
    for at in np.flatnonzero(dependent & large)[:3]:
        weights = np.linalg.lstsq(sample[:, :at], sample[:, at])[0]
        parts = sorted(order[:at][weights > 0.5].tolist())
        if _holds(series, order[at], parts):
            return {int(order[at]): parts}
    return {}


def _nearly_its_parts(series: Series) -> Subtotals:
    """A subtotal may also hold a few cases that are in none of its parts, such as untyped ones."""
    if not series.shape[1] <= min(len(series) - _SPARE_OBSERVATIONS, _MOST_SOLVED_SERIES):
        return {}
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
            return {whole: parts.tolist()}
    return {}
