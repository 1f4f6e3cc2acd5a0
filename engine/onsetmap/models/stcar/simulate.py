"""Seeded draws from the STCAR model. It needs only NumPy."""

import datetime as dt
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse

from onsetmap.data.calendar import Calendar
from onsetmap.data.counts import DEFAULT_STREAM, Counts
from onsetmap.data.dataset import Dataset
from onsetmap.data.regions import Regions
from onsetmap.models.stcar.field import find_modes


class Truth(NamedTuple):
    """The defaults are those of the 2010 paper's simulation."""

    beta_mu: float = float(np.log(5))
    beta_lambda: float = 1.0
    sigma_mu: float = 0.1
    sigma_lambda: float = 0.5
    rho_space: float = 0.5
    rho_time: float = 0.5
    p_spontaneous: float = 0.001
    p_contagion: float = 0.2
    p_recovery: float = 0.0


class Simulation(NamedTuple):
    on: Bool[np.ndarray, "period region"]
    baseline: Float[np.ndarray, "period region"]
    outbreak: Float[np.ndarray, "period region"]

    def dataset(self, regions: Regions, start: dt.date, name: str = "Simulated") -> Dataset:
        """The daily counts that a health department would see."""
        values = (self.baseline + self.outbreak)[:, :, None]
        counts = Counts(Calendar(start, "day", len(values)), (DEFAULT_STREAM,), values)
        return Dataset(name, regions, counts, simulated=True)


def onset_probability(pressure: np.ndarray, spontaneous: Any, contagion: Any) -> np.ndarray:
    """Given the weight of the neighbours in outbreak."""
    return np.where(pressure > 0, 1 - (1 - contagion) ** pressure, spontaneous)


def simulate_states(
    weights: sparse.csr_array,
    periods: int,
    truth: Truth,
    random: np.random.Generator,
    source: int | None = None,
) -> Bool[np.ndarray, "period region"]:
    """With a `source`, that region is in outbreak in the first period."""
    on = np.zeros((periods + 1, weights.shape[0]), bool)
    for period in range(1, periods + 1):
        before = on[period - 1]
        onset = onset_probability(weights @ before, truth.p_spontaneous, truth.p_contagion)
        on[period] = random.random(len(before)) < np.where(before, 1 - truth.p_recovery, onset)
        if period == 1 and source is not None:
            on[period, source] = True
    return on[1:]


def simulate_field(
    links: sparse.csr_array, periods: int, truth: Truth, random: np.random.Generator
) -> Float[np.ndarray, "period region"]:
    modes = find_modes(links)
    carry, step = modes.autoregression(truth.sigma_lambda, truth.rho_space, truth.rho_time)
    series = np.zeros((periods, len(carry)))
    # Noise drawn by region gives the same field whichever eigenvectors a machine picks.
    vectors = modes.basis / np.linalg.norm(modes.basis, axis=1, keepdims=True)
    for period in range(1, periods):
        noise = random.standard_normal(len(carry)) @ vectors
        series[period] = carry * series[period - 1] + step * noise
    return series @ modes.basis.T


def simulate(
    regions: Regions,
    periods: int,
    truth: Truth,
    random: np.random.Generator,
    *,
    source: int | None = None,
    baseline_factor: Any = 1.0,
    outbreak_factor: Any = 1.0,
    contagion: sparse.csr_array | None = None,
) -> Simulation:
    """The factors broadcast to (period, region). `contagion` replaces the map's own weights."""
    links = regions.neighbours
    on = simulate_states(links if contagion is None else contagion, periods, truth, random, source)
    usual = baseline_factor * np.exp(random.normal(truth.beta_mu, truth.sigma_mu, on.shape))
    field = simulate_field(links, periods, truth, random)
    added = on * outbreak_factor * np.exp(truth.beta_lambda + field)
    return Simulation(on, random.poisson(usual).astype(float), random.poisson(added).astype(float))
