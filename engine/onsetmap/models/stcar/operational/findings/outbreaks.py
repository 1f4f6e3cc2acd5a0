"""With hindsight: each outbreak's onset, excess and growth."""

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.episodes import Episode, episode_tables, runs_above_half
from onsetmap.models.stcar.operational.findings.growth import fit_growth
from onsetmap.models.stcar.operational.run import Run

_DRAWS = 500
_SHORTEST_RISE = 3


def outbreak_tables(run: Run, probabilities: Grid, seed: int) -> dict[str, pd.DataFrame]:
    """The growth rate is that of the rise from an outbreak's start to its peak."""
    said, timing, random = run.said, run.timing, np.random.default_rng([seed, 2])
    probabilities, share = np.nan_to_num(probabilities), run.reports.share
    observed = run.design.midpoints(slice(0, run.design.periods))
    excess = np.nan_to_num(observed - share * said.mean) / share
    episodes, peaks = [], []
    for region, start, stop in runs_above_half(probabilities):
        own = probabilities[:, region]
        surest = start + int(own[start:stop].argmax())
        before = own[max(start - timing.window, 0) : surest + 1][::-1]
        first = surest + 1 - _drawn_lengths(before, random)
        last = surest + _drawn_lengths(own[surest : stop + timing.window], random)
        mean, variance = said.mean[start, region], said.variance[start, region]
        level_variance = min(variance / mean**2 / min(start, timing.memory), 2)
        episodes.append(Episode(region, start, stop, first, last, float(level_variance)))
        smoothed = uniform_filter1d(excess[start:stop, region], max(timing.lasting // 4, 1))
        peaks.append(min(start + max(int(smoothed.argmax()) + 1, _SHORTEST_RISE), stop))
    moments = (share * said.mean, share * said.variance)
    tables = episode_tables(run.data, episodes, probabilities, observed, *moments, random)
    regions, starts = np.array([each[:2] for each in episodes], int).reshape(-1, 2).T
    growth = fit_growth(run, regions, starts, np.array(peaks, int))
    return tables | {"outbreaks": tables["outbreaks"].assign(**growth.columns())}


def _drawn_lengths(probabilities: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """How many of these periods in a row an outbreak covers, given that it covers the first."""
    covered = np.minimum.accumulate(probabilities / probabilities[0])
    evenly = (random.permutation(_DRAWS) + 0.5) / _DRAWS
    return np.searchsorted(-covered, -evenly)
