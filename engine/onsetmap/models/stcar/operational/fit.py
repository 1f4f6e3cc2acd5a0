"""Running the operational preset over the data, and assembling its result."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import ThreadpoolController

from onsetmap.data.dataset import Dataset
from onsetmap.models.common.late_passes import LATE_CHECK
from onsetmap.models.interface import Progress
from onsetmap.models.stcar import counts
from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.operational.findings.checks import diagnose
from onsetmap.models.stcar.operational.findings.forecast import forecast_table
from onsetmap.models.stcar.operational.findings.growth import growth_table, latest_growth
from onsetmap.models.stcar.operational.findings.outbreaks import outbreak_tables, smoothed
from onsetmap.models.stcar.operational.findings.posterior import posterior
from onsetmap.models.stcar.operational.run import Run
from onsetmap.models.stcar.results import LOCAL, RAISED, realtime_result, with_hindsight
from onsetmap.models.stcar.settings import StcarSettings
from onsetmap.nowcasting.cautions import cautions
from onsetmap.results.result import Check, Result

_THREADS = ThreadpoolController()


def fit(
    data: Dataset, settings: StcarSettings, seed: int, progress: Progress, previous: Result | None
) -> Result:
    run, dates = Run(data, settings, seed), data.calendar.iso_dates
    if previous:
        run.restore(previous)
    part = 0.95 if settings.inference == "laplace" else 0.05
    # BLAS's own threads gain nothing on such small matrices, and spin on the filter's cores.
    with _THREADS.limit(limits=1, user_api="blas"):
        run.finish(
            lambda t: progress(part * t / len(dates), f"Real-time probabilities: {dates[t]}")
        )
        result = _realtime(run, previous, progress)
    if settings.retrospective:
        progress(0.95, "Retrospective probabilities", replace(result, state={}))
        probabilities = smoothed(run, previous)
        result = with_hindsight(result, probabilities, outbreak_tables(run, probabilities))
    return result


def _realtime(run: Run, previous: Result | None, progress: Progress) -> Result:
    said, data, settings = run.said, run.data, run.settings
    low, high = _band(run, previous)
    growing, growth = latest_growth(run)
    tables = {"growth": growth_table(run, growing, growth)}
    if settings.forecast:
        tables["forecast"] = forecast_table(run, growing, growth)
    if data.strata:
        tables |= run.groups.tables()
    drawn, drawn_state = posterior(run, previous, progress)
    diagnosis = diagnose(run, high)
    _, *of_map, _ = run.said_of_map._asdict().items()
    by_period = {"p_any": run.said_of_map.p_any, "effective_particles": np.nan, **dict(of_map)}
    by_period = pd.DataFrame(by_period, dtype=float)[run.timing.training :]
    scores = said.log_odds, said.expected, (low, high), by_period
    result = realtime_result(data, settings.threshold, *scores)
    local = said.log_odds_local.astype(float)
    columns = {"p_local": expit(local), "log_odds_local": local, "p_raised": said.p_raised}
    checks = diagnosis.checks + drawn.checks
    if data.triangle:
        revised = said.score_revised
        columns |= {name: getattr(said, name) for name in said._fields[-3:]}
        columns["alarm_revised"] = np.where(np.isnan(revised), np.nan, revised > settings.threshold)
        note = "Each count is compared with the share of its cases that should be known by now."
        checks += (Check(LATE_CHECK, True, " ".join([note, *cautions(data)])),)
    return replace(
        result,
        layers=(*result.layers, LOCAL, RAISED),
        columns={**result.columns, **{n: c.astype(float)[:, :, None] for n, c in columns.items()}},
        tables={**result.tables, **tables, **drawn.tables, **diagnosis.tables},
        checks=checks,
        state=run.state() | drawn_state,
    )


def _band(run: Run, previous: Result | None) -> tuple[Grid, Grid]:
    """The 95% band of a count with no outbreak. Quantiles are slow, so earlier ones are reused."""
    known, band = run.restored, np.full((2, *run.variance.shape), np.nan)
    moments = [grid[known:].astype(float) for grid in (run.said.expected, run.variance)]
    scored = np.isfinite(moments[0])
    for edge, share, name in zip(band, counts.BAND, ("expected_low", "expected_high"), strict=True):
        if previous and known:
            edge[:known] = previous.columns[name][:, :, 0]
        edge[known:][scored] = counts.quantile(share, *(grid[scored] for grid in moments))
    return band[0], band[1]
