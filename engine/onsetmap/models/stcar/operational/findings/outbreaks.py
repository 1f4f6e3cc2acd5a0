"""With hindsight: the probability of an outbreak, and each one's onset, excess and growth."""

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.episodes import Episode, episode_tables, runs_above_half
from onsetmap.models.stcar.operational.findings.growth import fit_growth
from onsetmap.models.stcar.operational.run import Run
from onsetmap.results.result import Result

_DRAWS = 500
_SHORTEST_RISE = 3


def smoothed(run: Run, previous: Result | None) -> Grid:
    """The probability of an outbreak or raised level, given a window of later periods too."""
    window = run.timing.window
    first = max(run.resumed_from - window, 0)
    up, if_up, if_not = run.chain[:, first:]
    later = up.copy()
    for _ in range(window):
        later[:-1] = if_not[1:] + later[1:] * (if_up[1:] - if_not[1:])
    earlier = previous.columns["p_retrospective"][:first, :, 0] if previous and first else up[:0]
    return np.where(np.isnan(run.variance), np.nan, np.concatenate([earlier, later], dtype=float))


def outbreak_tables(run: Run, probabilities: Grid) -> dict[str, pd.DataFrame]:
    """The growth rate is that of the rise from an outbreak's start to its peak."""
    timing, random = run.timing, np.random.default_rng([run.seed, 2])
    probabilities, share = np.nan_to_num(probabilities), run.final.share
    observed = run.design.midpoints(slice(0, run.design.periods))
    # The excess of a raised level is counted from the baseline before it was raised.
    usual, scatter = (
        _held(grid, run.said.p_raised > 0.01, max(timing.fading // 4, 1))
        for grid in (run.said.expected, run.variance)
    )
    excess = np.nan_to_num(observed - share * usual) / share
    episodes, peaks = [], []
    for region, start, stop in runs_above_half(probabilities):
        own = probabilities[:, region]
        surest = start + int(own[start:stop].argmax())
        before = own[max(start - timing.window, 0) : surest + 1][::-1]
        first = surest + 1 - _drawn_lengths(before, random)
        last = surest + _drawn_lengths(own[surest : stop + timing.window], random)
        mean, variance = usual[start, region], scatter[start, region]
        level_variance = min(variance / mean**2 / min(start, timing.memory), 2)
        episodes.append(Episode(region, start, stop, first, last, float(level_variance)))
        curve = uniform_filter1d(excess[start:stop, region], max(timing.fading // 4, 1))
        peaks.append(min(start + max(int(curve.argmax()) + 1, _SHORTEST_RISE), stop))
    moments = (share * usual, share * scatter)
    tables = episode_tables(run.data, episodes, probabilities, observed, *moments, random)
    regions, starts = np.array([each[:2] for each in episodes], int).reshape(-1, 2).T
    growth = fit_growth(run, regions, starts, np.array(peaks, int))
    return tables | {"outbreaks": tables["outbreaks"].assign(**growth.columns())}


def _held(grid: Grid, is_held: Grid, periods: int) -> Grid:
    """Replace each run of held cells by the mean of the periods before it."""
    grid = grid.astype(float)
    for region, start, stop in runs_above_half(is_held):
        before = grid[max(start - periods, 0) : start, region]
        if np.isfinite(before).any():
            grid[start:stop, region] = np.nanmean(before)
    return grid


def _drawn_lengths(probabilities: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """How many of these periods in a row an outbreak covers, given that it covers the first."""
    covered = np.minimum.accumulate(probabilities / probabilities[0])
    evenly = (random.permutation(_DRAWS) + 0.5) / _DRAWS
    return np.searchsorted(-covered, -evenly)
