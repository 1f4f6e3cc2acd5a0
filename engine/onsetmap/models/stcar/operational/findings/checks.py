"""Whether the operational fit can be trusted, and the tables that show why."""

import numpy as np
import pandas as pd
from scipy.special import expit

from onsetmap.errors import listing
from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.diagnostics import (
    Diagnosis,
    Predictions,
    check,
    parameter_tables,
    predictive_check,
    predictive_table,
    recent_span,
)
from onsetmap.models.stcar.operational.findings.season import season_advice
from onsetmap.models.stcar.operational.findings.training import training_check
from onsetmap.models.stcar.operational.learning.learner import Epoch
from onsetmap.models.stcar.operational.learning.outbreaks import GROWTH
from onsetmap.models.stcar.operational.parameters import effect_prior
from onsetmap.models.stcar.operational.run import Run
from onsetmap.results.result import Check

_DRAWS = 1000
# A posterior median this near a bound, as a share of the range, is piled against it.
_PILED = 0.05
_MOST_LOST = 2
_SETTLED = 0.95


def diagnose(run: Run, high: Grid, seed: int) -> Diagnosis:
    estimates = _estimates(run, np.random.default_rng([seed, 4]))
    parameters, draws = parameter_tables(estimates, run.tracker.specification.pins)
    predictive = _predictive_table(run, high)
    checks = [_filter_check(run), predictive_check(predictive), _bounds_check(run)]
    if run.settings.fixed.beta_mu is None:
        checks.append(training_check(run.design, run.timing))
    if adopted := [epoch for epoch in run.tracker.epochs if epoch.new_normal > 1]:
        checks.append(_new_normal_check(run, adopted[-1]))
    if not run.settings.season:
        checks += season_advice(run.data, run.design)
    tables = {"parameters": parameters, "draws": draws, "predictive_check": predictive}
    return Diagnosis(tables, tuple(checks))


def _estimates(run: Run, random: np.random.Generator) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Draws from the posterior of the last refresh, and from the prior."""
    specification, space = run.tracker.specification, run.tracker.learner.space
    epoch, terms = run.tracker.epochs[-1], run.design.baseline
    drawn = space.values(random.multivariate_normal(epoch.mode, epoch.covariance, (1, _DRAWS)))
    prior = space.values(random.normal(space.location, space.spread, drawn.shape))
    estimates = {
        name: (drawn[..., k], prior[..., k]) for k, name in enumerate(specification.priors)
    }
    for k, name in enumerate(terms.names):
        before = specification.effect_priors.get(name) or effect_prior(name, terms.columns[k])
        moments = (epoch.effects[k], epoch.effect_covariance[k, k] ** 0.5), before[:2]
        after, earlier = (random.normal(mean, sd, (1, _DRAWS)) for mean, sd in moments)
        estimates[name] = after, earlier
    return estimates


def _predictive_table(run: Run, high: Grid) -> pd.DataFrame:
    """Each count is compared with what was predicted for it when it was last judged."""
    tracker, span = run.tracker, recent_span(run.timing.training, *run.said.mean.shape)
    is_settled = np.abs(run.reports.share[span] - 1) < 1 - _SETTLED
    lower, upper = (
        np.where(is_settled, b[span], np.nan) for b in (run.reports.lower, run.reports.upper)
    )
    quiet = (1 - tracker.record.above[span].astype(float)).clip(0) * ~run.reports.excluded(span)
    quiet *= expit(-run.said.revised[span].astype(float))
    mean, variance = (grid[span].astype(float) for grid in (run.said.mean, run.said.variance))
    block = max(run.timing.lasting // 2, 2)
    return predictive_table(Predictions(lower, upper, mean, variance, high[span], quiet), block)


def _filter_check(run: Run) -> Check:
    lost = np.nan_to_num(run.said.lost)
    date = run.data.calendar.iso_dates[int((lost > 0).argmax())]
    return check(
        "The filter is healthy",
        lost.sum() <= _MOST_LOST,
        "It kept up with the counts in every region.",
        f"From {date}, {lost.sum():,.0f} counts lay beyond anything that the model allows, so the "
        "expected counts and outbreak sizes there are wrong. Check those counts, or raise "
        "stcar.smallest_outbreak.",
    )


def _new_normal_check(run: Run, epoch: Epoch) -> Check:
    """It stays in the verdict for `memory` periods."""
    dates = run.data.calendar.iso_dates
    return Check(
        "The whole map has a new usual level",
        True,
        "The map's counts had stayed up for too long to be a wave, so from "
        f"{dates[epoch.start]} about {epoch.new_normal:.1f} times as many cases are expected. "
        "If that rise is an outbreak, set stcar.drift = 1 to keep the old level.",
        advice=bool(len(dates) - epoch.start <= run.timing.memory),
    )


def _bounds_check(run: Run) -> Check:
    """No noise, noise that carries over in full, and small or steady outbreaks are harmless."""
    space, names = run.tracker.learner.space, np.array(list(run.tracker.specification.priors))
    share = expit(run.tracker.epochs[-1].mode)
    at_top = (share > 1 - _PILED) & ~np.isin(names, ("rho_time", "rho_noise"))
    at_bottom = (share < _PILED) & (space.low != 0) & ~np.isin(names, (*GROWTH, "log_size"))
    piled = names[space.bounded & np.isnan(space.pinned) & (at_top | at_bottom)]
    return check(
        "No parameter is against its bound",
        not len(piled),
        "The counts place every parameter inside its range.",
        f"The counts push {listing(piled.tolist())} against a bound, so they vary in a way that "
        "the model does not allow. For a baseline that moves quickly, try stcar.season or a "
        "shorter stcar.memory; for outbreaks of another size, stcar.outbreak_deviations.",
    )
