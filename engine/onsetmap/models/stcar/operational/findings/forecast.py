"""Counts and outbreak probabilities for the periods after the data."""

import numpy as np
import pandas as pd
from scipy.special import expit

from onsetmap.models.stcar import counts
from onsetmap.models.stcar.counts import BAND
from onsetmap.models.stcar.operational.findings.growth import Growth, Indices, outbreak_variance
from onsetmap.models.stcar.operational.run import Run

_CELLS_SIMULATED = 100_000
_NEGLIGIBLE = 0.005


def forecast_table(run: Run, growing: Indices, growth: Growth) -> pd.DataFrame:
    """The filter runs on with no counts. An outbreak under way follows its fading growth rate."""
    ahead, random = run.ahead(), np.random.default_rng([run.seed, 3])
    mean, variance, on = (
        np.array(g, float) for g in (ahead.mean, ahead.variance, expit(ahead.log_odds))
    )
    size = ahead.added / on.clip(1e-12) + 1e-9
    spread = np.log((ahead.added_square / on.clip(1e-12) / size**2).clip(1))

    steps = np.arange(len(on))[:, None]
    reach = np.cumsum((1 - 1 / run.timing.fading) ** steps, axis=0)
    terms = np.hstack([np.ones_like(reach), reach])
    # The learnt steps include the growth that the curve has just been given.
    wandering = (steps + 1) * run.values["sigma_growth"] ** 2 / 2
    size[:, growing] = np.exp(np.minimum(terms @ growth.mean.T, 25))
    spread[:, growing] = np.einsum("ti,oij,tj->to", terms, growth.covariance, terms) + wandering

    band = np.stack([counts.quantile(share, mean, variance) for share in BAND])
    futures = run.settings.particles or int(np.clip(_CELLS_SIMULATED // on.shape[1], 400, 2000))
    for period, moved in enumerate(on > _NEGLIGIBLE):
        if not moved.any():
            continue
        cells, shape = (period, moved, None), (moved.sum(), futures)
        added = size[cells] * random.lognormal(-spread[cells] / 2, np.sqrt(spread[cells]), shape)
        added *= (np.arange(futures) + random.random(shape)) / futures < on[cells]
        scatter = outbreak_variance(added, run, run.latest.scatter[moved, None])
        drawn = counts.draw_counts(mean[cells] + added, variance[cells] + scatter, random)
        band[:, period, moved] = np.quantile(drawn, BAND, axis=1, method="inverted_cdf")

    dates = run.data.calendar.resized(run.design.periods + len(on)).iso_dates[-len(on) :]
    cells = pd.MultiIndex.from_product([dates, run.data.regions.codes], names=["date", "region"])
    lower, upper = band.astype(int)
    columns = {"mean": mean + on * size, "lower": lower, "upper": upper, "probability": on}
    table = pd.DataFrame({name: grid.ravel() for name, grid in columns.items()}, cells)
    return table[np.tile(np.isfinite(run.said.log_odds[-1]), len(on))].reset_index()
