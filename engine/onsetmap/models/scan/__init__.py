"""Kulldorff's scan statistics: the circle and window with the least likely excess of cases."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onsetmap.data.calendar import DAYS_IN, Calendar, Period
from onsetmap.data.dataset import Dataset
from onsetmap.models.common.moving_baseline import filled_counts
from onsetmap.models.common.resuming import spliced
from onsetmap.models.interface import Model, Offer, Progress
from onsetmap.models.scan.analysis import Analysis, Cluster, Scanner, exposure_of, trials_of
from onsetmap.models.scan.checks import scan_checks
from onsetmap.models.scan.settings import ScanSettings
from onsetmap.models.zones.core import with_cores
from onsetmap.models.zones.tables import (
    CLUSTER_COLUMNS,
    DRIVER_COLUMNS,
    SIGNAL_COLUMNS,
    driver_rows,
    joined_codes,
    typed_table,
)
from onsetmap.results.result import Layer, Result

_MOST_CIRCLES = 30_000_000
# With no replications: roughly a p-value of 0.01 on a map of a hundred regions.
_RATIO_THRESHOLD = 9.0
_STUDY_WINDOW: dict[Period, int] = {"day": 7, "week": 6, "month": 3, "year": 2}
_STUDY_HISTORY: dict[Period, int] = {"day": 91, "week": 52, "month": 36, "year": 10}
_STUDY_REGIONS = 8
_CLUSTER_COLUMNS = {
    **CLUSTER_COLUMNS,
    "p_value": float,
    "recurrence_days": float,
    "centre": str,
    "radius": float,
}


def _obstacle(data: Dataset, settings: ScanSettings) -> str | None:
    statistic, regions = settings.chosen_statistic, len(data.regions)
    if regions < 2:
        return "It compares regions, and the map has one. Try cusum or ears."
    if regions * min(settings.max_regions or regions, regions) > _MOST_CIRCLES:
        return f"The map has {regions:,} regions. Limit the circles with scan.max_regions."
    if settings.analysis == "spatial" and statistic == "permutation":
        return "The permutation statistic needs time. Set scan.statistic to poisson or bernoulli."
    length = min(len(data.calendar), settings.history or len(data.calendar))
    if settings.analysis == "prospective" and length < 2:
        return "A prospective scan needs two periods or more. Set scan.analysis to spatial."
    if 0 < settings.replications < 1 / settings.alpha - 1:
        return (
            f"With {settings.replications} replications no p-value is below {settings.alpha:g}. "
            "Raise scan.replications or scan.alpha."
        )
    if settings.findings and data.visits is None and len(data.counts.streams) == 1:
        return "scan.findings needs a list of visits, or counts by complaint."
    if statistic == "poisson":
        exposure = exposure_of(data)
        if exposure is None or not (exposure > 0).any():
            return "The Poisson statistic needs populations or an expected column. Add one."
    if statistic == "bernoulli" and not (settings.findings and data.visits):
        trials = trials_of(data)
        if trials is None:
            return "The Bernoulli statistic needs a controls or a denominator column. Add one."
        if len(over := np.argwhere(filled_counts(data.counts) > trials)):
            date, code = data.calendar.iso_dates[over[0, 0]], data.regions.codes[over[0, 1]]
            return f"On {date}, {code} has more cases than its denominator. Correct that row."
    return None


def _fit(
    data: Dataset,
    settings: ScanSettings,
    seed: int,
    progress: Progress,
    previous: Result | None = None,
) -> Result:
    data = settings.counted(data)
    stop = len(data.calendar)
    first = max(int(settings.analysis == "prospective"), stop - (settings.last or stop))
    # With `last`, a whole run leaves the earlier periods unscored, so a resumed one must too.
    if previous and not settings.last:
        first = len(previous.data.calendar)
    scanner, analyses = Scanner(data, settings), {}
    for period in range(first, stop):
        analyses[period] = scanner.analyse(period, seed)
        progress(len(analyses) / (stop - first), "Scanning")
    result = _result(data, settings, analyses)
    if previous and not settings.last:
        result = spliced(previous, result, first)
    result = with_cores(result, first)
    return replace(result, checks=scan_checks(result, settings, scanner.too_large(stop - 1)))


def _score(cluster: Cluster, settings: ScanSettings) -> float:
    if not settings.replications:
        return cluster.log_ratio
    # The threshold is found the same way, so a p-value equal to alpha cannot round above it.
    return abs(np.log10(cluster.p_value)) + cluster.beyond / np.log(10)


def _result(data: Dataset, settings: ScanSettings, analyses: dict[int, Analysis]) -> Result:
    expected, score, log_ratio, p_value = np.full((4, *data.counts.values.shape), np.nan)
    missing = np.isnan(filled_counts(data.counts))
    for period, (clusters, usual, included) in analyses.items():
        score[period], log_ratio[period], p_value[period] = 0, 0, 1
        for cluster in clusters:
            cells = (period, *np.ix_(cluster.members, cluster.raised))
            score[cells], log_ratio[cells] = _score(cluster, settings), cluster.log_ratio
            p_value[cells] = cluster.p_value
        expected[period] = np.where(missing[period], np.nan, usual)
        for column in (expected, score, log_ratio, p_value):
            column[period, ~included] = np.nan
    ratio = Layer("log_ratio", "Strength of the cluster", "Log likelihood ratio", "positive")
    columns = {"log_ratio": log_ratio}
    if settings.replications:
        threshold, thresholds = float(-np.log10(settings.alpha)), {1.3, 2.0, 3.0}
        meaning = "−log₁₀ of its p-value: 2 is 0.01, 3 is 0.001"
        layers = [Layer("score", "Rarity of the cluster", meaning, "positive"), ratio]
        columns["p_value"] = p_value
    else:
        threshold, thresholds = _RATIO_THRESHOLD, {6.0, 12.0}
        layers = [replace(ratio, column="score")]
    return Result(
        data=data,
        expected=expected,
        score=score,
        alarm=score > threshold,
        threshold=threshold,
        thresholds=tuple(
            sorted({threshold, *(t for t in thresholds if abs(t - threshold) > 0.01)})
        ),
        layers=tuple(layers),
        columns=columns,
        tables=_tables(data, settings, analyses),
    )


def _tables(
    data: Dataset, settings: ScanSettings, analyses: dict[int, Analysis]
) -> dict[str, pd.DataFrame]:
    dates, regions, streams = data.calendar.iso_dates, data.regions, data.counts.streams
    clusters: list[tuple[Any, ...]] = []
    signals, drivers = [], []
    for period, analysis in analyses.items():
        date = dates[period]
        clusters += [
            (
                *(date, rank, joined_codes(regions, found.members), dates[found.start]),
                *(found.observed.sum(), found.expected.sum(), found.log_ratio, found.p_value),
                DAYS_IN[data.calendar.period] / found.p_value,
                *(regions.codes[found.centre], found.radius),
            )
            for rank, found in enumerate(analysis.clusters, 1)
        ]
        if not analysis.clusters:
            signals.append((date, 0.0, ""))
            continue
        top = analysis.clusters[0]
        signals.append((date, _score(top, settings), joined_codes(regions, top.members)))
        drivers += driver_rows(date, streams, top.observed, top.expected)
    tables = {
        "clusters": typed_table(clusters, _CLUSTER_COLUMNS),
        "signals": typed_table(signals, SIGNAL_COLUMNS),
    }
    return tables | ({"drivers": typed_table(drivers, DRIVER_COLUMNS)} if len(streams) > 1 else {})


def _study_settings(calendar: Calendar) -> dict[str, Any]:
    """Monte Carlo p-values would take minutes, and a study sets the threshold itself."""
    return {
        "replications": 0,
        "window": _STUDY_WINDOW[calendar.period],
        "history": _STUDY_HISTORY[calendar.period],
        "max_regions": _STUDY_REGIONS,
    }


MODELS = (
    Model(
        name="scan",
        title="Scan statistic",
        summary="Kulldorff's scan, as in SaTScan: the circle with the least likely excess.",
        section="scan",
        settings=ScanSettings,
        obstacle=_obstacle,
        fit=_fit,
        resume=_fit,
        offers=(Offer.SUBREGIONS,),
        scale=lambda settings: "p-value" if settings.replications else "likelihood ratio",
        window=lambda settings: None if settings.analysis == "spatial" else settings.window,
        study_settings=_study_settings,
        study_shortcuts={"last": None},
    ),
)
