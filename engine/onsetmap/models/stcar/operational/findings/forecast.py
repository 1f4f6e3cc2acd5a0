"""Counts and outbreak probabilities for the periods after the data."""

import numpy as np
import pandas as pd

from onsetmap.models.stcar import counts
from onsetmap.models.stcar.counts import BAND
from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.filtering.likelihood import ByRegion, RegionalLevel
from onsetmap.models.stcar.operational.filtering.moves import onsets_after, predicted_states
from onsetmap.models.stcar.operational.findings.growth import Growth, Indices
from onsetmap.models.stcar.operational.run import Run

_CELLS_SIMULATED = 200_000
_NEGLIGIBLE = 0.005


def forecast_table(run: Run, growing: Indices, growth: Growth, seed: int) -> pd.DataFrame:
    """An outbreak under way follows its growth rate, which fades over `lasting` periods."""
    tracker, random, last = run.tracker, np.random.default_rng([seed, 3]), run.tracker.steps[-1]
    parameters, states, regions = (
        last.conditions.parameters,
        last.after.posterior,
        len(run.data.regions),
    )
    levels = RegionalLevel(*((states * moment).sum(axis=0) for moment in last.after.levels))
    goes_on = states[laws.OUTBREAK].sum(axis=0)
    lasts = 1 - laws.end_probability(parameters, run.timing) @ states[laws.OUTBREAK] / goes_on
    is_raised = run.said.raised[-1].astype(float)
    futures = run.settings.particles or int(np.clip(_CELLS_SIMULATED // regions, 400, 2000))
    dates = run.data.calendar.resized(last.period + 1 + run.settings.forecast).iso_dates
    row_of, reach, tables = np.full(regions, -1), 0.0, []
    row_of[growing] = np.arange(len(growing))
    for ahead in range(1, run.settings.forecast + 1):
        conditions = tracker.conditions(last.period + ahead)
        onsets = onsets_after(states, conditions, tracker.specification)
        states, levels = (
            predicted_states(states, onsets, conditions.moves),
            levels.predicted(parameters),
        )
        goes_on, is_raised = goes_on * lasts, is_raised * lasts
        log_level, spread = levels.as_gamma()
        mean = np.exp(log_level + conditions.offset + last.after.trend.mean) * (laws.SHARE @ states)
        spread += conditions.offset_variance + last.after.trend.variance
        spread += ahead * parameters.sigma_trend**2 + parameters.sigma_shock**2
        variance = conditions.widening * laws.baseline_variance(mean, parameters) + spread * mean**2

        on = states[laws.OUTBREAK].sum(axis=0)
        # The learnt steps include the growth that the curve has just been given.
        reach += (1 - 1 / run.timing.lasting) ** (ahead - 1)
        size, size_variance = _projected(growth, reach, ahead * parameters.sigma_growth**2 / 2)
        added = laws.SIZE @ states * last.prediction.typical
        added[growing] = (
            goes_on[growing] * size + (on - goes_on)[growing] * last.prediction.typical[growing]
        )
        band = np.stack([counts.quantile(share, mean, variance) for share in BAND])
        moved = np.flatnonzero(on > _NEGLIGIBLE)
        sizes = (
            _drawn_sizes(states[:, moved], futures, random) * last.prediction.typical[moved, None]
        )
        has_curve = np.flatnonzero(row_of[moved] >= 0)
        rows, shape = row_of[moved[has_curve]], (len(has_curve), futures)
        spreads = np.sqrt(size_variance[rows, None])
        curves = size[rows, None] * random.lognormal(-(spreads**2) / 2, spreads, shape)
        is_same = random.random(shape) < (goes_on / on)[moved[has_curve], None]
        sizes[has_curve] = np.where(is_same & (sizes[has_curve] > 0), curves, sizes[has_curve])
        total = (
            mean[moved, None] + sizes,
            variance[moved, None]
            + laws.outbreak_variance(sizes, parameters, conditions.widening[moved, None]),
        )
        band[:, moved] = np.quantile(
            counts.draw_counts(*total, random), BAND, axis=1, method="inverted_cdf"
        )
        columns = {"mean": mean + added, "lower": band[0].astype(int), "upper": band[1].astype(int)}
        table = pd.DataFrame(
            {"date": dates[last.period + ahead], "region": run.data.regions.codes, **columns}
        )
        tables.append(
            table.assign(probability=(on - is_raised).clip(0, 1))[last.prediction.is_ready]
        )
    return pd.concat(tables, ignore_index=True)


def _projected(growth: Growth, reach: float, wandering: float) -> tuple[ByRegion, ByRegion]:
    """Each curve's excess after `reach` periods of its growth, and the variance of its log."""
    terms = np.array([1, reach])
    return np.exp(
        np.minimum(growth.mean @ terms, 25)
    ), growth.covariance @ terms @ terms + wandering


def _drawn_sizes(states: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Multiples of the typical outbreak, shaped (region, count), spread evenly over `states`."""
    reached = np.floor(np.cumsum(states, axis=0) * count + random.random(states.shape[1]))
    reached[-1] = count
    times = np.diff(reached.clip(max=count), axis=0, prepend=0).astype(int)
    return np.repeat(np.tile(laws.SIZE, states.shape[1]), times.T.ravel()).reshape(-1, count)
