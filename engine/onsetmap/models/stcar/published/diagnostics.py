"""Whether a published preset's fit can be trusted: the sampler, the filter, and the baseline."""

import numpy as np
import pandas as pd
from scipy.special import expit

from onsetmap.errors import listing
from onsetmap.models.stcar.diagnostics import (
    Diagnosis,
    Predictions,
    check,
    parameter_tables,
    predictive_check,
    predictive_table,
    recent_span,
)
from onsetmap.models.stcar.published.filtering import Posterior, Preset
from onsetmap.results.result import Check

_MOST_R_HAT = 1.1
_LEAST_DRAWS = 30
_MOST_DIVERGENT = 0.01
_LEAST_PARTICLES = 10
_BLOCK = 7
_MORE_DRAWS = "Raise stcar.warmup and stcar.draws."


def diagnose_filter(preset: Preset) -> Diagnosis:
    parameters, draws = _parameter_tables(preset, None)
    track, span = preset.track, recent_span(preset.first, preset.periods, preset.regions)
    grids = (preset.design.lower, preset.design.upper, track.mean, track.variance, track.high)
    quiet = expit(-track.log_odds[span].astype(float))
    predictions = Predictions._make([*(grid[span] for grid in grids), quiet])
    predictive = predictive_table(predictions, _BLOCK)
    tables = {"parameters": parameters, "draws": draws, "predictive_check": predictive}
    return Diagnosis(tables, (_filter_check(preset), predictive_check(predictive)))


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
    return parameter_tables(estimates, preset.pins)


def _sampler_checks(parameters: pd.DataFrame, posterior: Posterior) -> list[Check]:
    unmixed = parameters["parameter"][parameters["r_hat"] > _MOST_R_HAT]
    thin = parameters["parameter"][parameters["ess"] < _LEAST_DRAWS]
    draws = posterior.values[..., 0].size
    gaps = np.ptp(posterior.probabilities, axis=0)
    notable = max(int((posterior.probabilities.max(axis=0) > 0.1).sum()), 1)
    disputed = int((gaps > 0.3).sum())
    return [
        check(
            "Chains agree on the parameters",
            unmixed.empty,
            f"Every R-hat is at most {_MOST_R_HAT}.",
            f"The chains disagree on {listing(unmixed)}. {_MORE_DRAWS}",
        ),
        check(
            "Chains agree on the outbreaks",
            disputed <= 0.02 * notable,
            f"The chains' probabilities differ by {gaps.mean():.2g} on average.",
            f"The chains' probabilities differ by over 0.3 in {disputed:,} cells. {_MORE_DRAWS}",
        ),
        check(
            "Enough effective draws",
            thin.empty,
            f"Every inferred parameter has at least {_LEAST_DRAWS}.",
            f"There are under {_LEAST_DRAWS} effective draws of {listing(thin)}. {_MORE_DRAWS}",
        ),
        check(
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
    return check(
        "The filter is healthy",
        starved <= 0.25,
        f"{typical}{preset.particle_count:,} particles.",
        f"In {starved:.0%} of periods, part of the map rested on under {_LEAST_PARTICLES} "
        "particles, so real-time probabilities there are rough. Raise stcar.particles.",
    )
