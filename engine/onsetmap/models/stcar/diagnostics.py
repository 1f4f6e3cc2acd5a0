"""Whether a fit can be trusted: the sampler, the filter, and the fit to the counts."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy.special import expit

from onsetmap.errors import listing
from onsetmap.models.stcar import counts
from onsetmap.models.stcar.parameters import describe
from onsetmap.models.stcar.preset import BAND, Posterior, Preset
from onsetmap.results.result import Check

_MOST_R_HAT = 1.1
_LEAST_DRAWS = 30
_MOST_DIVERGENT = 0.01
_LEAST_PARTICLES = 10
_MOST_CELLS_CHECKED = 60_000
_MORE_DRAWS = "Raise stcar.warmup and stcar.draws."


class Diagnosis(NamedTuple):
    tables: dict[str, pd.DataFrame]
    checks: tuple[Check, ...]


def diagnose_filter(preset: Preset) -> Diagnosis:
    parameters, draws = _parameter_tables(preset, None)
    predictive = _predictive_table(preset)
    tables = {"parameters": parameters, "draws": draws, "predictive_check": predictive}
    checks = (_filter_check(preset), _predictive_check(predictive), *preset.own_checks())
    return Diagnosis(tables, checks)


def diagnose_sampler(preset: Preset, posterior: Posterior) -> Diagnosis:
    parameters, draws = _parameter_tables(preset, posterior)
    checks = _sampler_checks(parameters, posterior)
    return Diagnosis({"parameters": parameters, "draws": draws}, tuple(checks))


def _parameter_tables(
    preset: Preset, posterior: Posterior | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Without the retrospective sampler, the draws are those of the filter's last refresh."""
    random, space = preset.random(4), preset.space
    values = preset.latest[None].astype(float) if posterior is None else posterior.values
    if values.shape[1] == 1:
        values = preset.values(
            random.normal(space.location, space.spread, (1, 1000, len(space.low)))
        )
    priors = preset.values(random.normal(space.location, space.spread, values.shape))
    estimates = {name: (values[..., k], priors[..., k]) for k, name in enumerate(preset.names)}
    estimates |= {name: (d[:1], d[1:]) for name, d in preset.other_estimates(random).items()}
    rows, draws = [], []
    for name, (drawn, prior) in estimates.items():
        fixed = name in preset.pins
        drawn = np.full((1, 1), preset.pins[name], float) if fixed else drawn
        mixing = [np.nan, np.nan]
        if len(drawn) > 1:
            mixing = [
                split_gelman_rubin(drawn),
                np.clip(effective_sample_size(drawn), 0, drawn.size),
            ]
        summary = (drawn.mean(), drawn.std(), *np.quantile(drawn, BAND), *mixing)
        rows.append((name, describe(name), *map(float, summary), fixed))
        if not fixed:
            chain, draw = np.indices(drawn.shape).reshape(2, -1)
            columns = {"chain": chain, "draw": draw, "value": drawn.ravel(), "prior": prior.ravel()}
            draws.append(pd.DataFrame({"parameter": name, **columns}))
    names = ["parameter", "description", "mean", "sd", "lower", "upper", "r_hat", "ess", "fixed"]
    no_draws = pd.DataFrame(columns=["parameter", "chain", "draw", "value", "prior"])
    return pd.DataFrame(rows, columns=names), pd.concat(draws or [no_draws], ignore_index=True)


def _sampler_checks(parameters: pd.DataFrame, posterior: Posterior) -> list[Check]:
    unmixed = parameters["parameter"][parameters["r_hat"] > _MOST_R_HAT]
    thin = parameters["parameter"][parameters["ess"] < _LEAST_DRAWS]
    draws = posterior.values[..., 0].size
    gaps = np.ptp(posterior.chances, axis=0)
    notable = max(int((posterior.chances.max(axis=0) > 0.1).sum()), 1)
    disputed = int((gaps > 0.3).sum())
    return [
        _check(
            "Chains agree on the parameters",
            unmixed.empty,
            f"Every R-hat is at most {_MOST_R_HAT}.",
            f"The chains disagree on {listing(unmixed)}. {_MORE_DRAWS}",
        ),
        _check(
            "Chains agree on the outbreaks",
            disputed <= 0.02 * notable,
            f"The chains' probabilities differ by {gaps.mean():.2g} on average.",
            f"The chains' probabilities differ by over 0.3 in {disputed:,} cells. {_MORE_DRAWS}",
        ),
        _check(
            "Enough effective draws",
            thin.empty,
            f"Every inferred parameter has at least {_LEAST_DRAWS}.",
            f"There are under {_LEAST_DRAWS} effective draws of {listing(thin)}. {_MORE_DRAWS}",
        ),
        _check(
            "Few divergences",
            posterior.divergences <= _MOST_DIVERGENT * draws,
            f"{posterior.divergences} of {draws:,} draws diverged.",
            f"{posterior.divergences} of {draws:,} draws diverged, so part of the posterior may "
            "be missed. Raise stcar.warmup, or pin a parameter.",
        ),
    ]


def _filter_check(preset: Preset) -> Check:
    effective = preset.track.effective_particles[preset.first :]
    starved = np.mean(effective < _LEAST_PARTICLES)
    typical = f"In a typical period the weakest region rested on {np.median(effective):.0f} of "
    return _check(
        "The filter is healthy",
        starved <= 0.25,
        f"{typical}{preset.particle_count:,} particles.",
        f"In {starved:.0%} of periods, part of the map rested on under {_LEAST_PARTICLES} "
        "particles, so real-time probabilities there are rough. Raise stcar.particles.",
    )


def _predictive_table(preset: Preset) -> pd.DataFrame:
    """Recent quiet counts against what was predicted for them.

    With thousands of counts any model fails an exact test, so each range is the 99% predictive
    interval widened by a margin that does not matter in practice.
    """
    start = max(preset.first, preset.periods - max(_MOST_CELLS_CHECKED // preset.regions, 14))
    span, track = slice(start, preset.periods), preset.track
    observed, mean, variance = preset.design.lower[span], track.mean[span], track.variance[span]
    exact = (observed == preset.design.upper[span]) & np.isfinite(mean)
    # Beside suppressed cells, the counts that remain are a biased sample.
    exact &= ~(preset.design.upper[span] > observed).any(axis=0)
    quiet = np.where(exact, expit(-track.log_odds[span].astype(float)), 0)
    weight, count, high = quiet[exact], observed[exact], track.high[span][exact]
    moments = mean[exact].astype(float), variance[exact].astype(float)
    total, rows = weight.sum(), []

    def compare(
        name: str, seen: np.ndarray, due: np.ndarray, spread: np.ndarray, slack: float
    ) -> None:
        centre = weight @ due / total
        margin = 2.58 * np.sqrt(weight**2 @ spread) / total + slack + 0.25 * centre
        rows.append((name, weight @ seen / total, max(centre - margin, 0), centre + margin))

    if total >= 20:
        compare("Mean count", count, *moments, slack=0.05)
        for name, seen, due in (
            ("Share of zeros", count == 0, counts.at_most(np.zeros(1), *moments)),
            ("Share above the baseline band", count > high, 1 - counts.at_most(high, *moments)),
        ):
            compare(name, seen, due, due * (1 - due), slack=0.02)
        residual = np.nan_to_num((observed - mean) / np.sqrt(variance)) * np.sqrt(quiet)
        echo = np.sum(residual[1:] * residual[:-1]) / max(np.sum(residual**2), total)
        margin = 0.3 + 2.58 / np.sqrt(total)
        rows.append(("Correlation of errors from one period to the next", echo, -margin, margin))
    table = pd.DataFrame(rows, columns=["statistic", "observed", "lower", "upper"])
    table.loc[1:, "upper"] = table.loc[1:, "upper"].clip(upper=1)
    return table.assign(passed=table["observed"].between(table["lower"], table["upper"]))


def _predictive_check(table: pd.DataFrame) -> Check:
    name = "The baseline fits quiet periods"
    if table.empty:
        return Check(name, False, "Too few counts are both exact and quiet to check the baseline.")
    failed = table["statistic"][~table["passed"]].str.lower()
    return _check(
        name,
        failed.empty,
        "Quiet counts look like the counts the model predicted.",
        f"Quiet counts differ from what the model predicted ({listing(failed)}), so probabilities "
        "may be too sure. A trend or season is the usual cause: try the operational preset with "
        "stcar.season, a denominator or a shorter stcar.memory.",
    )


def _check(name: str, passed: bool | np.bool_, if_passed: str, if_failed: str) -> Check:
    return Check(name, bool(passed), if_passed if passed else if_failed)
