"""The map, the particle filter's record, and the way the sampler's chains are run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, UInt8

from onsetmap.data.dataset import Dataset
from onsetmap.models.common.jax_setup import random_key
from onsetmap.models.stcar import counts
from onsetmap.models.stcar.counts import BAND
from onsetmap.models.stcar.design import Grid, build_design, contagion_weights
from onsetmap.models.stcar.inference import particle_filter
from onsetmap.models.stcar.inference.graph import build_graph, colour_classes, random_partitions
from onsetmap.models.stcar.inference.numeric import Numeric
from onsetmap.models.stcar.inference.transitions import Rates
from onsetmap.models.stcar.parameters import Space, earlier_posterior
from onsetmap.models.stcar.settings import StcarSettings


@dataclass
class Track:
    """What was known in each period. `mean` to `high` describe the count with no outbreak.

    They are NaN where a region has no baseline yet, though the filter gives it `log_odds`.
    """

    log_odds: Grid
    mean: Grid
    variance: Grid
    low: Grid
    high: Grid
    p_any: Float[np.ndarray, "period"]
    effective_particles: Float[np.ndarray, "period"]

    def where_scored(self, grid: Grid) -> Grid:
        return np.where(np.isnan(self.mean), np.nan, grid.astype(float))

    def note_baseline(self, period: int, mean: np.ndarray, variance: np.ndarray) -> None:
        self.mean[period], self.variance[period] = mean, variance
        self.low[period], self.high[period] = (counts.quantile(q, mean, variance) for q in BAND)


class Sample(NamedTuple):
    """One draw of everything. Its grids may run on past the data."""

    values: Float[np.ndarray, "parameter"]
    on: Numeric
    probabilities: Numeric
    diverged: bool


class Posterior(NamedTuple):
    """`paths` holds a thinned set of draws of δ, packed eight periods to the byte."""

    values: Float[np.ndarray, "chain draw parameter"]
    probabilities: Float[np.ndarray, "chain period region"]
    paths: UInt8[np.ndarray, "draw region packed"]
    divergences: int


class Outlook(NamedTuple):
    """A future period: the count with no outbreak, and the log size of a new outbreak."""

    mean: np.ndarray
    variance: np.ndarray
    log_size: np.ndarray
    size_spread: np.ndarray | float


class Preset(ABC):
    """A model bound to one stream of data. `advance` takes its periods in order.

    Attributes:
        first: The first period that is scored.
        names: The sampler's parameters, in the order of `space`.
        latest: The draws of the parameters that the filter is using.
    """

    first: int = 0
    names: tuple[str, ...]
    space: Space
    latest: Float[np.ndarray, "draw parameter"]

    def __init__(self, data: Dataset, settings: StcarSettings, seed: int) -> None:
        self.settings, self.seed, self.key = settings, seed, random_key(seed)
        self.design = build_design(data, settings)
        self.periods, self.regions = self.design.periods, len(data.regions)
        self.pins = settings.fixed.by_name()
        self.earlier = earlier_posterior(settings.prior, data.counts.streams[0])
        self.links = data.regions.neighbours
        self.graph = jax.device_put(build_graph(contagion_weights(data, settings)))
        self.partitions = jax.device_put(random_partitions(self.links, seed))
        self.particle_count = settings.particles or particle_filter.suitable_count(self.regions)
        self.belief = particle_filter.no_outbreak(self.regions, self.particle_count)
        self.track = Track(
            *np.full((5, self.periods, self.regions), np.nan, np.float32),
            *np.full((2, self.periods), np.nan, np.float32),
        )

    @abstractmethod
    def advance(self, period: int) -> None:
        """Score a period from the counts up to it."""

    @abstractmethod
    def chain(self, periods: int, warmup: int, draws: int, chain: int) -> Iterator[Sample]:
        """Sample given the first `periods`, which `advance` has passed. Grids start at `first`."""

    @abstractmethod
    def outlook(self, period: int) -> Outlook: ...

    @abstractmethod
    def _learnt(self) -> dict[str, Any]:
        """The preset's own part of the state."""

    @abstractmethod
    def _relearn(self, state: Mapping[str, np.ndarray], periods: int) -> None: ...

    @abstractmethod
    def level_variance(self) -> float:
        """The variance of the log of the baseline's level."""

    def values(self, free: Any, xp: Any = np) -> Any:
        return self.space.values(free, xp)

    @cached_property
    def colours(self) -> jax.Array:
        return jax.device_put(colour_classes(self.links))

    @property
    def infers(self) -> bool:
        return bool(np.isnan(self.space.pinned).any())

    @property
    def rates(self) -> Rates:
        return Rates(*self.latest[:, :3].mean(axis=0, dtype=float).astype(np.float32))

    def random(self, *purpose: int) -> np.random.Generator:
        """Randomness that depends on its purpose alone, never on what ran before."""
        return np.random.default_rng([self.seed, *purpose])

    def filter(self, period: int, log_ratio: np.ndarray) -> particle_filter.Summary:
        partition = self.partitions[period % len(self.partitions)]
        self.belief, summary = particle_filter.advance(
            self.key,
            np.int32(period),
            self.belief,
            np.asarray(log_ratio, np.float32),
            self.rates,
            self.graph,
            partition,
        )
        return summary

    def note(self, period: int, summary: particle_filter.Summary) -> None:
        self.track.log_odds[period] = self.belief.log_odds
        self.track.p_any[period], self.track.effective_particles[period] = summary

    def posterior(self, periods: int, report: Callable[[float], None]) -> Posterior:
        settings, length = self.settings, periods - self.first
        values = np.empty((settings.chains, settings.draws, len(self.names)))
        probabilities = np.zeros((settings.chains, self.regions, length))
        paths, divergences = [], 0
        keep_every = max(settings.chains * settings.draws // 250, 1)
        for chain in range(settings.chains):
            samples = self.chain(periods, settings.warmup, settings.draws, chain)
            for draw, sample in enumerate(samples):
                values[chain, draw] = sample.values
                probabilities[chain] += np.asarray(sample.probabilities)[:, :length]
                divergences += sample.diverged
                if draw % keep_every == 0:
                    paths.append(np.packbits(np.asarray(sample.on)[:, :length], axis=1))
                if draw % 10 == 0:
                    report((chain + draw / settings.draws) / settings.chains)
        probabilities = np.clip(probabilities.swapaxes(1, 2) / settings.draws, 0, 1)
        return Posterior(values, probabilities, np.stack(paths), divergences)

    def state(self) -> dict[str, np.ndarray]:
        belief = {"particles": np.packbits(self.belief.on, axis=1), "odds": self.belief.log_odds}
        state = vars(self.track) | belief | {"latest": self.latest} | self._learnt()
        return {name: np.array(array) for name, array in state.items()}

    def restore(self, state: Mapping[str, np.ndarray]) -> int:
        """Take up an earlier run's state, and return how many periods it had."""
        periods = len(state["log_odds"])
        for name, array in vars(self.track).items():
            array[:periods] = state[name]
        on = np.unpackbits(state["particles"], axis=1, count=self.particle_count)
        self.belief = particle_filter.Belief(*jax.device_put((on.astype(bool), state["odds"])))
        self.latest = state["latest"]
        self._relearn(state, periods)
        return periods
