"""The operational baseline: each region's level, times what the whole map shares.

Nothing in it for a period depends on later counts.
"""

from collections.abc import Mapping

import numpy as np

from onsetmap.models.stcar import counts
from onsetmap.models.stcar.design import Design
from onsetmap.models.stcar.operational.drift import Drift
from onsetmap.models.stcar.operational.levels import PRIOR_CASES, ByRegion, Levels
from onsetmap.models.stcar.operational.regression import History, fit_effects
from onsetmap.models.stcar.operational.scatter import Scatter
from onsetmap.models.stcar.operational.shocks import Errors, Shocks
from onsetmap.models.stcar.parameters import Prior
from onsetmap.models.stcar.settings import Timing

_MOST_REGIONS_POOLED = 400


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
        self._pooled = slice(None, None, -(-design.lower.shape[1] // _MOST_REGIONS_POOLED))
        limit = 1 if "beta_mu" in pins else most_drift
        self.levels = Levels(design, timing)
        self.scatter = Scatter(design, timing, pins, self._pooled.step)
        self.drift = Drift(design.periods, limit, timing.lasting)
        self.shocks = Shocks(limit, timing.memory)

    def arrays(self) -> dict[str, np.ndarray]:
        """All that has been learnt. Writing into these restores it."""
        return {
            f"{part}_{name}": array
            for part in ("levels", "scatter", "drift", "shocks")
            for name, array in vars(getattr(self, part)).items()
            if isinstance(array, np.ndarray)
        }

    def train(self) -> None:
        """Learn from the first periods, taking them all as quiet."""
        levels, span = self.levels, slice(0, self.timing.training)
        observed = self.design.midpoints(span)
        seen = np.isfinite(observed)
        levels.filled[span], levels.quiet[span] = np.nan_to_num(observed), seen
        levels.usable[span] = seen
        self.refit_effects(span.stop)
        levels.cases, levels.periods = np.nansum(observed, axis=0), seen.sum(axis=0, dtype=float)
        levels.exposure = (levels.factor(span) * seen).sum(axis=0)
        # These counts also set the level they are judged against, so they get half the say.
        for period in range(span.stop):
            mean, _ = self._mean(period)
            self.scatter.learn(period, levels.filled[period], mean, mean * 0, seen[period] * 0.5)
        for period in range(span.stop):
            self.scatter.learn_regions(levels.filled[period], *self._mean(period), seen[period])

    def ready(self) -> np.ndarray:
        """The regions with enough counts behind their level to be scored."""
        enough = min(self.timing.training, self.timing.memory) / 4
        return (self.levels.periods >= enough) | ("beta_mu" in self.pins)

    def predict(self, period: int) -> tuple[ByRegion, ByRegion]:
        """The mean and variance of the count with no outbreak, from earlier counts."""
        mean, unsure = self._mean(period)
        shared = self.drift.doubt(period) + self.shocks.variance
        return mean, self._own_variance(mean, unsure) + shared * mean**2

    def given_others(self, period: int, quiet: ByRegion) -> tuple[ByRegion, ByRegion]:
        """`predict`, once the other regions' counts have shown the period's shock."""
        mean, unsure = self._mean(period)
        errors = self._errors(period, mean, unsure, quiet)
        factor, doubt = self.shocks.given_others(errors, self.drift.at(period))
        own = self._own_variance(mean * factor, unsure * factor**2)
        return mean * factor, own + (self.drift.doubt(period) + doubt) * mean**2

    def provisional(self) -> ByRegion:
        """The share of each mean that is a lasting rise, not yet settled as baseline."""
        raised = self.levels.raised * ("beta_mu" not in self.pins)
        return raised / (self.levels.level() + raised)

    def learn(self, period: int, outbreak: ByRegion) -> None:
        """Take in an earlier period, given the chance that it lay in an outbreak."""
        levels, points = self.levels, self.design.points(period)
        mean, variance = self.predict(period)
        count = np.nan_to_num(counts.likely_count(points, mean, variance))
        levels.record(period, count, mean, points.seen, outbreak)
        self._learn_spread(period, outbreak, levels.usable[period])
        levels.learn(period, mean, points.seen, outbreak)
        if period >= self.timing.lasting:
            now = period + self.timing.learning_lag
            levels.follow_fall(period, self.drift.at(period + 1))
            levels.follow_rise(now, outbreak > 0.5, self.drift.at(now + 1))

    def refit_effects(self, periods: int) -> None:
        """Fit the covariates' effects to the quiet counts among the first `periods`."""
        levels, design, names = self.levels, self.design, self.design.baseline.names
        if not names:
            return
        has_season = any(name.startswith("mu_season") for name in names)
        span = slice(max(0, periods - 12 * self.timing.memory), periods)
        columns = [column[span, self._pooled] for column in design.baseline.columns]
        grids = (levels.filled, levels.quiet, design.exposure)
        filled, quiet, exposure = (grid[span, self._pooled] for grid in grids)
        history = History(filled, quiet, exposure, np.stack(columns, axis=-1))
        # A season shows only across a level that is held for years.
        steady_for = periods if has_season else self.timing.lasting
        recent = slice(max(0, periods - self.timing.memory), periods)
        before = levels.factor(recent).sum(axis=0)
        levels.effects, levels.covariance = fit_effects(
            history, names, steady_for, self.scatter.pooled(), self.priors, self.pins
        )
        levels.centre = design.baseline.at(recent).mean(axis=0)
        change = levels.factor(recent).sum(axis=0) / before
        levels.exposure, levels.raised = levels.exposure * change, levels.raised / change

    def _mean(self, period: int) -> tuple[ByRegion, ByRegion]:
        """With the variance of that estimate."""
        levels, factor = self.levels, self.levels.factor(period) * self.drift.at(period)
        shift = self.design.baseline.at(period) - levels.centre
        doubt = np.minimum(((shift @ levels.covariance) * shift).sum(axis=1), 1)
        if "beta_mu" in self.pins:
            mean = np.exp(self.pins["beta_mu"] + levels.centre @ levels.effects) * factor
            return mean, doubt * mean**2
        level = levels.level() * factor
        mean = level + levels.raised * factor
        return mean, level**2 / (levels.cases + PRIOR_CASES) + doubt * mean**2

    def _own_variance(self, mean: ByRegion, unsure: ByRegion) -> ByRegion:
        return (self.scatter.pooled().variance(mean) + unsure) * self.scatter.widening()

    def _errors(self, period: int, mean: ByRegion, unsure: ByRegion, quiet: ByRegion) -> Errors:
        variance, points = self._own_variance(mean, unsure), self.design.points(period)
        count = np.nan_to_num(counts.likely_count(points, mean, variance))
        return self.shocks.errors(count, mean, variance, quiet * points.seen * self.ready())

    def _learn_spread(self, period: int, outbreak: ByRegion, seen: np.ndarray) -> None:
        count, (mean, unsure) = self.levels.filled[period], self._mean(period)
        errors = self._errors(period, mean, unsure, (1 - outbreak) * seen)
        factor, doubt = self.shocks.given_others(errors, self.drift.at(period))
        self.shocks.learn(errors)
        mean, unsure = mean * factor, unsure * factor**2 + doubt * mean**2
        scored = seen & self.ready()
        self.scatter.forget(count)
        self.scatter.learn(period, count, mean, unsure, (1 - outbreak) * scored)
        self.scatter.learn_regions(count, mean, unsure, scored)
        lasting = outbreak * seen * (self.levels.age > self.timing.lasting)
        if lasting.any():
            # Nothing is quiet in a lasting rise, so a count is judged by those either side of it.
            sides = slice(period - 1, period + 2, 2)
            around = self.design.midpoints(sides).sum(axis=0)
            cases = np.nan_to_num(around) + PRIOR_CASES
            mean = cases * self.levels.factor(period) / self.levels.factor(sides).sum(axis=0)
            self.scatter.learn(period, count, mean, mean**2 / cases, lasting * np.isfinite(around))
