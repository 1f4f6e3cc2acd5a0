"""Running a published preset over the data, and assembling its result."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logit

from onsetmap.data.dataset import Dataset
from onsetmap.models.interface import Progress
from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.episodes import Episode, episode_tables, runs_above_half
from onsetmap.models.stcar.published.diagnostics import diagnose_filter, diagnose_sampler
from onsetmap.models.stcar.published.filtering import Posterior, Preset
from onsetmap.models.stcar.published.forecast import forecast_table
from onsetmap.models.stcar.published.preset import Published
from onsetmap.models.stcar.results import realtime_result, with_hindsight
from onsetmap.models.stcar.settings import StcarSettings
from onsetmap.results.result import Result


def fit(
    data: Dataset, settings: StcarSettings, seed: int, progress: Progress, previous: Result | None
) -> Result:
    preset = Published(data, settings, seed)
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
    probability = np.clip(posterior.probabilities[:, -1].mean(axis=0), 1e-12, 1 - 1e-7)
    on = np.unpackbits(posterior.paths, axis=2)[:, :, period - preset.first]
    preset.track.p_any[period] = np.clip(
        on.any(axis=1).mean(), probability.max(), min(probability.sum(), 1)
    )
    return logit(probability)


def _realtime_result(data: Dataset, preset: Preset, log_odds: np.ndarray) -> Result:
    track, diagnosis = preset.track, diagnose_filter(preset)
    columns = {"p_any": track.p_any, "effective_particles": track.effective_particles}
    by_period = pd.DataFrame(columns, dtype=float)[preset.first :]
    band, threshold = (track.low, track.high), preset.settings.threshold
    result = realtime_result(data, threshold, log_odds, track.mean, band, by_period)
    tables = dict(result.tables)
    if preset.settings.forecast:
        tables["forecast"] = forecast_table(data, preset)
    return replace(
        result, tables=tables | diagnosis.tables, checks=diagnosis.checks, state=preset.state()
    )


def _with_hindsight(result: Result, preset: Preset, posterior: Posterior) -> Result:
    track, diagnosis = preset.track, diagnose_sampler(preset, posterior)
    probabilities = np.pad(posterior.probabilities.mean(axis=0), ((preset.first, 0), (0, 0)))
    probabilities = track.where_scored(probabilities)
    grids = (
        probabilities,
        preset.design.midpoints(slice(0, preset.periods)),
        track.mean,
        track.variance,
    )
    episodes = _episodes(preset, posterior, probabilities)
    outbreaks = episode_tables(result.data, episodes, *grids, preset.random(2))
    result = with_hindsight(result, probabilities, diagnosis.tables | outbreaks)
    return replace(result, checks=(*diagnosis.checks, *result.checks))


def _episodes(preset: Preset, posterior: Posterior, probabilities: Grid) -> Iterator[Episode]:
    """Each run above one half, with the extent of the sampled outbreaks that overlap it."""
    period = np.arange(preset.periods)
    for region, start, stop in runs_above_half(probabilities):
        on = np.unpackbits(posterior.paths[:, region], axis=1, count=preset.periods - preset.first)
        on = np.pad(on.astype(bool), ((0, 0), (preset.first, 0)))
        began = np.maximum.accumulate(np.where(on, 0, period + 1), axis=1)
        ended = np.minimum.accumulate(np.where(on, len(period), period)[:, ::-1], axis=1)[:, ::-1]
        inside = on[:, start:stop]
        if len(drawn := np.flatnonzero(inside.any(axis=1))):
            first = began[drawn, start + inside[drawn].argmax(axis=1)]
            last = ended[drawn, stop - 1 - inside[drawn, ::-1].argmax(axis=1)]
            yield Episode(region, start, stop, first, last, preset.level_variance())
