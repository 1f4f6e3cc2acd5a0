"""Proposing a quiet period, and pointing out what in it may have been real.

Only the counts are read: choosing by a detector's alarms would hide its false ones.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.ndimage import binary_propagation, uniform_filter1d
from scipy.special import betainc

from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.evaluation.injection.background import Periods, stream_places
from onsetmap.models.common.moving_baseline import filled_counts, trailing_sum

Stretch = tuple[int, int]

_SMOOTHING: dict[Period, int] = {"day": 14, "week": 3, "month": 1, "year": 1}
# The chance, were there none, of pointing out any cluster at all.
_CLUSTER_LEVEL = 0.05
_LEAST_CASES, _LEAST_RATIO, _MOST_CLUSTERS = 5, 2, 5


class Cluster(NamedTuple):
    """A stretch of periods, inclusive, in which one region had far more cases than usual."""

    region: int
    stream: str
    first: int
    last: int
    observed: float
    expected: float


def stretches(periods: Periods) -> list[Stretch]:
    """Return the first and last period of each unbroken run."""
    edges = np.flatnonzero(np.diff(periods, prepend=False, append=False)).reshape(-1, 2)
    return [(int(first), int(stop) - 1) for first, stop in edges]


def surges(data: Dataset, streams: tuple[str, ...], among: Periods) -> Periods:
    """Return the waves, from foot to foot, in which a stream reaches several times its median."""
    found, width = np.zeros_like(among), _SMOOTHING[data.calendar.period]
    totals = np.nansum(filled_counts(data.counts), axis=1).T[stream_places(data, streams)]
    # A large wave raises the median, and so can hide a smaller one until it is left out.
    while (rest := among & ~found).any():
        if not (more := np.any([_waves(own, rest, width) for own in totals], axis=0)).any():
            break
        found |= more
    return found


def _waves(totals: Float[np.ndarray, "period"], among: Periods, width: int) -> Periods:
    smooth = uniform_filter1d(totals * among, width, mode="nearest")
    smooth /= np.maximum(uniform_filter1d(1.0 * among, width, mode="nearest"), 1 / width)
    usual = max(float(np.median(smooth[among])), 0)
    raised = smooth > 1.5 * usual + 2 * np.sqrt(usual / width) + 1.5 / width
    return binary_propagation(among & (smooth > 3 * usual + 3), mask=among & raised)


def proposed_end(calm: Periods, training: int, horizon: int) -> int:
    """Return the end of the last calm run that is long enough to be worth scoring up to."""
    later = stretches(calm & (np.arange(len(calm)) >= training))
    runs = [(first, last) for first, last in later if last - first >= 3 * horizon]
    return (runs or stretches(calm) or [(0, len(calm) - 1)])[-1][1]


def likely_clusters(data: Dataset, streams: tuple[str, ...], quiet: Periods) -> list[Cluster]:
    """Return the few most striking local rises within the quiet periods, in order of date."""
    width, found = max(_SMOOTHING[data.calendar.period], 2), []
    values = np.where(quiet[:, None, None], filled_counts(data.counts), np.nan)
    places = stream_places(data, streams)
    for place in places:
        counts, usual = np.nan_to_num(values[:, :, place]), _usual(values[:, :, place], width)
        observed, expected = (x + trailing_sum(x, width - 1) for x in (counts, usual))
        p_value = _upper_tail(observed, expected)
        striking = (p_value * quiet.sum() * counts.shape[1] * len(places) < _CLUSTER_LEVEL) & (
            observed >= np.maximum(_LEAST_CASES, _LEAST_RATIO * expected)
        )
        for region in np.flatnonzero(striking.any(axis=0)).tolist():
            for first, last in stretches(striking[:, region]):
                excess = (counts - _LEAST_RATIO * usual)[:, region]
                start = max(first - width + 1, 0)
                high = start + np.flatnonzero(excess[start : last + 1] >= 0)
                high = high[counts[high, region] > 0]
                totals = (float(x[high[0] : high[-1] + 1, region].sum()) for x in (counts, usual))
                where = (region, data.counts.streams[place], int(high[0]), int(high[-1]))
                found.append((p_value[first : last + 1, region].min(), Cluster(*where, *totals)))
    strongest = [cluster for _, cluster in sorted(found)[:_MOST_CLUSTERS]]
    return sorted(strongest, key=lambda cluster: cluster.first)


def _usual(
    counts: Float[np.ndarray, "period region"], width: int
) -> Float[np.ndarray, "period region"]:
    """Return each region's level, raised while the rest of the map is up."""
    seen = ~np.isnan(counts)
    level = seen * (np.nansum(counts, axis=0) + 0.5) / np.maximum(seen.sum(axis=0), 1)
    others, usual = (
        uniform_filter1d(x.sum(axis=1, keepdims=True) - x, width, axis=0) + 1 / width
        for x in (np.nan_to_num(counts), level)
    )
    return level * np.maximum(others / usual, 1)


def _upper_tail(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return a negative binomial's p-values, with a dispersion that outliers do not inflate."""
    counted = expected > 0
    squares = (observed - expected)[counted] ** 2 / expected[counted]
    trimmed = np.minimum(squares, np.quantile(squares, 0.99)).mean() if len(squares) else 1
    excess = max(trimmed - 1, 0.01)
    tail = betainc(
        np.maximum(observed, 1), np.maximum(expected, 1e-9) / excess, excess / (1 + excess)
    )
    return np.where(observed > 0, tail, 1)
