"""Refreshing every parameter from the periods that have settled."""

from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.operational.filtering.likelihood import ByRegion, Report
from onsetmap.models.stcar.operational.learning import new_normal, noise, outbreaks
from onsetmap.models.stcar.operational.learning.laplace import Estimate, prior_estimate, refined
from onsetmap.models.stcar.operational.learning.regression import History, fit_effects
from onsetmap.models.stcar.operational.parameters import Specification, named
from onsetmap.models.stcar.operational.reports import Reports
from onsetmap.models.stcar.parameters import build_space

# These bound the work of a refresh, however large the map and long the history.
_MOST_CELLS, _MOST_REGIONS = 12_000, 200
# Fewer quiet cases than this say nothing about the baseline's variances.
_FEWEST_CASES = 30
# Local outbreaks are rare by definition: past this share of the cells, they are the usual noise.
_MOST_LOCAL = 0.02
# The share of each likelihood's information that the counts themselves supply, by its first
# parameter. It widens only the intervals, and was set by simulation-based calibration.
_WORTH = {
    noise.REGIONAL[0]: 0.4,
    noise.COMMON[0]: 0.25,
    outbreaks.RATES[0]: 0.4,
    outbreaks.FIRST_SIZE[0]: 0.6,
    outbreaks.GROWTH[0]: 0.03,
}


class Epoch(NamedTuple):
    """The parameters by which the periods from `start` on are judged, until the next refresh.

    Attributes:
        effects: Those of the baseline's covariates, with `effect_covariance`.
        centre: The covariates' recent average, at which the level is known best.
        shift: Added to the log baseline, so that a change of `effects` does not move it.
        widening: The factor on each region's variance.
        risen: For how many periods the map's counts had been above their baseline's reach.
        new_normal: The factor by which this refresh raised the map's baseline to meet them.
        most_usual: A bound on the common trend's usual level, after a wave in training.
    """

    start: int
    mode: Float[np.ndarray, "parameter"]
    covariance: Float[np.ndarray, "parameter parameter"]
    effects: Float[np.ndarray, "term"]
    effect_covariance: Float[np.ndarray, "term term"]
    centre: Float[np.ndarray, "region term"]
    shift: ByRegion
    widening: ByRegion
    risen: int = 0
    new_normal: float = 1.0
    most_usual: float = np.inf


class Record(NamedTuple):
    """What the filter has found about each period, as of the last morning it was in the window.

    Attributes:
        quiet: The smoothed probability of the quiet state.
        above: The smoothed probability of an outbreak, whether growing or raised.
        filtered: The same without later periods.
        mean: The baseline, whose log has the variance `uncertainty`.
        common: The common trend and shock as each region saw them, with `common_variance`.
        observed: With `precision`, the counts' own estimate of the common trend.
    """

    quiet: Grid
    above: Grid
    filtered: Grid
    mean: Grid
    uncertainty: Grid
    common: Grid
    common_variance: Grid
    observed: Float[np.ndarray, "period"]
    precision: Float[np.ndarray, "period"]


class Learner:
    def __init__(self, specification: Specification, reports: Reports, record: Record) -> None:
        self.specification, self.reports, self.record = specification, reports, record
        self.space = build_space(specification.priors, specification.pins)
        self.history = max(min(4 * specification.timing.memory, 182), specification.timing.training)

    def values(self, epoch: Epoch) -> np.ndarray:
        return self.space.values(epoch.mode)

    def first_epoch(self) -> Epoch:
        regions, terms = self.specification.regions, self.specification.design.baseline
        effects, centre = np.zeros(len(terms.names)), np.zeros((regions, len(terms.names)))
        flat = (effects, np.diag(effects), centre, np.zeros(regions), np.ones(regions))
        epoch = Epoch(0, *prior_estimate(self.space), *flat)
        return self.with_effects(epoch, self.specification.timing.training)

    def first_level(self, epoch: Epoch, periods: slice, regions: slice = slice(None)) -> ByRegion:
        """A guess at each log level, between the region's own average and the map's."""
        if (pinned := self.specification.pins.get("beta_mu")) is not None:
            return np.full(self.specification.regions, pinned)[regions]
        counts, weight = self.reports.midpoints(periods), self._weights(periods)
        factor = np.exp(self.offset(epoch, periods) + self.record.common[periods])
        cases = np.nansum(counts * weight, axis=0)
        exposure = (factor * weight * self.reports.share[periods]).sum(axis=0)
        pooled = (cases.sum() + 0.5) / (exposure.sum() or 1)
        own = (cases + 0.5) / (exposure + 0.5 / pooled)
        return np.log(np.maximum(own, cases / (exposure + 1e-9)))[regions]

    def offset(self, epoch: Epoch, periods: int | slice) -> np.ndarray:
        design = self.specification.design
        effect = design.baseline.at(periods) @ epoch.effects + epoch.shift
        return np.log(design.exposure[periods]) + effect

    def offset_variance(self, epoch: Epoch, periods: int | slice) -> np.ndarray:
        away = self.specification.design.baseline.at(periods) - epoch.centre
        return np.minimum((away @ epoch.effect_covariance * away).sum(axis=-1), 1)

    def with_effects(self, epoch: Epoch, stop: int) -> Epoch:
        """Fit the covariates' effects to the quiet counts among the first `stop` periods."""
        specification = self.specification
        design, timing = specification.design, specification.timing
        if not (names := design.baseline.names):
            return epoch
        span = slice(max(0, stop - 12 * timing.memory), stop)
        sample = slice(None, None, -(-specification.regions // _MOST_REGIONS))
        exposure = design.exposure[span] * self.reports.share[span]
        grids = (np.nan_to_num(self.reports.midpoints(span)), self._weights(span), exposure)
        counts, weights, exposure = (grid[:, sample] for grid in grids)
        terms = np.stack([column[span, sample] for column in design.baseline.columns], axis=-1)
        # A season shows only across a level that is held for years.
        has_season = any(name.startswith("mu_season") for name in names)
        effects, covariance = fit_effects(
            History(counts, weights, exposure, terms),
            names,
            stop if has_season else timing.lasting,
            named(self.values(epoch)),
            specification.effect_priors,
            specification.pins,
        )
        recent = design.baseline.at(slice(max(0, stop - timing.memory), stop))
        before, after = (np.exp(recent @ each).mean(axis=0) for each in (epoch.effects, effects))
        shift = epoch.shift + ("beta_mu" not in specification.pins) * np.log(before / after)
        return epoch._replace(
            effects=effects, effect_covariance=covariance, centre=recent.mean(axis=0), shift=shift
        )

    def with_noise(self, epoch: Epoch, stop: int, steps: int) -> Epoch:
        """Fit the baseline's variances to the latest quiet counts before period `stop`."""
        record, span = self.record, slice(max(0, stop - self.history), stop)
        counts = self.quiet_counts(epoch, stop)
        if np.nansum(counts.quiet * counts.reports.upper) >= _FEWEST_CASES:
            likelihood = partial(noise.regional_log_likelihood, counts=counts)
            epoch = self._refined(epoch, noise.REGIONAL, likelihood, steps, tolerance=3)
        likelihood = partial(
            noise.common_log_likelihood,
            observed=record.observed[span].astype(float),
            precision=record.precision[span].astype(float),
        )
        epoch = self._refined(epoch, noise.COMMON, likelihood, 2 * steps, tolerance=0.5)
        if "sigma_mu" in self.specification.pins or self.specification.regions == 1:
            return epoch
        span = slice(max(span.start, stop - self.specification.timing.memory), stop)
        mean, uncertainty = (grid[span].astype(float) for grid in (record.mean, record.uncertainty))
        widening = noise.regional_widening(
            self._reports(span), self._weights(span), mean, uncertainty, named(self.values(epoch))
        )
        return epoch._replace(widening=widening)

    def with_outbreaks(self, epoch: Epoch, moves: outbreaks.Moves) -> Epoch:
        covariates = self.specification.design.outbreak.names
        for names, likelihood in (
            (outbreaks.RATES, outbreaks.rates_log_likelihood),
            ((*outbreaks.FIRST_SIZE, *covariates), outbreaks.first_size_log_likelihood),
            (outbreaks.GROWTH, outbreaks.growth_log_likelihood),
        ):
            epoch = self._refined(epoch, names, partial(likelihood, moves=moves), 10, 0.05)
        return epoch

    def with_usual_trend(self, epoch: Epoch, stop: int) -> Epoch:
        """If training now proves to have been a wave, measure `drift` from the periods since."""
        specification, timing = self.specification, self.specification.timing
        if not specification.has_ceiling or stop > min(2 * timing.memory, self.history):
            return epoch._replace(most_usual=np.inf)
        common = self.record.common[:stop].mean(axis=1, dtype=float)
        level = new_normal.level_after_wave(common, timing.training, specification.drift)
        return epoch._replace(most_usual=level)

    def with_new_normal(self, epoch: Epoch, since: int, stop: int) -> Epoch:
        """Follow a rise of the whole map through periods `since` to `stop`, and adopt it if due."""
        specification, timing = self.specification, self.specification.timing
        if not specification.has_ceiling:
            return epoch
        drift, year = specification.drift, specification.periods_per_year
        is_up = new_normal.is_up(self._beside_baseline(slice(since, stop)), drift)
        risen = (epoch.risen + stop - since) * is_up
        epoch = epoch._replace(risen=risen, new_normal=1.0)
        if risen < 2 * timing.lasting or not new_normal.has_lasted(risen, stop, year):
            return epoch
        counts = self._beside_baseline(slice(stop - min(risen, timing.memory), stop))
        if (rise := new_normal.log_rise(counts, timing.refresh // 2, drift)) is None:
            return epoch
        factor = np.average(np.exp(rise), weights=counts.due.sum(axis=0))
        return epoch._replace(shift=epoch.shift + rise, risen=0, new_normal=factor)

    def quiet_counts(self, epoch: Epoch, stop: int) -> noise.QuietCounts:
        """The latest periods before `stop`, in an evenly spaced sample of the regions."""
        record, span = self.record, slice(max(0, stop - self.history), stop)
        cells = self.specification.regions * (span.stop - span.start)
        sample = slice(None, None, -(-cells // _MOST_CELLS))
        start = slice(span.start, min(span.start + self.specification.timing.training, stop))
        quiet = self._weights(span)[:, sample] * self._is_ordinary(span)[:, None]
        return noise.QuietCounts(
            Report(*(grid[:, sample] for grid in self._reports(span))),
            quiet,
            np.minimum(record.above[span, sample], 1 - quiet) * (quiet > 0),
            (self.offset(epoch, span) + record.common[span])[:, sample],
            (self.offset_variance(epoch, span) + record.common_variance[span])[:, sample],
            epoch.widening[sample],
            self.first_level(epoch, start, sample),
            "beta_mu" in self.specification.pins,
        )

    def _refined(
        self,
        epoch: Epoch,
        names: tuple[str, ...],
        likelihood: partial,
        steps: int,
        tolerance: float,
    ) -> Epoch:
        indices = [list(self.specification.priors).index(name) for name in names]
        start = Estimate(epoch.mode, epoch.covariance)
        estimate = refined(
            start, indices, likelihood, self.space, steps, tolerance, _WORTH[names[0]]
        )
        return epoch._replace(**estimate._asdict())

    def _beside_baseline(self, span: slice) -> new_normal.Counts:
        reports, usable = self.reports, self._usable(span)
        grids = reports.midpoints(span), self.record.mean[span] * reports.share[span].astype(float)
        return new_normal.Counts(*(np.where(usable, grid, 0) for grid in grids))

    def _is_ordinary(self, span: slice) -> np.ndarray:
        """In a wave over the whole map, regions drift apart far more than they otherwise do."""
        common = self.record.common[span].mean(axis=1)
        return common <= np.quantile(common, 0.25) + 2 * np.log(self.specification.drift) + 1e-6

    def _reports(self, span: slice) -> Report:
        reports = self.reports
        grids = (reports.lower, reports.upper, reports.share, reports.share_variance)
        return Report(*(grid[span].astype(float) for grid in grids))

    def _usable(self, span: slice) -> np.ndarray:
        """The counts that were reported, and are in no known outbreak."""
        return np.isfinite(self.reports.lower[span]) & ~self.reports.excluded(span)

    def _weights(self, span: slice) -> Grid:
        quiet = self.record.quiet[span].astype(float)
        if self.specification.is_local:
            quiet = 1 - (1 - quiet) * min(1, _MOST_LOCAL / max(1 - quiet.mean(), 1e-9))
        return quiet * self._usable(span)
