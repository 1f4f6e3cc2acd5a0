"""Running the operational preset over the data, and assembling its result."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from onsetmap.data.dataset import Dataset
from onsetmap.models.common.late_passes import LATE_CHECK
from onsetmap.models.interface import Progress
from onsetmap.models.stcar import counts
from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.operational.findings.checks import diagnose
from onsetmap.models.stcar.operational.findings.forecast import forecast_table
from onsetmap.models.stcar.operational.findings.growth import growth_table, latest_growth
from onsetmap.models.stcar.operational.findings.outbreaks import outbreak_tables
from onsetmap.models.stcar.operational.run import Run
from onsetmap.models.stcar.results import LOCAL, RAISED, realtime_result, with_hindsight
from onsetmap.models.stcar.settings import StcarSettings
from onsetmap.nowcasting.cautions import cautions
from onsetmap.results.result import Check, Result

# With less than this share of its cases known, a period is too incomplete for a late alarm.
_LEAST_SHARE = 0.05


def fit(
    data: Dataset, settings: StcarSettings, seed: int, progress: Progress, previous: Result | None
) -> Result:
    run, dates = Run(data, settings, seed), data.calendar.iso_dates
    if previous:
        run.restore(previous)
    run.finish(lambda t: progress(0.95 * t / len(dates), f"Real-time probabilities: {dates[t]}"))
    result = _realtime(run, previous)
    if not settings.retrospective:
        return result
    progress(0.95, "Retrospective probabilities", result)
    probabilities = np.where(np.isnan(run.said.mean), np.nan, run.tracker.retrospective())
    return with_hindsight(result, probabilities, outbreak_tables(run, probabilities, run.seed))


def _realtime(run: Run, previous: Result | None) -> Result:
    said, data, settings = run.said, run.data, run.settings
    low, high = _band(run, previous)
    growing, growth = latest_growth(run)
    tables = {"growth": growth_table(run, growing, growth)}
    if settings.forecast:
        tables["forecast"] = forecast_table(run, growing, growth, run.seed)
    if data.strata:
        tables |= run.groups.tables(data, said.mean.astype(float))
    diagnosis = diagnose(run, high, run.seed)
    by_period = pd.DataFrame({"p_any": said.p_any, "effective_particles": np.nan}, dtype=float)
    by_period["p_widespread"] = said.p_widespread.astype(float)
    result = realtime_result(
        data,
        settings.threshold,
        said.log_odds,
        said.mean,
        (low, high),
        by_period[run.timing.training :],
    )
    local = said.local.astype(float)
    columns = {"p_local": expit(local), "log_odds_local": local, "p_raised": said.raised}
    checks = diagnosis.checks
    if data.triangle:
        columns |= _late_columns(run)
        note = "Each count is compared with the share of its cases that should be known by now."
        checks += (Check(LATE_CHECK, True, " ".join([note, *cautions(data)])),)
    return replace(
        result,
        layers=(*result.layers, LOCAL, RAISED),
        columns={**result.columns, **{n: c.astype(float)[:, :, None] for n, c in columns.items()}},
        tables={**result.tables, **tables, **diagnosis.tables},
        checks=checks,
        state=run.state,
    )


def _band(run: Run, previous: Result | None) -> tuple[Grid, Grid]:
    """The 95% band of a count with no outbreak. Quantiles are slow, so earlier ones are reused."""
    known, band = run.restored, np.full((2, *run.said.mean.shape), np.nan)
    moments = [grid[known:].astype(float) for grid in (run.said.mean, run.said.variance)]
    scored = np.isfinite(moments[0])
    for edge, share, name in zip(band, counts.BAND, ("expected_low", "expected_high"), strict=True):
        if previous and known:
            edge[:known] = previous.columns[name][:, :, 0]
        edge[known:][scored] = counts.quantile(share, *(grid[scored] for grid in moments))
    return band[0], band[1]


def _late_columns(run: Run) -> dict[str, Grid]:
    is_judged = run.reports.share >= _LEAST_SHARE
    revised = np.where(is_judged, expit(run.said.revised.astype(float)), np.nan)
    return {
        "reported_then": run.said.reported,
        "reported_share": run.said.share,
        "score_revised": revised,
        "alarm_revised": np.where(np.isnan(revised), np.nan, revised > run.settings.threshold),
    }
