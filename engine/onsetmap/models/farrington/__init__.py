"""The Farrington method: each count against the same season of past years, region by region."""

from dataclasses import replace

import numpy as np

from onsetmap.data.calendar import Calendar, Period
from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.models.common.moving_baseline import filled_counts, trailing_sum, unscored_checks
from onsetmap.models.common.resuming import spliced
from onsetmap.models.farrington.bounds import negative_binomial_bound, normal_bound
from onsetmap.models.farrington.regression import Design, Prediction, predict
from onsetmap.models.farrington.settings import PERIODS_A_YEAR, RECENT, FarringtonSettings
from onsetmap.models.interface import Model, Progress
from onsetmap.models.zones.tables import highest_regions
from onsetmap.results.result import Layer, Result

_YEARS_FOR_A_TREND = 3
# Baseline counts fitted together. More would fall out of the processor's cache.
_BLOCK = 50_000


def baseline_design(settings: FarringtonSettings, period: Period) -> Design:
    """Return the baseline's periods: a window around today in each year, and seasons between."""
    year, half = PERIODS_A_YEAR[period], settings.half_window(period)
    seasons = settings.method.seasons
    season_of = np.zeros(year, int)
    between = np.arange(half + 1, year - half)
    season_of[between] = -1
    if seasons > 1:
        for number, members in enumerate(np.array_split(between, seasons - 1), 1):
            season_of[members] = number
    # Noufaily leaves out half a year, so that a slow outbreak does not raise its own baseline.
    skipped = year // 2 if settings.preset == "noufaily" else half
    time = np.arange(-settings.history(period), -skipped)
    time = time[season_of[time % year] >= 0]
    return Design(1.0 * time, 1.0 * (season_of[time % year, None] == np.arange(seasons)))


def _predictions(
    data: Dataset, values: Cells, settings: FarringtonSettings, first: int, progress: Progress
) -> Prediction:
    """Predict every cell from period `first` on, as flat arrays."""
    design, method = baseline_design(settings, data.calendar.period), settings.method
    trend_level = method.trend_level if settings.years >= _YEARS_FOR_A_TREND else None
    series = values.reshape(len(values), -1).T
    known_from = data.known_outbreak_from().reshape(len(values), -1).T
    cells = np.arange(first * len(series), values.size)
    parts = []
    for block in np.array_split(cells, 1 + len(cells) * len(design.time) // _BLOCK):
        period, own = np.divmod(block[:, None], len(series))
        past = period + design.time.astype(int)
        baselines = np.where(known_from[own, past] <= period, np.nan, series[own, past])
        parts.append(predict(baselines, design, method.outlier, trend_level))
        progress(sum(len(part.mean) for part in parts) / max(len(cells), 1), "Fitting baselines")
    return Prediction(*map(np.concatenate, zip(*parts, strict=True)))


def _obstacle(data: Dataset, settings: FarringtonSettings) -> str | None:
    period, held = data.calendar.period, len(data.calendar)
    year = PERIODS_A_YEAR[period]
    if year == 1:
        return "It compares seasons, so it needs daily, weekly or monthly counts."
    half, needed = settings.half_window(period), settings.history(period)
    if 2 * half >= year:
        return f"One year's window overlaps the next. Lower farrington.window to {(year - 1) // 2}."
    if half == 0 and settings.years == 1:
        return "One past count is no baseline. Raise farrington.years or farrington.window."
    if held > needed:
        return None
    possible = (held - half - 1) // year
    remedy = f"or set farrington.years to {possible}" if possible > 0 else "or use another model"
    return (
        f"It needs {needed + 1:,} {period}s, to look {settings.years} "
        f"year{'s' * (settings.years > 1)} back, and the data hold {held:,}. "
        f"Add {needed + 1 - held:,} earlier {period}{'s' * (needed > held)}, {remedy}."
    )


def _fit(
    data: Dataset,
    settings: FarringtonSettings,
    seed: int,
    progress: Progress,
    previous: Result | None = None,
) -> Result:
    values, period = filled_counts(data.counts), data.calendar.period
    done = len(previous.data.calendar) if previous else 0
    first = max(done, settings.history(period))
    predicted = _predictions(data, values, settings, first, progress)
    judge = negative_binomial_bound if settings.preset == "noufaily" else normal_bound
    bound = judge(values[first:].ravel(), predicted, settings.alpha)

    def cells(flat: np.ndarray) -> Cells:
        whole = np.full_like(values, np.nan)
        whole[first:] = np.where(np.isnan(predicted.mean), np.nan, flat).reshape(
            whole[first:].shape
        )
        return whole

    recent = values + trailing_sum(values, RECENT[period] - 1)
    enough = (values > 0) & (recent >= settings.min_cases)
    log_p = np.where(np.isnan(values), np.nan, cells(bound.log_p))
    score, threshold = np.abs(log_p) / np.log(10) * enough, float(-np.log10(settings.alpha))
    result = Result(
        data=data,
        expected=cells(predicted.mean),
        score=score,
        alarm=enough & (values > cells(bound.upper)),
        threshold=threshold,
        thresholds=(threshold, threshold + 1, threshold + 2),
        layers=(Layer("score", "Rarity of the count", "−log10 of its p-value", "positive"),),
        columns={
            "upper_bound": cells(bound.upper),
            "p_value": np.exp(log_p),
            "dispersion": cells(predicted.dispersion),
            "trend": cells(predicted.trend),
        },
        tables={"signals": highest_regions(data, score, done)},
    )
    result = spliced(previous, result, done)
    return replace(result, checks=tuple(unscored_checks(data, result.expected, "farrington.years")))


def _study_settings(calendar: Calendar) -> dict[str, int]:
    """Look back no further than half the data, so that the other half can be judged."""
    years = len(calendar) // 2 // PERIODS_A_YEAR[calendar.period]
    return {"years": min(max(years, 1), FarringtonSettings().years)}


MODELS = (
    Model(
        name="farrington",
        title="Farrington",
        summary="Each count against the same season of past years, as most European agencies do.",
        section="farrington",
        settings=FarringtonSettings,
        obstacle=_obstacle,
        fit=_fit,
        resume=_fit,
        study_settings=_study_settings,
        quick=True,
        streams_apart=True,
    ),
)
