"""The operational preset: adaptive baselines, and outbreaks that end and recur."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np
from jaxtyping import Float
from scipy.special import expit, log_expit, log_softmax

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar import counts
from onsetmap.models.stcar.inference.mcmc import NO_FIELD, Draw, Position, draw_seed, run_chain
from onsetmap.models.stcar.inference.transitions import PRESSURE_BINS, Tally
from onsetmap.models.stcar.operational import dispersion
from onsetmap.models.stcar.operational.baseline import Baseline
from onsetmap.models.stcar.operational.kernels import (
    LOG_SIZES,
    SIZE,
    SIZE_NOISE,
    SPREAD,
    Evidence,
    Totals,
    gibbs_step,
    model,
    size_logits,
)
from onsetmap.models.stcar.operational.regression import effect_prior
from onsetmap.models.stcar.operational.training import training_check
from onsetmap.models.stcar.parameters import Prior, Space, build_space, informed
from onsetmap.models.stcar.preset import Outlook, Preset, Sample
from onsetmap.models.stcar.settings import StcarSettings, timing
from onsetmap.results.result import Check

_TYPICAL_DEVIATIONS = 4.0
_SHORTEST_PADDING = 32
_REFRESH_DRAWS = (20, 60)


class Operational(Preset):
    def __init__(self, data: Dataset, settings: StcarSettings, seed: int) -> None:
        super().__init__(data, settings, seed)
        self.timing = timing(settings, data.calendar.period)
        self.first = self.timing.training
        training = self.design.outbreak.at(slice(0, self.first))
        self._outbreak_centre = training.mean(axis=(0, 1))
        priors = {
            "p_spontaneous": Prior(self.timing.p_spontaneous, 0.75, 0, 1),
            "p_contagion": Prior(self.timing.p_contagion, 0.75, 0, 1),
            "p_recovery": Prior(self.timing.p_recovery, 0.75, 0, 1),
            "sigma_lambda": Prior(1, 1, 0.6, 1.5),
            "log_size": Prior(0.2, 1, 0, 1),
        }
        for index, name in enumerate(self.design.outbreak.names):
            priors[name] = effect_prior(name, training[..., index])
        if "beta_lambda" in self.pins:
            self.pins["log_size"] = 0
        self.names = tuple(priors)
        self.space = build_space(informed(priors, self.earlier), self.pins)
        self.latest = self.values(self.space.location)[None]
        effects = {name: Prior(0, 1) for name in self.design.baseline.names if name in self.earlier}
        self.baseline = Baseline(
            self.design, self.timing, informed(effects, self.earlier), self.pins, settings.drift
        )
        self._log_ratio = np.zeros((self.periods, self.regions), np.float32)
        self._free = self.space.location
        zero, bins = np.float32(0), np.zeros(PRESSURE_BINS, np.float32)
        moments = np.zeros((len(priors) - SPREAD,) * 2, np.float32)
        self._totals = Totals(Tally(zero, zero, zero, bins, bins, zero, zero), moments)

    def advance(self, period: int) -> None:
        if period < self.first:
            return
        if period == self.first:
            self.baseline.train()
        was_quiet = expit(-np.asarray(self.belief.log_odds, float))
        self.track.note_baseline(period, *self.baseline.given_others(period, was_quiet))
        self.track.provisional[period] = self.baseline.provisional()
        ready = self.baseline.ready()
        for grid in (self.track.mean, self.track.variance, self.track.low, self.track.high):
            grid[period, ~ready] = np.nan
        logits = size_logits(self.latest.mean(axis=0), self._outbreak_terms(period), np)
        each = self._size_log_ratios(period) + log_softmax(logits, axis=-1)
        self._log_ratio[period] = np.logaddexp.reduce(each, axis=-1)
        self.note(period, self.filter(period, self._log_ratio[period]))

        quiet = expit(-self.track.log_odds[period].astype(float)) * ready
        foreseen = self.baseline.predict(period)
        self.baseline.drift.learn(period, self.design.points(period), *foreseen, quiet)
        lag, refresh = self.timing.learning_lag, self.timing.refresh
        if (settled := period - lag) >= self.first:
            self.baseline.learn(settled, self._smoothed(settled, period) * ready)
            if (settled - self.first) % refresh == 0 and settled > self.first:
                self.baseline.refit_effects(settled + 1)
                self._refresh(slice(settled - refresh, period + 1))

    def chain(self, periods: int, warmup: int, draws: int, chain: int) -> Iterator[Sample]:
        random, length = self.random(1, periods, chain), periods - self.first
        padded = length if self.settings.realtime == "filter" else _power_of_two(length)
        span = slice(self.first, periods)
        evidence, counted = self._evidence(span, padded), np.arange(padded) < length
        on, chances = np.zeros((self.regions, padded), bool), None
        if chain % 2:
            on[:, :length] = self.track.log_odds[span].T > 0
        first_chance = np.full(self.regions, np.nan, np.float32)
        fixed = (evidence, np.int32(length), counted, first_chance, self.graph, self.colours)

        def gibbs(position: Position) -> tuple[Space, Totals]:
            nonlocal on, chances
            values = self.values(np.asarray(position.free))
            on, chances, totals = gibbs_step(draw_seed(random), values, on, *fixed)
            return self.space, totals

        free = random.normal(self.space.location, self.space.spread / 2).astype(np.float32)
        start = Draw(Position(free, NO_FIELD), 0.5, False)
        for draw in run_chain(model, gibbs, start, self.space.spread, warmup, draws, random):
            yield Sample(self.values(np.asarray(draw.position.free)), on, chances, draw.diverged)

    def outlook(self, period: int) -> Outlook:
        mean, variance = self.baseline.predict(period)
        values = self.latest.mean(axis=0)
        log_size = (
            np.log(self._typical_size(variance)) + self._outbreak_terms(period) @ values[SIZE]
        )
        return Outlook(mean, variance, log_size, float(np.hypot(values[SPREAD], SIZE_NOISE)))

    def level_doubt(self, region: int, period: int) -> float:
        mean, variance = self.track.mean[period, region], self.track.variance[period, region]
        return float(np.minimum(variance / mean**2 / min(period, self.timing.memory), 2))

    def other_estimates(self, random: np.random.Generator) -> dict[str, np.ndarray]:
        levels, draws, estimates = self.baseline.levels, 1000, {}
        for index, name in enumerate(self.design.baseline.names):
            prior = self.baseline.priors.get(name) or effect_prior(
                name, self.design.baseline.columns[index]
            )
            spread = np.sqrt(levels.covariance[index, index]) * (name not in self.pins)
            estimates[name] = random.normal(
                [[levels.effects[index]], [prior.median]], [[spread], [prior.spread]], (2, draws)
            )
        if "sigma_mu" not in self.pins:
            both = (self.baseline.scatter.evidence, dispersion.no_evidence())
            drawn = np.stack([dispersion.draw(total, draws, random) for total in both], axis=1)
            estimates |= dict(zip(dispersion.Dispersion._fields, drawn, strict=True))
        return estimates

    def own_checks(self) -> tuple[Check, ...]:
        return () if "beta_mu" in self.pins else (training_check(self.design, self.timing),)

    def _typical_size(self, variance: np.ndarray) -> np.ndarray:
        if "beta_lambda" in self.pins:
            return np.full_like(variance, np.exp(self.pins["beta_lambda"]))
        deviations = self.settings.outbreak_deviations or _TYPICAL_DEVIATIONS
        return np.maximum(deviations * np.sqrt(variance), self.timing.smallest_outbreak)

    def _outbreak_terms(self, periods: int | slice) -> np.ndarray:
        terms = self.design.outbreak.at(periods) - self._outbreak_centre
        return np.concatenate([np.ones((*terms.shape[:-1], 1)), terms], axis=-1)

    def _size_log_ratios(self, period: int) -> Float[np.ndarray, "region size"]:
        """From the baseline as it was predicted then."""
        known = np.isfinite(self.track.mean[period])
        mean, variance = (
            np.where(known, grid[period], 1).astype(float)
            for grid in (self.track.mean, self.track.variance)
        )
        points = self.design.points(period)
        added = np.append(0, np.exp(LOG_SIZES))[:, None] * self._typical_size(variance)
        each = counts.log_likelihood(
            points, mean + added, variance + added + (SIZE_NOISE * added) ** 2
        )
        return ((each[1:] - each[0]) * known).T

    def _evidence(self, span: slice, padded: int) -> Evidence:
        best = np.zeros((self.regions, padded), np.float32)
        relative = np.ones((self.regions, padded, len(LOG_SIZES)), np.float32)
        for column, period in enumerate(range(span.start, span.stop)):
            ratios = self._size_log_ratios(period)
            best[:, column] = ratios.max(axis=1)
            relative[:, column] = np.exp(ratios - ratios.max(axis=1, keepdims=True))
        terms = np.ones((1, 1, 1))
        if self.design.outbreak.names:
            terms = self._outbreak_terms(span).swapaxes(0, 1)
            terms = np.pad(terms, ((0, 0), (0, padded - terms.shape[1]), (0, 0)))
        return jax.device_put(Evidence(best, relative, terms.astype(np.float32)))

    def _smoothed(self, earlier: int, now: int) -> np.ndarray:
        """P(δ=1) in an earlier period, from each region's own filtered chances since."""
        log_odds = self.track.log_odds[earlier : now + 1].astype(float)
        predicted = log_odds - self._log_ratio[earlier : now + 1]
        recovery = float(np.clip(self.rates.recovery, 1e-300, 1))
        if_next_on, if_next_off = (
            np.exp(np.minimum(log_expit(log_odds[:-1]) + move - log_expit(side * predicted[1:]), 0))
            for move, side in ((np.log1p(-recovery), 1), (np.log(recovery), -1))
        )
        chance = expit(log_odds[-1])
        for if_on, if_off in zip(if_next_on[::-1], if_next_off[::-1], strict=True):
            chance = chance * if_on + (1 - chance) * if_off
        return chance

    def _refresh(self, window: slice) -> None:
        """Add the window's settled periods to the totals, and draw the parameters given them."""
        if not self.infers:
            return
        random, length = self.random(0, window.stop), window.stop - window.start
        counted = (np.arange(length) >= 1) & (np.arange(length) <= self.timing.refresh)
        before = expit(self.track.log_odds[window.start] - self._log_ratio[window.start])
        first_chance = np.clip(before, 1e-12, 1 - 1e-6).astype(np.float32)
        evidence, values = self._evidence(window, length), self.latest.mean(axis=0)
        fixed = (evidence, np.int32(length), counted, first_chance, self.graph, self.colours)
        on, kept = np.ascontiguousarray(self.track.log_odds[window].T > 0), []
        # A large map averages over its regions, and needs fewer sweeps.
        sweeps = int(np.clip(2000 // self.regions, 2, 10))
        for _ in range(sweeps + sweeps // 2 + 1):
            on, _, totals = gibbs_step(draw_seed(random), values, on, *fixed)
            kept.append(totals)
        self._totals = jax.tree.map(
            lambda total, *new: total + np.mean(new, axis=0),
            self._totals,
            *kept[-sweeps:],
        )
        given = jax.device_put((self.space, self._totals))
        start = Draw(Position(self._free, NO_FIELD), 0.6, False)
        draws = run_chain(model, lambda _: given, start, self.space.spread, *_REFRESH_DRAWS, random)
        free = np.stack([draw.position.free for draw in draws])
        self._free, self.latest = free[-1], self.values(free)

    def _learnt(self) -> dict[str, Any]:
        own = {"free": self._free, "log_ratio": self._log_ratio}
        totals = self._totals.moves._asdict() | {"moments": self._totals.moments}
        return own | totals | self.baseline.arrays()

    def _relearn(self, state: Mapping[str, np.ndarray], periods: int) -> None:
        self._free, self._log_ratio[:periods] = state["free"], state["log_ratio"]
        self._totals = Totals(Tally(*(state[name] for name in Tally._fields)), state["moments"])
        for name, array in self.baseline.arrays().items():
            array[: len(state[name])] = state[name]


def _power_of_two(length: int) -> int:
    return max(1 << (length - 1).bit_length(), _SHORTEST_PADDING)
