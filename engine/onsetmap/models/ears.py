"""The CDC's Early Aberration Reporting System: C1, C2 and C3, for each region by itself."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from onsetmap.data.calendar import Calendar, Period
from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.models.common.known_outbreaks import known_stretches, with_earlier_counts
from onsetmap.models.common.moving_baseline import (
    FEWEST_PERIODS,
    filled_counts,
    periods_seen,
    too_short,
    trailing_sum,
    unscored_checks,
)
from onsetmap.models.common.resuming import spliced
from onsetmap.models.interface import Model, Progress
from onsetmap.models.zones.tables import highest_regions
from onsetmap.results.result import Layer, Result
from onsetmap.settings import Settings

_GAP = {"C1": 0, "C2": 2, "C3": 2}
_C3_PERIODS = 3
_FLAT_DEVIATION = 0.2
_STUDY_BASELINE: dict[Period, int] = {"day": 28, "week": 26, "month": 12, "year": 5}


class EarsSettings(Settings):
    """The `[ears]` table of a settings file."""

    method: Literal["C1", "C2", "C3"] = Field(
        "C1",
        description="C1 compares with the periods just before; C2 leaves a gap of two; "
        "C3 adds up three periods of C2.",
    )
    baseline: int = Field(7, ge=FEWEST_PERIODS, description="Periods in the baseline.")
    alpha: float = Field(
        0.001, gt=0, lt=0.5, description="C1 and C2 alarm beyond this tail of the normal curve."
    )
    c3_threshold: float = Field(2.0, gt=0, description="C3 alarms above this.")
    min_deviation: float = Field(
        0.0, ge=0, description="The least standard deviation. Raise it to quieten sparse counts."
    )


class _Statistic(NamedTuple):
    score: Cells
    mean: Cells
    upper_bound: Cells


def _standardised(values: Cells, past: Cells, gap: int, settings: EarsSettings) -> _Statistic:
    """`past` holds the counts that baselines are made of."""
    seen = periods_seen(past, settings.baseline, gap)
    total, squares = (trailing_sum(past**power, settings.baseline, gap) for power in (1, 2))
    variance = np.maximum(seen * squares - total**2, 0) / (seen * (seen - 1))
    deviation = np.maximum(np.sqrt(variance), settings.min_deviation)
    mean, limit = total / seen, -ndtri(settings.alpha)
    # Any rise on a flat baseline is an alarm. This divisor says so with a finite score.
    divisor = np.where(deviation == 0, min(_FLAT_DEVIATION, 1 / (1 + limit)), deviation)
    return _Statistic((values - mean) / divisor, mean, mean + limit * deviation)


def _c3(c2: Cells) -> Cells:
    excess = np.maximum(c2 - 1, 0)
    earlier = np.zeros_like(excess)
    for lag in range(1, _C3_PERIODS):
        earlier[lag:] += np.nan_to_num(excess[:-lag])
    return excess + earlier


def _obstacle(data: Dataset, settings: EarsSettings) -> str | None:
    return too_short(data.counts, settings.baseline + _GAP[settings.method], "ears.baseline")


def _fit(
    data: Dataset,
    settings: EarsSettings,
    seed: int,
    progress: Progress,
    previous: Result | None = None,
) -> Result:
    values = filled_counts(data.counts)
    first = len(previous.data.calendar) if previous else 0
    skipped = max(first - settings.baseline - _GAP["C3"] - _C3_PERIODS, 0)
    c1, c2 = (_Statistic(*np.full((3, *values.shape), np.nan)) for _ in range(2))
    for periods, known in known_stretches(data, skipped):
        past, read = (
            with_earlier_counts(values, known, settings.baseline),
            slice(skipped, periods.stop),
        )
        for whole, name in ((c1, "C1"), (c2, "C2")):
            found = _standardised(values[read], past[read], _GAP[name], settings)
            for column, part in zip(whole, found, strict=True):
                column[periods.start : periods.stop] = part[periods.start - skipped :]
    c3 = _Statistic(_c3(c2.score), c2.mean, np.full_like(values, np.nan))
    chosen = {"C1": c1, "C2": c2, "C3": c3}[settings.method]
    if settings.method == "C3":
        threshold, meaning = settings.c3_threshold, "Three periods' excess over one deviation"
    else:
        threshold, meaning = float(-ndtri(settings.alpha)), "Standard deviations above baseline"
    progress(1.0, "Scored")
    result = Result(
        data=data,
        expected=chosen.mean,
        score=chosen.score,
        alarm=chosen.score > threshold,
        threshold=threshold,
        thresholds=(round(threshold * 2 / 3, 1), threshold, round(threshold * 1.5, 1)),
        layers=(
            Layer(
                "score",
                f"EARS {settings.method}",
                meaning,
                "positive" if chosen is c3 else "signed",
            ),
        ),
        columns={
            "upper_bound": chosen.upper_bound,
            "c1": c1.score,
            "c2": c2.score,
            "c3": c3.score,
            "c1_upper_bound": c1.upper_bound,
            "c2_upper_bound": c2.upper_bound,
        },
        tables={"signals": highest_regions(data, chosen.score, first)},
    )
    result = spliced(previous, result, first)
    return replace(result, checks=tuple(unscored_checks(data, result.expected, "ears.baseline")))


def _study_settings(calendar: Calendar) -> dict[str, Any]:
    """Seven periods with no floor on the deviation would spend every false alarm on zeros."""
    baseline = min(_STUDY_BASELINE[calendar.period], max(len(calendar) // 4, FEWEST_PERIODS))
    return {"method": "C2", "baseline": baseline, "min_deviation": 1.0}


MODELS = (
    Model(
        name="ears",
        title="EARS",
        summary="The CDC's C1, C2 and C3: each count against its own last few periods.",
        section="ears",
        settings=EarsSettings,
        obstacle=_obstacle,
        fit=_fit,
        resume=_fit,
        scale=lambda settings: "C3" if settings.method == "C3" else "C1 or C2",
        study_settings=_study_settings,
        quick=True,
        streams_apart=True,
    ),
)
