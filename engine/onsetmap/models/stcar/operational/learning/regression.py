"""The effects of weekdays, holidays, season and covariates on the operational baseline."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.operational.laws import Parameters
from onsetmap.models.stcar.operational.parameters import effect_prior
from onsetmap.models.stcar.parameters import Prior

_MOST_STEPS = 20
_PINNED_SPREAD = 1e-9


class History(NamedTuple):
    counts: Grid
    weights: Grid
    exposure: Grid
    terms: Float[np.ndarray, "period region term"]


def fit_effects(
    history: History,
    names: Sequence[str],
    steady_for: int,
    dispersion: Parameters,
    earlier: Mapping[str, Prior],
    pins: Mapping[str, float],
) -> tuple[Float[np.ndarray, "term"], Float[np.ndarray, "term term"]]:
    """The posterior's mode and covariance, with a free level every `steady_for` periods."""
    priors = [
        Prior(pins[name], _PINNED_SPREAD)
        if name in pins
        else earlier.get(name) or effect_prior(name, history.terms[..., index])
        for index, name in enumerate(names)
    ]
    location, spread = np.array([prior[:2] for prior in priors]).T
    counts, weights, exposure, terms = (_in_blocks(grid, steady_for) for grid in history)

    def within(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=1, keepdims=True)

    def centred(weight: np.ndarray) -> np.ndarray:
        weight = weight[..., None]
        return terms - within(weight * terms) / np.maximum(within(weight), 1e-30)

    terms = centred(weights)
    effects, trust = location, weights
    for _ in range(_MOST_STEPS):
        factor = exposure * np.exp(np.clip(terms @ effects, -20, 20))
        mean = factor * within(trust * counts) / np.maximum(within(trust * factor), 1e-30)
        trust = weights / (1 + dispersion.clumping + dispersion.overdispersion * mean)
        scaled = centred(trust * mean).reshape(-1, len(names)) * spread
        precision = scaled.T @ (scaled * (trust * mean).reshape(-1, 1)) + np.eye(len(names))
        pull = scaled.T @ (trust * (counts - mean)).ravel() - (effects - location) / spread
        step = np.linalg.solve(precision, pull)
        effects = effects + spread * step / max(np.abs(step).max(), 1)
        if step @ pull < 0.01:
            break
    return effects, np.linalg.inv(precision) * np.outer(spread, spread)


def _in_blocks(grid: np.ndarray, length: int) -> np.ndarray:
    """Split the periods into blocks that end with the last. Padding gets no weight."""
    length = min(length, len(grid))
    padding = [(-len(grid) % length, 0), *[(0, 0)] * (grid.ndim - 1)]
    return np.pad(grid.astype(float), padding).reshape(-1, length, *grid.shape[1:])
