"""Running a preset over the data, and assembling its result."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from onsetmap.data.dataset import Dataset
from onsetmap.models.interface import Progress
from onsetmap.models.stcar.diagnostics import diagnose_filter, diagnose_sampler
from onsetmap.models.stcar.episodes import outbreak_tables
from onsetmap.models.stcar.forecast import forecast_table
from onsetmap.models.stcar.operational.preset import Operational
from onsetmap.models.stcar.preset import Posterior, Preset
from onsetmap.models.stcar.published.preset import Published
from onsetmap.models.stcar.settings import StcarSettings
from onsetmap.results.result import Layer, Result

_TITLE = "Chance an outbreak is under way"
_REALTIME = Layer("score", _TITLE, "Real-time: P(δ=1|Y) from what was known then", "probability")
_RETROSPECTIVE = Layer(
    "p_retrospective", _TITLE, "Retrospective: P(δ=1|Y) with hindsight", "probability", True
)


def fit(
    data: Dataset, settings: StcarSettings, seed: int, progress: Progress, previous: Result | None
) -> Result:
    preset = (Operational if settings.preset == "operational" else Published)(data, settings, seed)
    done = preset.restore(previous.state) if previous else 0
    share = 0.4 if settings.retrospective else 1.0
    refitted = np.full_like(preset.track.log_odds, np.nan)
    if previous and settings.realtime == "refit":
        refitted[:done] = previous.columns["log_odds"][:, :, 0]
    for period in range(done, preset.periods):
        message = f"Real-time probabilities: {data.calendar.iso_dates[period]}"
        report = _within(progress, message, share * period / preset.periods, 0)
        report(0)
        preset.advance(period)
        if settings.realtime == "refit" and period >= preset.first:
            refitted[period] = _refit(preset, period, report)

    log_odds = refitted if settings.realtime == "refit" else preset.track.log_odds
    result = _realtime_result(data, preset, preset.track.where_scored(log_odds))
    if not settings.retrospective:
        return result
    message = "Retrospective probabilities"
    progress(share, message, result)
    posterior = preset.posterior(preset.periods, _within(progress, message, share, 1 - share))
    return _with_hindsight(result, preset, posterior)


def _within(progress: Progress, message: str, start: float, span: float) -> Callable[[float], None]:
    return lambda done: progress(start + span * done, message)


def _refit(preset: Preset, period: int, report: Callable[[float], None]) -> np.ndarray:
    """The papers' protocol: the sampler's answer for the last period of the data so far."""
    posterior = preset.posterior(period + 1, report)
    chance = np.clip(posterior.chances[:, -1].mean(axis=0), 1e-12, 1 - 1e-7)
    on = np.unpackbits(posterior.paths, axis=2)[:, :, period - preset.first]
    preset.track.p_any[period] = np.clip(on.any(axis=1).mean(), chance.max(), min(chance.sum(), 1))
    return logit(chance)


def _realtime_result(data: Dataset, preset: Preset, log_odds: np.ndarray) -> Result:
    track, threshold = preset.track, preset.settings.threshold
    chance = expit(log_odds)
    alarm = chance > threshold
    periods = {
        "date": data.calendar.iso_dates,
        "p_any": track.p_any.astype(float),
        "alarms": alarm.sum(axis=1),
        "expected_false_alarms": np.sum(1 - chance, axis=1, where=alarm),
        "effective_particles": track.effective_particles.astype(float),
    }
    diagnosis = diagnose_filter(preset)
    tables = {"periods": pd.DataFrame(periods).iloc[preset.first :].reset_index(drop=True)}
    if preset.settings.forecast:
        tables["forecast"] = forecast_table(data, preset)
    columns = {
        "p_realtime": chance,
        "p_retrospective": np.full_like(chance, np.nan),
        "log_odds": log_odds,
        "expected_low": track.low,
        "expected_high": track.high,
    }
    return Result(
        data=data,
        expected=_cells(track.mean),
        score=_cells(chance),
        alarm=alarm[:, :, None],
        threshold=threshold,
        thresholds=(0.2, 0.5, 0.8),
        layers=(_REALTIME,),
        columns={name: _cells(grid) for name, grid in columns.items()},
        tables=tables | diagnosis.tables,
        checks=diagnosis.checks,
        state=preset.state(),
    )


def _with_hindsight(result: Result, preset: Preset, posterior: Posterior) -> Result:
    chances = np.pad(posterior.chances.mean(axis=0), ((preset.first, 0), (0, 0)))
    chances = preset.track.where_scored(chances)
    diagnosis = diagnose_sampler(preset, posterior)
    outbreaks = outbreak_tables(result.data, preset, posterior, chances)
    return replace(
        result,
        layers=(_REALTIME, _RETROSPECTIVE),
        columns={**result.columns, "p_retrospective": _cells(chances)},
        tables={**result.tables, **diagnosis.tables, **outbreaks},
        checks=(*diagnosis.checks, *result.checks),
    )


def _cells(grid: np.ndarray) -> np.ndarray:
    return np.asarray(grid, float)[:, :, None]
