"""Whether the operational fit describes the counts."""

import numpy as np
import pandas as pd
from scipy.ndimage import minimum_filter1d
from scipy.special import expit

from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.diagnostics import (
    Diagnosis,
    Predictions,
    check,
    predictive_check,
    predictive_table,
    recent_span,
)
from onsetmap.models.stcar.operational.findings.season import season_advice
from onsetmap.models.stcar.operational.findings.training import training_check
from onsetmap.models.stcar.operational.run import Run
from onsetmap.results.result import Check

_MOST_LOST = 2
_SETTLED = 0.05


def diagnose(run: Run, high: Grid) -> Diagnosis:
    predictive = _predictive_table(run, high)
    checks = [_filter_check(run), predictive_check(predictive)]
    if run.settings.fixed.beta_mu is None:
        checks.append(training_check(run.design, run.timing))
    if not run.settings.season:
        checks += season_advice(run.data, run.design)
    return Diagnosis({"predictive_check": predictive}, tuple(checks))


def _predictive_table(run: Run, high: Grid) -> pd.DataFrame:
    """Each settled count is compared with what was expected of it on its own morning."""
    said, span = run.said, recent_span(run.timing.training, *run.variance.shape)
    counts = run.final.between(span.start, span.stop)
    is_settled = np.abs(counts.share - 1) < _SETTLED
    lower, upper = (np.where(is_settled, bound, np.nan) for bound in (counts.lower, counts.upper))
    outbreak = said.score_revised[span] if run.data.triangle else expit(said.log_odds[span])
    quiet = np.nan_to_num(1 - outbreak - said.p_raised[span]).clip(0)
    # The periods that lead up to an outbreak are seldom quiet, whatever was thought at the time.
    ahead = max(run.timing.window // 2, 1)
    quiet = minimum_filter1d(quiet, ahead, axis=0, origin=-(ahead // 2)) * counts.teaches
    mean, variance = (grid[span].astype(float) for grid in (said.expected, run.variance))
    predictions = Predictions(lower, upper, mean, variance, high[span], quiet.astype(float))
    return predictive_table(predictions, max(run.timing.training // 2, 2))


def _filter_check(run: Run) -> Check:
    lost = np.nan_to_num(run.said_of_map.lost)
    date = run.data.calendar.iso_dates[int((lost > 0).argmax())]
    return check(
        "The filter is healthy",
        lost.sum() <= _MOST_LOST,
        "It kept up with the counts in every region.",
        f"From {date}, {lost.sum():,.0f} counts lay beyond anything that the model allows, so the "
        "expected counts and outbreak sizes there are wrong. Check those counts, or raise "
        "stcar.smallest_outbreak.",
    )
