"""A one-sided cumulative sum of standardised counts, for each region by itself."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.models.common.moving_baseline import (
    FEWEST_PERIODS,
    USUAL_LENGTH,
    filled_counts,
    too_short,
    trailing_baseline,
    unscored_checks,
)
from onsetmap.models.common.resuming import spliced
from onsetmap.models.interface import Model, Progress
from onsetmap.models.zones.tables import highest_regions
from onsetmap.results.result import Layer, Result
from onsetmap.settings import Settings


class CusumSettings(Settings):
    """The `[cusum]` table of a settings file."""

    baseline: int | None = Field(
        None,
        ge=FEWEST_PERIODS,
        description="Periods in the moving baseline. By default 28 days, 8 weeks, 6 months "
        "or 4 years.",
    )
    gap: int = Field(2, ge=0, description="Periods left out between the baseline and today.")
    slack: float = Field(
        0.5, ge=0, description="Standard deviations forgiven each period (k): half the rise sought."
    )
    threshold: float = Field(4.0, gt=0, description="The sum alarms above this (h).")
    min_deviation: float = Field(
        0.5, ge=0, description="The least standard deviation, so that one case is not an alarm."
    )
    max_carried: float = Field(
        10.0,
        gt=0,
        description="The most that is carried into the next period, so that the sum falls "
        "soon after a large outbreak ends.",
    )


def cumulative_sums(residuals: Cells, slack: float, max_carried: float) -> Cells:
    """A missing period has no sum, and passes the earlier one on unchanged."""
    sums = np.empty_like(residuals)
    carried = np.zeros_like(residuals[0])
    for period, residual in enumerate(residuals):
        sums[period] = np.maximum(carried + residual - slack, 0)
        carried = np.where(np.isnan(residual), carried, np.minimum(sums[period], max_carried))
    return sums


def _baseline_length(data: Dataset, settings: CusumSettings) -> int:
    return settings.baseline or USUAL_LENGTH[data.calendar.period]


def _obstacle(data: Dataset, settings: CusumSettings) -> str | None:
    return too_short(data.counts, _baseline_length(data, settings) + settings.gap, "cusum.baseline")


def _fit(
    data: Dataset,
    settings: CusumSettings,
    seed: int,
    progress: Progress,
    previous: Result | None = None,
) -> Result:
    first = len(previous.data.calendar) if previous else 0
    baseline = trailing_baseline(data, _baseline_length(data, settings), settings.gap, first)
    deviation = np.maximum(np.sqrt(baseline.variance), settings.min_deviation)
    residuals = (filled_counts(data.counts) - baseline.mean) / deviation
    if previous:
        residuals[:first] = previous.columns["residual"]
    score = cumulative_sums(residuals, settings.slack, settings.max_carried)
    progress(1.0, "Scored")
    result = Result(
        data=data,
        expected=baseline.mean,
        score=score,
        alarm=score > settings.threshold,
        threshold=settings.threshold,
        thresholds=tuple(settings.threshold * step for step in (0.75, 1, 1.5)),
        layers=(
            Layer("score", "CUSUM", "Standard deviations of excess, added up", "positive"),
            Layer("residual", "This period's excess", "Standard deviations", "signed"),
        ),
        columns={"residual": residuals},
        tables={"signals": highest_regions(data, score, first)},
    )
    result = spliced(previous, result, first)
    return replace(result, checks=tuple(unscored_checks(data, result.expected, "cusum.baseline")))


MODELS = (
    Model(
        name="cusum",
        title="CUSUM",
        summary="Adds up each region's excess over a moving baseline, so small rises accumulate.",
        section="cusum",
        settings=CusumSettings,
        obstacle=_obstacle,
        fit=_fit,
        resume=_fit,
        quick=True,
        streams_apart=True,
    ),
)
