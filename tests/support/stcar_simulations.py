"""Simulated truths for STCAR, shared by its tests and benchmarks."""

import datetime as dt

import numpy as np

from onsetmap.data.merging import merge_regions
from onsetmap.data.reading import read_regions
from onsetmap.models.stcar.design import contagion_weights
from onsetmap.models.stcar.settings import StcarSettings
from onsetmap.models.stcar.simulate import Truth, simulate
from tests.support.builders import dataset

SIZES = {"beta_lambda = 1": Truth(), "beta_lambda = 1 + log 5": Truth(beta_lambda=1 + np.log(5))}
PAPER = {"stcar.preset": "zou2010", "stcar.forecast": 0}
START = dt.date(2024, 1, 1)


def replicates(truth, count):
    regions = read_regions("us-counties/north-carolina")
    for replicate in range(count):
        drawn = simulate(regions, 22, truth, np.random.default_rng([2010, replicate]))
        yield replicate, drawn.on, drawn.dataset(regions, START)


def labour_markets():
    """Indiana's counties in eleven groups stand in for its labour markets."""
    counties = read_regions("us-counties/indiana")
    hubs = counties.centres[np.argsort(-counties.population)[:11]]
    nearest = np.linalg.norm(counties.centres[:, None] - hubs, axis=2).argmin(axis=1)
    blank = dataset(np.zeros((1, len(counties))), counties)
    markets = merge_regions(blank, [f"M{group:02}" for group in nearest])
    regions, people = markets.regions, markets.regions.population
    factor = np.resize((1.3, 1, 1, 1, 1, 1, 1.3), 214)[:, None] * people / people.mean()
    truth = Truth(np.log(60), np.log(40), 0.1, 0.3, 0.4, 0.4, 0.001, 0.03)
    weights = contagion_weights(markets, StcarSettings(preset="zou2014"))
    drawn = simulate(
        *(regions, 214, truth, np.random.default_rng(1)),
        baseline_factor=factor,
        outbreak_factor=factor,
        contagion=weights,
    )
    return drawn, drawn.dataset(regions, START)


def calibration(chances, on):
    """For each tenth of the scale: cells, their mean probability, and the share in outbreak."""
    bins = np.minimum(chances * 10, 9).astype(int).ravel()
    cells = np.bincount(bins, minlength=10)
    totals = (np.bincount(bins, values.ravel(), 10) for values in (chances, on))
    return cells, *(total / np.maximum(cells, 1) for total in totals)


def quiet_counts(regions, days, shape, random):
    """Rates from about 0.2 to 100 a day, a weekday pattern, and gamma noise of this shape."""
    week = np.resize((1.5, 1.15, 1, 1, 0.95, 0.6, 0.8), days)[:, None]
    usual = week * random.lognormal(1.5, 1.5, regions)
    return random.poisson(usual * random.gamma(shape, 1 / shape, usual.shape))
