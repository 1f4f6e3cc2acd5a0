"""Counts and outbreak probabilities for the periods after the data, by simulation."""

import numpy as np
import pandas as pd
from scipy.special import expit

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar import counts
from onsetmap.models.stcar.counts import BAND
from onsetmap.models.stcar.design import Grid, contagion_weights
from onsetmap.models.stcar.inference import particle_filter
from onsetmap.models.stcar.published.filtering import Outlook, Preset
from onsetmap.models.stcar.simulate import onset_probability

_RECENT = 3
_CELLS_SIMULATED = 200_000
_PRIOR_ERRORS = 20
_NEGLIGIBLE = 0.005


def forecast_table(data: Dataset, preset: Preset) -> pd.DataFrame:
    """An outbreak under way keeps its recent size, give or take as much as past ones have."""
    horizon, random = preset.settings.forecast, preset.random(3)
    rates, weights = preset.rates, contagion_weights(data, preset.settings)
    futures = int(np.clip(_CELLS_SIMULATED // preset.regions, 200, 2000))
    on = particle_filter.equally_weighted(preset.belief, futures, random)
    excess, sizes = _outbreak_sizes(preset)
    continuing = on & np.isfinite(sizes[-1])[:, None]
    dates = data.calendar.resized(preset.periods + horizon).iso_dates[preset.periods :]
    probability = expit(preset.track.where_scored(preset.track.log_odds)[-1])
    tables = []
    for ahead, date in enumerate(dates, start=1):
        outlook = preset.outlook(preset.periods - 1 + ahead)
        onset = onset_probability(weights @ on, rates.spontaneous, rates.contagion)
        calm = ~on | on.all(axis=1, keepdims=True)
        probability += (1 - probability) * np.mean(
            onset, axis=1, where=calm
        ) - probability * rates.recovery
        on = random.random(on.shape) < np.where(on, 1 - rates.recovery, onset)
        continuing &= on
        region, old = np.nonzero(on)[0], continuing[on]
        drift = _drift(excess, sizes, ahead)
        kept = np.log(sizes[-1, region]) - drift**2 / 2
        spread = np.broadcast_to(outlook.size_spread, preset.regions)[region]
        log_size = random.normal(
            np.where(old, kept, outlook.log_size[region]), np.where(old, drift, spread)
        )
        added = np.zeros(on.shape, int)
        added[on] = random.poisson(np.exp(np.minimum(log_size, 25)))
        lower, upper = _count_band(outlook, added, random)
        columns = {"mean": outlook.mean + added.mean(axis=1), "lower": lower, "upper": upper}
        table = pd.DataFrame({"date": date, "region": data.regions.codes, **columns})
        tables.append(table.assign(probability=probability.copy())[np.isfinite(probability)])
    return pd.concat(tables, ignore_index=True)


def _count_band(outlook: Outlook, added: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The baseline's own band, except where an outbreak is likely enough to move it."""
    band = np.stack([counts.quantile(share, outlook.mean, outlook.variance) for share in BAND])
    moved = (added > 0).mean(axis=1) > _NEGLIGIBLE
    mean, variance = (np.broadcast_to(m[moved, None], added[moved].shape) for m in outlook[:2])
    cases = counts.draw_counts(mean, variance, random) + added[moved]
    band[:, moved] = np.quantile(cases, BAND, axis=1, method="inverted_cdf")
    return band.astype(int)


def _outbreak_sizes(preset: Preset) -> tuple[Grid, Grid]:
    """Each period's excess in likely outbreaks, and the recent average where there is one."""
    span = slice(max(preset.first, preset.periods - 200), preset.periods)
    excess = preset.design.midpoints(span) - preset.track.mean[span]
    probability = expit(preset.track.log_odds[span])
    weight, values = np.where(np.isfinite(excess), probability, 0), np.nan_to_num(excess)
    total, share = np.zeros((2, *excess.shape))
    for lag in range(min(_RECENT, len(excess))):
        kept = slice(0, len(excess) - lag)
        total[lag:] += (weight * values)[kept] / 2**lag
        share[lag:] += weight[kept] / 2**lag
    sizes = np.where(share > 0.5, np.maximum(total / np.maximum(share, 0.5), 0.5), np.nan)
    return np.where(probability > 0.5, np.maximum(excess, 0), np.nan), sizes


def _drift(excess: Grid, sizes: Grid, ahead: int) -> float:
    """How far, on the log scale, outbreaks have moved from their recent size in `ahead` periods."""
    errors = np.log((excess[ahead:] + 1) / (sizes[:-ahead] + 1))
    errors = errors[np.isfinite(errors)]
    prior = 0.25 * np.sqrt(ahead)
    return float(np.sqrt((errors @ errors + _PRIOR_ERRORS * prior) / (len(errors) + _PRIOR_ERRORS)))
