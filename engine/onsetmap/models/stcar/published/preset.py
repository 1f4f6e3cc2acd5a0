"""The models of Zou, Karr and colleagues (2010, 2014), with the full field ξ."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import Terms
from onsetmap.models.stcar.field import find_modes
from onsetmap.models.stcar.inference import particle_filter
from onsetmap.models.stcar.inference.mcmc import (
    NO_FIELD,
    PLAIN_STRIDE,
    Draw,
    Position,
    Stride,
    draw_seed,
    run_chain,
)
from onsetmap.models.stcar.inference.transitions import Tally
from onsetmap.models.stcar.parameters import Interval, Prior, build_space, informed
from onsetmap.models.stcar.published import lognormal
from onsetmap.models.stcar.published.filtering import Outlook, Preset, Sample
from onsetmap.models.stcar.published.kernels import (
    COEFFICIENTS,
    SIGMA_LAMBDA,
    SIGMA_MU,
    Window,
    gibbs_step,
    model,
    parameter_values,
)
from onsetmap.models.stcar.settings import LOG_POPULATION, StcarSettings

_TYPICAL_DEVIATIONS = 3.0
# Early on, each period can change the parameters a lot.
_EARLY_PERIODS, _EARLY_GROWTH, _LATER_GROWTH = 24, 0.1, 0.3
_REFRESH_DRAWS = (10, 30)
# ξ can make up for a change in these, so they range far wider than they would with ξ held still.
_REACH = {"beta_lambda": 3.5, "sigma_lambda": 1.7, "rho_space": 1.7, "rho_time": 1.7}
# While δ is still far out, a drifting ξ would excuse it and trap the chain near the unit root.
_WAITING = ("sigma_lambda", "rho_space", "rho_time")
_ACCEPTANCE = 0.9


class Published(Preset):
    """The parameters are refreshed on a calendar whose gaps grow, which keeps the work linear."""

    def __init__(self, data: Dataset, settings: StcarSettings, seed: int) -> None:
        super().__init__(data, settings, seed)
        self.first = int(np.isfinite(self.design.upper).any(axis=1).argmax())
        self.modes = find_modes(self.links)
        self.pins.setdefault("p_recovery", 0)
        priors = self._priors()
        self.names = tuple(priors)
        self.space = build_space(informed(priors, _as_shares(self.earlier)), self.pins)
        self.latest = self.values(self.space.location)[None]
        self._on = np.zeros((0, self.regions), bool)
        self._draw = Draw(Position(self._first_guess(), NO_FIELD), 0.2, False)

    def values(self, free: Any, xp: Any = np) -> Any:
        return parameter_values(self.space, self.space.values(free, xp), xp)

    def advance(self, period: int) -> None:
        if period < self.first:
            return
        if self.infers and _is_refreshed(period + 1 - self.first):
            self._refresh(period + 1)
            self.belief = particle_filter.no_outbreak(self.regions, self.particle_count)
            for earlier in range(self.first, period):
                self.filter(earlier, self._log_ratio(earlier))
        self.track.note_baseline(period, *self.outlook(period)[:2])
        self.note(period, self.filter(period, self._log_ratio(period)))

    def chain(self, periods: int, warmup: int, draws: int, chain: int) -> Iterator[Sample]:
        random = self.random(1, periods, chain)
        free = self._first_guess() + random.normal(0, 0.3 * self.space.spread.clip(max=1))
        free[COEFFICIENTS + 1 :] = self.space.location[COEFFICIENTS + 1 :]
        start = Draw(Position(free.astype(np.float32), NO_FIELD), 0.2, False)
        on = self.track.log_odds[self.first : periods] > (0 if chain % 2 else np.inf)
        reach = np.array([_REACH.get(name, 1) for name in self.names])
        stride = Stride(reach, np.isin(self.names, _WAITING), _ACCEPTANCE)
        for draw, paths, probabilities in self._run(
            periods, start, on, warmup, draws, random, stride
        ):
            values = self.values(np.asarray(draw.position.free))
            yield Sample(values, np.asarray(paths).T, probabilities, draw.diverged)

    def outlook(self, period: int) -> Outlook:
        log_mean, noise, log_size, size_spread = self._predictive(period)
        mean = np.exp(np.clip(log_mean + noise**2 / 2, -40, 25))
        return Outlook(mean, mean + mean**2 * np.expm1(noise**2), log_size, size_spread)

    def level_variance(self) -> float:
        return float(self.latest[:, COEFFICIENTS].var())

    def _priors(self) -> dict[str, Prior]:
        """Outbreak size is scaled to the first counts, and kept away from zero."""
        level = max(float(np.nanmedian(self.design.midpoints(self.first))), 0.5)
        deviation = math.sqrt(level + (0.1 * level) ** 2)
        least = self.settings.smallest_outbreak or max(0.75 * deviation, 1)
        deviations = self.settings.outbreak_deviations or _TYPICAL_DEVIATIONS
        typical = max(deviations * deviation, 1.5 * least)

        def slopes(terms: Terms) -> dict[str, Prior]:
            proportional = Prior(1, 0.5)
            return {
                name: proportional if name.endswith(LOG_POPULATION) else Prior(0, 1 / size)
                for name, column in zip(terms.names, terms.columns, strict=True)
                for size in [max(float(np.abs(column[self.first]).max()), 1)]
            }

        return {
            "p_spontaneous": Prior(0.001, 1, 0, 1),
            "p_contagion": Prior(0.15, 1, 0, 1),
            "p_recovery": Prior(0.05, 1, 0, 1),
            "sigma_mu": Prior(0.12, 0.8, 0, 2),
            "sigma_lambda": Prior(0.5, 0.7, 0, 2),
            "rho_space": Prior(0, 1.6, -1, 1),
            "rho_time": Prior(0, 1.6, -1, 1),
            "beta_mu": Prior(0, 10),
            **slopes(self.design.baseline),
            "beta_lambda": Prior(math.log(typical), 1.2, math.log(least), math.log(50 * typical)),
            **slopes(self.design.outbreak),
        }

    def _first_guess(self) -> np.ndarray:
        free, design = self.space.location.copy(), self.design
        slopes = self.values(free)[COEFFICIENTS + 1 :][: len(design.baseline.names)]
        factor = design.exposure[self.first] * np.exp(design.baseline.at(self.first) @ slopes)
        if "beta_mu" not in self.earlier:
            free[COEFFICIENTS] = np.log(np.nanmedian((design.midpoints(self.first) + 0.5) / factor))
        return free

    def _predictive(self, period: int) -> tuple[np.ndarray, ...]:
        """The mean and spread of log μ and of log λ, over the parameters and the noise."""
        draws, split = (
            self.latest.astype(float),
            COEFFICIENTS + 1 + len(self.design.baseline.names),
        )
        log_mean, log_size = (
            coefficients[:, :1] + coefficients[:, 1:] @ terms.at(period).T
            for coefficients, terms in (
                (draws[:, COEFFICIENTS:split], self.design.baseline),
                (draws[:, split:], self.design.outbreak),
            )
        )
        field = self.modes.variance(period - self.first, *draws[:, SIGMA_LAMBDA:COEFFICIENTS].T)
        return (
            log_mean.mean(axis=0) + np.log(self.design.exposure[period]),
            np.sqrt(log_mean.var(axis=0) + np.mean(draws[:, SIGMA_MU] ** 2)).clip(max=3),
            log_size.mean(axis=0),
            np.sqrt(log_size.var(axis=0) + field),
        )

    def _log_ratio(self, period: int) -> np.ndarray:
        points = lognormal.poisson_points(self.design.lower[period], self.design.upper[period])
        moments = (moment.astype(np.float32) for moment in self._predictive(period))
        return np.asarray(lognormal.log_ratio(points, *moments))

    def _refresh(self, periods: int) -> None:
        random = self.random(0, periods)
        draws = list(self._run(periods, self._draw, self._on, *_REFRESH_DRAWS, random))
        self._draw, self._on = jax.device_get(draws[-1][:2])
        self.latest = self.values(np.stack([draw.position.free for draw, _, _ in draws]))

    def _run(
        self,
        periods: int,
        start: Draw,
        on: Any,
        warmup: int,
        draws: int,
        random: np.random.Generator,
        stride: Stride = PLAIN_STRIDE,
    ) -> Iterator[tuple[Draw, Array, Any]]:
        length = periods - self.first
        padded = _padded_length(length, self.regions)
        window, on, probabilities = self._window(periods, padded), _padded(on, padded), None
        field = random.standard_normal(padded * self.regions, np.float32)
        field[: len(start.position.field)] = start.position.field
        start = start._replace(position=Position(start.position.free, field))
        fixed = (window, np.int32(length), self.graph, self.colours)

        def gibbs(position: Position) -> tuple[Window, Array, Tally]:
            nonlocal on, probabilities
            on, probabilities, moves = gibbs_step(draw_seed(random), position, on, *fixed)
            return window, on, moves

        for draw in run_chain(
            model, gibbs, start, self.space.spread, warmup, draws, random, stride
        ):
            yield draw, on, probabilities

    def _window(self, periods: int, padded: int) -> Window:
        design, span = self.design, slice(self.first, periods)

        def cells(grid: np.ndarray, filler: float = 0) -> np.ndarray:
            return _padded(grid, padded, filler).reshape(padded * self.regions, *grid.shape[2:])

        bounds = (cells(bound[span], np.nan) for bound in (design.lower, design.upper))
        terms = (cells(part.at(span)).T for part in (design.baseline, design.outbreak))
        log_exposure = cells(np.log(design.exposure[span]))
        points = lognormal.poisson_points(*bounds)
        return Window(*jax.device_put((self.space, self.modes, points, log_exposure, *terms)))

    def _learnt(self) -> dict[str, Any]:
        position = self._draw.position._asdict()
        return {**position, "step_size": self._draw.step_size, "paths": self._on}

    def _relearn(self, state: Mapping[str, np.ndarray], periods: int) -> None:
        position = Position(state["free"], state["field"])
        self._draw, self._on = Draw(position, float(state["step_size"]), False), state["paths"]


def _is_refreshed(length: int) -> bool:
    due = 1
    while due < length:
        due += math.ceil(due * (_EARLY_GROWTH if due < _EARLY_PERIODS else _LATER_GROWTH))
    return due == length


def _padded_length(length: int, regions: int) -> int:
    """A small map is padded further, since compiling again would cost more than the padding."""
    padded = 24
    while padded < length or (padded * regions < 2400 and padded < 256):
        padded = max(2 * padded, 64)
    return padded


def _padded(grid: np.ndarray, length: int, filler: float = 0) -> np.ndarray:
    widths = [(0, length - len(grid)), *[(0, 0)] * (grid.ndim - 1)]
    return np.pad(grid, widths, constant_values=filler)


def _as_shares(earlier: Mapping[str, Interval]) -> dict[str, Interval]:
    """Put an earlier `rho_time` on the scale that it is sampled on."""
    shares = dict(earlier)
    if "rho_time" in shares:
        room = 1 - abs(sum(shares.get("rho_space", (0, 0))) / 2)
        shares["rho_time"] = Interval(*(bound / max(room, 0.01) for bound in shares["rho_time"]))
    return shares
