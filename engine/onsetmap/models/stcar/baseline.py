"""The operational baseline: a level for each region that learns from quiet periods.

Its prediction for a period depends only on earlier counts.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from onsetmap.models.stcar import counts
from onsetmap.models.stcar.design import Design
from onsetmap.models.stcar.drift import Drift
from onsetmap.models.stcar.parameters import Prior
from onsetmap.models.stcar.regression import History, fit_effects
from onsetmap.models.stcar.scatter import Scatter
from onsetmap.models.stcar.settings import Timing

ByRegion = Float[np.ndarray, "region"]

# Half a case of prior belief keeps a region that has seen none from expecting exactly none.
_PRIOR_CASES = 0.5
# A fall is clear when a whole window, or its later half, is below this share of the level.
_FALLEN_TO = {1: 2 / 3, 2: 0.4}
_SURGING_BY = 1.5
_RECEDING_TO = 0.75
# With fewer cases than this in its memory, a region remembers for longer.
_CASES_REMEMBERED = 30
_LONGEST_STRETCH = 8
_MOST_REGIONS_POOLED = 400
_MOST_LOG_EFFECT = 10
_SEVERAL_CASES = 5
_BY_REGION = ("cases", "exposure", "periods", "raised", "age", "steady", "zeros")


@dataclass
class Memory:
    """What the baseline has learnt.

    Attributes:
        cases: With `exposure` and `periods`, discounted sums over quiet periods.
        raised: The part of a lasting rise that counts as baseline for now.
        age: Periods spent in outbreak. It runs down again outside one.
        steady: Periods for which a lasting rise has neither surged nor receded.
        zeros: How many counts in a row have been zero.
        centre: The covariates at which a region's level applies.
        filled: Past counts, with suppressed ones at their likely value.
        quiet: The weight each past count was given.
        usable: Whether each past count was neither missing nor part of an outage.
    """

    cases: ByRegion
    exposure: ByRegion
    periods: ByRegion
    raised: ByRegion
    age: ByRegion
    steady: ByRegion
    zeros: ByRegion
    effects: Float[np.ndarray, "term"]
    covariance: Float[np.ndarray, "term term"]
    centre: Float[np.ndarray, "region term"]
    filled: Float[np.ndarray, "period region"]
    quiet: Float[np.ndarray, "period region"]
    usable: Bool[np.ndarray, "period region"]


class Baseline:
    def __init__(
        self,
        design: Design,
        timing: Timing,
        priors: Mapping[str, Prior],
        pins: Mapping[str, float],
        most_drift: float,
    ) -> None:
        self.design, self.timing, self.priors, self.pins = design, timing, priors, pins
        regions, terms = design.lower.shape[1], len(design.baseline.names)
        self._pooled = slice(None, None, -(-regions // _MOST_REGIONS_POOLED))
        self.scatter = Scatter(design, timing, pins, self._pooled.step)
        self.drift = Drift(design.periods, 1 if "beta_mu" in pins else most_drift, timing.lasting)
        self.memory = Memory(
            **{name: np.zeros(regions) for name in _BY_REGION},
            effects=np.zeros(terms),
            covariance=np.zeros((terms, terms)),
            centre=np.zeros((regions, terms)),
            filled=np.zeros((design.periods, regions), np.float32),
            quiet=np.zeros((design.periods, regions), np.float32),
            usable=np.zeros((design.periods, regions), bool),
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """All that has been learnt. Writing into these restores it."""
        parts = {"level": self.memory, "scatter": self.scatter, "drift": self.drift}
        return {
            f"{prefix}_{name}": array
            for prefix, part in parts.items()
            for name, array in vars(part).items()
            if isinstance(array, np.ndarray)
        }

    def train(self) -> None:
        """Learn from the first periods, taking them all as quiet."""
        memory, span = self.memory, slice(0, self.timing.training)
        observed = self.design.midpoints(span)
        seen = np.isfinite(observed)
        memory.filled[span], memory.quiet[span] = np.nan_to_num(observed), seen
        memory.usable[span] = seen
        self.refit_effects(span.stop)
        memory.cases, memory.periods = np.nansum(observed, axis=0), seen.sum(axis=0, dtype=float)
        memory.exposure = (self._factor(span) * seen).sum(axis=0)
        # These counts also set the level they are judged against, so they get half the say.
        for period in range(span.stop):
            mean, _ = self._mean(period)
            self.scatter.learn(period, memory.filled[period], mean, mean * 0, seen[period] * 0.5)
        for period in range(span.stop):
            self.scatter.learn_regions(memory.filled[period], *self._mean(period), seen[period])

    def ready(self) -> np.ndarray:
        """The regions with enough counts behind their level to be scored."""
        enough = min(self.timing.training, self.timing.memory) / 4
        return (self.memory.periods >= enough) | ("beta_mu" in self.pins)

    def predict(self, period: int) -> tuple[ByRegion, ByRegion]:
        """The mean and variance of the count with no outbreak."""
        mean, unsure = self._mean(period)
        variance = (self.scatter.pooled().variance(mean) + unsure) * self.scatter.widening()
        return mean, variance + self.drift.doubt(period) * mean**2

    def provisional(self, period: int) -> ByRegion:
        raised = self.memory.raised * ("beta_mu" not in self.pins)
        return raised * self._factor(period) * self.drift.at(period)

    def learn(self, period: int, outbreak: ByRegion) -> None:
        """Take in an earlier period, given the chance that it lay in an outbreak."""
        memory, design = self.memory, self.design
        mean, variance = self.predict(period)
        points = counts.possible_counts(design.lower[period], design.upper[period])
        count = np.nan_to_num(counts.likely_count(points, mean, variance))
        memory.zeros = np.where(count > 0, 0, memory.zeros + points.seen)
        # Where several cases are usual, a run of zeros means for a while that reports have stopped.
        outage = (
            (mean > _SEVERAL_CASES) & (memory.zeros > 2) & (memory.zeros <= 2 * self.timing.lasting)
        )
        memory.usable[period] = usable = points.seen & ~outage
        weight = (1 - outbreak) * usable
        memory.filled[period], memory.quiet[period] = count, weight
        self._learn_scatter(period, outbreak, usable)
        stretch = np.sqrt(_CASES_REMEMBERED / (mean * self.timing.memory)).clip(1, _LONGEST_STRETCH)
        kept = (1 - 1 / (self.timing.memory * stretch)) ** weight
        memory.cases = memory.cases * kept + weight * count
        memory.exposure = memory.exposure * kept + weight * self._factor(period)
        memory.periods = memory.periods * kept + weight
        step = np.where(outbreak > 0.5, 1, -1) * points.seen
        memory.age = np.clip(memory.age + step, 0, 2 * self.timing.lasting)
        if period >= self.timing.lasting:
            self._follow_fall(period)
            self._follow_rise(period + self.timing.learning_lag, outbreak > 0.5)

    def refit_effects(self, periods: int) -> None:
        """Fit the covariates' effects to the quiet counts among the first `periods`."""
        memory, design, names = self.memory, self.design, self.design.baseline.names
        if not names:
            return
        has_season = any(name.startswith("mu_season") for name in names)
        span = slice(max(0, periods - 12 * self.timing.memory), periods)
        columns = [column[span, self._pooled] for column in design.baseline.columns]
        grids = (memory.filled, memory.quiet, design.exposure)
        filled, quiet, exposure = (grid[span, self._pooled] for grid in grids)
        history = History(filled, quiet, exposure, np.stack(columns, axis=-1))
        # A season shows only across a level that is held for years.
        steady_for = periods if has_season else self.timing.lasting
        recent = slice(max(0, periods - self.timing.memory), periods)
        before = self._factor(recent).sum(axis=0)
        memory.effects, memory.covariance = fit_effects(
            history, names, steady_for, self.scatter.pooled(), self.priors, self.pins
        )
        memory.centre = design.baseline.at(recent).mean(axis=0)
        change = self._factor(recent).sum(axis=0) / before
        memory.exposure, memory.raised = memory.exposure * change, memory.raised / change

    def _factor(self, periods: int | slice) -> np.ndarray:
        memory = self.memory
        log_effect = -memory.centre @ memory.effects
        for column, effect in zip(self.design.baseline.columns, memory.effects, strict=True):
            log_effect = log_effect + column[periods] * effect
        log_effect = np.clip(log_effect, -_MOST_LOG_EFFECT, _MOST_LOG_EFFECT)
        return self.design.exposure[periods] * np.exp(log_effect)

    def _level(self) -> ByRegion:
        """Shrunk towards the whole map's rate, by no more than the prior's half case."""
        cases, exposure = self.memory.cases + _PRIOR_CASES, self.memory.exposure
        pooled = (self.memory.cases.sum() + _PRIOR_CASES) / max(exposure.sum(), 1e-12)
        total = exposure + _PRIOR_CASES * np.minimum(1 / pooled, exposure / cases)
        return np.where(exposure > 0, cases / np.maximum(total, 1e-12), min(pooled, 1e6))

    def _mean(self, period: int) -> tuple[ByRegion, ByRegion]:
        """With the variance of that estimate."""
        memory, factor = self.memory, self._factor(period) * self.drift.at(period)
        shift = self.design.baseline.at(period) - memory.centre
        doubt = np.minimum(((shift @ memory.covariance) * shift).sum(axis=1), 1)
        if "beta_mu" in self.pins:
            mean = np.exp(self.pins["beta_mu"] + memory.centre @ memory.effects) * factor
            return mean, doubt * mean**2
        level = self._level() * factor
        mean = level + memory.raised * factor
        return mean, level**2 / (memory.cases + _PRIOR_CASES) + doubt * mean**2

    def _learn_scatter(self, period: int, outbreak: ByRegion, seen: np.ndarray) -> None:
        count, (mean, unsure) = self.memory.filled[period], self._mean(period)
        scored = seen & self.ready()
        self.scatter.forget(count)
        self.scatter.learn(period, count, mean, unsure, (1 - outbreak) * scored)
        self.scatter.learn_regions(count, mean, unsure, scored)
        lasting = outbreak * seen * (self.memory.age > self.timing.lasting)
        if lasting.any():
            # Nothing is quiet in a lasting rise, so a count is judged by those either side of it.
            sides = slice(period - 1, period + 2, 2)
            around = self.design.midpoints(sides).sum(axis=0)
            cases = np.nan_to_num(around) + _PRIOR_CASES
            mean = cases * self._factor(period) / self._factor(sides).sum(axis=0)
            self.scatter.learn(period, count, mean, mean**2 / cases, lasting * np.isfinite(around))

    def _follow_fall(self, period: int) -> None:
        """A clear fall becomes the baseline at once."""
        drift = self.drift.at(period + 1)
        for parts, fallen_to in _FALLEN_TO.items():
            window = slice(period + 1 - max(self.timing.lasting // parts, 2), period + 1)
            exposure = self._factor(window) * self.memory.usable[window] * drift
            rate, error = _rate(self.memory.filled[window].astype(float), exposure)
            self._restart(rate + 3 * error < fallen_to * self._level(), rate, exposure)

    def _follow_rise(self, now: int, in_outbreak: np.ndarray) -> None:
        """A lasting rise slowly becomes the baseline. One that recedes was an outbreak."""
        memory, lasting = self.memory, self.timing.lasting
        overdue = memory.age > lasting
        memory.steady = memory.steady * overdue
        if not overdue.any() and not memory.raised.any():
            return
        window = slice(now + 1 - lasting, now + 1)
        cases = self.design.midpoints(window)
        exposure = self._factor(window) * np.isfinite(cases) * self.drift.at(now + 1)
        cases = np.nan_to_num(cases)
        earlier, _ = _rate(cases[: lasting // 2], exposure[: lasting // 2])
        recent, error = _rate(cases[lasting // 2 :], exposure[lasting // 2 :])

        receding = recent + error < _RECEDING_TO * earlier
        moving = receding | (recent - error > _SURGING_BY * earlier)
        memory.steady = np.clip(memory.steady + np.where(moving, -1, 1), 0, 2 * lasting) * overdue

        level = self._level()
        floor = self.timing.smallest_outbreak / self._factor(window).mean(axis=0)
        grown = (level + memory.raised + floor) * 2 ** (4 * memory.steady / lasting**2) - floor
        raised = np.maximum(np.minimum(grown, np.minimum(earlier, recent)) - level, 0)
        raised = np.where(
            receding, np.minimum(raised, memory.raised * 0.5 ** (6 / lasting)), raised
        )
        raised = np.where(_well_covered(exposure), raised, memory.raised)
        self._restart(~in_outbreak & (memory.raised > 0), level + raised, exposure)
        memory.raised = raised * in_outbreak

    def _restart(self, regions: np.ndarray, level: ByRegion, exposure: np.ndarray) -> None:
        """Forget the past, and hold `level` as firmly as one window of counts would."""
        memory, regions, total = (
            self.memory,
            regions & _well_covered(exposure),
            exposure.sum(axis=0),
        )
        memory.cases = np.where(regions, level * total, memory.cases)
        memory.exposure = np.where(regions, total, memory.exposure)
        memory.periods = np.where(regions, np.count_nonzero(exposure, axis=0), memory.periods)


def _well_covered(exposure: np.ndarray) -> np.ndarray:
    return np.count_nonzero(exposure, axis=0) > len(exposure) * 0.6


def _rate(cases: np.ndarray, exposure: np.ndarray) -> tuple[ByRegion, ByRegion]:
    """With a standard error from the window's own scatter, and no less than Poisson's."""
    total = np.maximum(exposure.sum(axis=0), 1e-12)
    rate = cases.sum(axis=0) / total
    scatter = np.maximum(((cases - rate * exposure) ** 2).sum(axis=0), cases.sum(axis=0) + 1)
    return rate, np.sqrt(scatter) / total
