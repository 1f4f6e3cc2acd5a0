"""With hindsight: when each outbreak began, and how many extra cases it brought."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar import counts
from onsetmap.models.stcar.design import Grid

_OUTBREAKS = (
    *("region", "start", "end", "peak_probability", "onset", "onset_lower", "onset_upper"),
    *("excess", "excess_lower", "excess_upper"),
)
_ONSETS = ("region", "outbreak_start", "date", "probability")


class Episode(NamedTuple):
    """A run of periods above one half, with draws of the outbreak behind it.

    Attributes:
        first: Its first period in each draw.
        last: The period after its last in each draw.
        level_variance: The variance of the log of the baseline's level when it began.
    """

    region: int
    start: int
    stop: int
    first: Int[np.ndarray, "draw"]
    last: Int[np.ndarray, "draw"]
    level_variance: float


def runs_above_half(probabilities: Grid) -> Iterator[tuple[int, int, int]]:
    """The region, start and stop of each."""
    regions, edges = np.nonzero(np.diff(probabilities.T > 0.5, prepend=False, append=False))
    return zip(regions[::2].tolist(), edges[::2].tolist(), edges[1::2].tolist(), strict=True)


def episode_tables(
    data: Dataset,
    episodes: Iterable[Episode],
    probabilities: Grid,
    observed: Grid,
    mean: Grid,
    variance: Grid,
    random: np.random.Generator,
) -> dict[str, pd.DataFrame]:
    """Each outbreak's figures are given that it happened."""
    dates = data.calendar.iso_dates
    outbreaks, onsets, shares = [], [], (0.5, *counts.BAND)
    for region, start, stop, first, last, level_variance in episodes:
        span = slice(first.min(), last.max())
        own = np.array([grid[span, region] for grid in (observed, mean, variance)], float)
        sums = np.zeros((3, own.shape[1] + 1))
        np.cumsum(np.where(np.isfinite(own[0] + own[1]), own, 0), axis=1, out=sums[:, 1:])
        total, usual, scatter = sums[:, last - span.start] - sums[:, first - span.start]
        usual, code = usual.clip(1e-9), data.regions.codes[region]
        # An error in the level is shared by all the periods, so it does not average out.
        scatter = scatter + usual**2 * level_variance
        excess = np.maximum(total - counts.draw_counts(usual, scatter, random), 0)
        outbreaks.append(
            (
                *(code, dates[start], dates[stop - 1], probabilities[start:stop, region].max()),
                *(dates[day] for day in np.quantile(first, shares, method="inverted_cdf")),
                *np.quantile(excess, shares, method="inverted_cdf"),
            )
        )
        days, times = np.unique(first, return_counts=True)
        onsets += [
            (code, dates[start], dates[d], n / len(first)) for d, n in zip(days, times, strict=True)
        ]
    return {
        "outbreaks": pd.DataFrame(outbreaks, columns=list(_OUTBREAKS)),
        "onsets": pd.DataFrame(onsets, columns=list(_ONSETS)),
    }
