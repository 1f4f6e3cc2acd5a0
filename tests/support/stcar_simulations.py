"""Simulated truths for STCAR, shared by its tests and benchmarks."""

import datetime as dt
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.signal import lfilter

import onsetmap
from onsetmap.data.merging import merge_regions
from onsetmap.data.reading import read_regions
from onsetmap.data.strata import Strata
from onsetmap.models.stcar.design import contagion_weights
from onsetmap.models.stcar.settings import StcarSettings
from onsetmap.models.stcar.simulate import Truth, simulate, simulate_states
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


def calibration(probabilities, on, bins=10):
    """For each part of the scale: cells, their mean probability, and the share in outbreak."""
    index = np.minimum(probabilities * bins, bins - 1).astype(int).ravel()
    cells = np.bincount(index, minlength=bins)
    totals = (np.bincount(index, values.ravel(), bins) for values in (probabilities, on))
    return cells, *(total / np.maximum(cells, 1) for total in totals)


def fitted_to_poisson(mean, regions, period, **settings):
    """The default preset's result for seeded Poisson counts with this mean."""
    values = np.random.default_rng(0).poisson(mean * np.ones(len(regions)))
    return onsetmap.detect(dataset(values, regions, period), "stcar", {"stcar": settings})


def quiet_counts(regions, days, shape, random):
    """Rates from about 0.2 to 100 a day, a weekday pattern, and gamma noise of this shape."""
    week = np.resize((1.5, 1.15, 1, 1, 0.95, 0.6, 0.8), days)[:, None]
    usual = week * random.lognormal(1.5, 1.5, regions)
    return random.poisson(usual * random.gamma(shape, 1 / shape, usual.shape))


def troubled_counts(regions, days, troubles, seed=0):
    """Daily counts with outbreaks of 3.5 deviations, and where those are.

    `troubles` may hold "persistent" noise, "wandering" sizes, "batches" and "outages".
    """
    random, shape = np.random.default_rng(seed), (days, len(regions))
    rates = Truth(p_spontaneous=5e-4, p_contagion=0.005, p_recovery=0.07)
    on = np.pad(simulate_states(regions.neighbours, days - 28, rates, random), ((28, 0), (0, 0)))
    week = np.resize((1.3, 1.1, 1, 1, 0.9, 0.8, 0.9), days)[:, None]
    usual = week * random.lognormal(1.8, 1.1, len(regions))

    def persisting(spread):
        steps = random.normal(0, spread, shape)
        steps[1:] *= np.sqrt(1 - 0.9**2)
        return np.exp(lfilter([1], [1, -0.9], steps, axis=0))

    noise = 0.15 * ("persistent" in troubles)
    size = 3.5 * np.sqrt(usual + (1 / 50 + noise**2) * usual**2)
    size *= persisting(0.6 * ("wandering" in troubles))
    mean = usual * random.gamma(50, 1 / 50, shape) * persisting(noise) + on * size
    values = random.poisson(mean).astype(float)
    for day, region in np.argwhere(random.random(shape)[:-5] < 0.003 * ("batches" in troubles)):
        held = slice(day, day + random.integers(1, 5))
        values[held.stop, region] += values[held, region].sum()
        values[held, region] = 0
    for day, region in np.argwhere(random.random(shape) < 0.001 * ("outages" in troubles)):
        values[day : day + random.integers(3, 15), region] = 0
    return dataset(values, regions), on


def drawn_from_model(regions, days, settings, count, seed=0, period="day", map_pins=None):
    """Data sets from the operational NumPyro model, each with the truth behind it.

    `map_pins` replace the fixed rates of the map's total.
    """
    import jax
    from numpyro import handlers

    from onsetmap.models.stcar.operational.parameters import MAP_NAMES
    from onsetmap.models.stcar.operational.run import Run
    from onsetmap.models.stcar.operational.simulation import simulate

    run = Run(
        dataset(np.zeros((days, len(regions))), regions, period), StcarSettings(**settings), 0
    )
    run.filters.specifications.total.pins.update(map_pins or {})
    levels = np.random.default_rng(seed).normal(2, 0.8, len(regions))

    @partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})
    def draw(key):
        traced = handlers.trace(handlers.seed(simulate, key))
        sites = traced.get_trace(run.filters, run.reports.complete(slice(0, days)), levels)
        names = ("total", "regional", "total/state", "state", "count")
        return {name: sites[name]["value"] for name in names}

    for key in jax.random.split(jax.random.key(seed), count):
        drawn = jax.device_get(draw(key))
        shared = {
            MAP_NAMES.get(n, n): v
            for n, v in drawn["total"].items()
            if n in MAP_NAMES or n[:3] == "mu_"
        }
        drawn["parameters"] = drawn["regional"] | shared
        yield dataset(drawn["count"], regions, period), drawn


AGES = {"0-4": 2, "5-14": 2, "15-24": 3, "25-44": 7, "45-64": 6, "65+": 4}


def by_age(counts, regions):
    """A data set with strata, from counts shaped (period, region, age)."""
    period, region, age = np.nonzero(counts)
    rows = (period, period, region, 0 * period, age[None], counts[period, region, age])
    strata = Strata({"age": tuple(AGES)}, ("age",), *rows, {}).tidied()
    return replace(dataset(counts.sum(axis=2), regions), strata=strata)
