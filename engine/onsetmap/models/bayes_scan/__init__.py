"""Neill's Bayesian scan statistics: Gamma-Poisson counts around a moving baseline."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from onsetmap.data.dataset import Dataset
from onsetmap.models.bayes_scan.scoring import score_period, series_of
from onsetmap.models.bayes_scan.settings import BayesScanSettings, baseline_and_gap
from onsetmap.models.common.known_outbreaks import as_known_then, with_earlier_counts
from onsetmap.models.common.moving_baseline import (
    filled_counts,
    periods_seen,
    too_short,
    trailing_baseline,
    unscored_checks,
)
from onsetmap.models.common.resuming import spliced
from onsetmap.models.interface import Model, Offer, Progress
from onsetmap.models.zones.candidates import zones_for
from onsetmap.models.zones.core import with_cores
from onsetmap.models.zones.report import probability_result, zone_checks
from onsetmap.models.zones.tables import (
    CLUSTER_COLUMNS,
    DRIVER_COLUMNS,
    SIGNAL_COLUMNS,
    typed_table,
)
from onsetmap.results.result import Check, Result

_MOST_DISPERSION = 1.6


def _obstacle(data: Dataset, settings: BayesScanSettings) -> str | None:
    if settings.findings and data.visits is None and len(data.counts.streams) == 1:
        return "bayes_scan.findings needs a list of visits, or counts by complaint."
    return too_short(data.counts, sum(baseline_and_gap(data, settings)), "bayes_scan.baseline")


def _fit(
    data: Dataset,
    settings: BayesScanSettings,
    seed: int,
    progress: Progress,
    previous: Result | None = None,
) -> Result:
    data = settings.counted(data)
    values, zones = filled_counts(data.counts), zones_for(data.regions, settings)
    length, gap = baseline_and_gap(data, settings)
    first = len(previous.data.calendar) if previous else length + gap
    # A period with no feed, or no baseline after a long outage, leans on the one before it.
    seen = as_known_then(
        data, lambda known: periods_seen(with_earlier_counts(values, known, length), length, gap)
    )
    down = np.isnan(values + seen).all(axis=(1, 2))
    while length + gap < first < len(values) and down[first]:
        first -= 1
    needed = first - settings.window - (length if settings.risk == "shared" else 0)
    mean, variance = trailing_baseline(data, length, gap, needed)
    if previous:
        mean[:first] = previous.expected[:first]
    series = series_of(data, mean, variance, settings, needed)

    log_odds, latest = np.full_like(values, np.nan), None
    clusters, signals, drivers = [], [], []
    known_from = data.known_outbreak_from()
    for period, date in list(enumerate(data.calendar.iso_dates))[first:]:
        found = score_period(data, series, known_from, zones, settings, period)
        if not down[period] or latest is None or found.outbreak > latest.outbreak:
            latest = found
        log_odds[period] = latest.regions
        clusters += [(date, *row) for row in latest.clusters]
        drivers += [(date, *row) for row in latest.drivers]
        signals.append((date, latest.outbreak, latest.clusters[0][1], expit(latest.outbreak)))
        progress((period + 1 - first) / (len(values) - first), "Scanning")
    tables = {
        "clusters": typed_table(
            clusters, {**CLUSTER_COLUMNS, "probability": float, "p_overlap": float}
        ),
        "signals": typed_table(signals, {**SIGNAL_COLUMNS, "probability": float}),
    }
    if len(data.counts.streams) > 1:
        tables["drivers"] = typed_table(drivers, DRIVER_COLUMNS)
    result = probability_result(data, mean, log_odds, settings.threshold, tables, zones)
    result = with_cores(spliced(previous, result, first), first)
    checks = zone_checks(result, zones, settings.p_outbreak, ragged=settings.edges != "sharp")
    if settings.risk == "shared":
        checks.append(_poisson_check(mean[-1], variance[-1]))
    if np.isnan(values[-1]).all():
        message = "The latest period has no counts. That was not taken as evidence of calm."
        checks.append(Check("feed", False, message))
    checks += unscored_checks(data, mean, "bayes_scan.baseline")
    if 1 < len(data.regions) < 2 * result.alarm[-1].any(axis=1).sum():
        message = (
            "Most of the map has risen together. A steep season does that too, and this model "
            "cannot tell it from an outbreak."
        )
        checks.append(Check("season", False, message))
    return replace(result, checks=tuple(checks))


def _poisson_check(mean: np.ndarray, variance: np.ndarray) -> Check:
    dispersion = np.nansum(variance) / (np.nansum(mean) or 1)
    message = f"Lately, counts have varied {dispersion:.1f} times as much as by chance."
    if dispersion > _MOST_DISPERSION:
        message += ' A shared risk takes that for outbreaks: set bayes_scan.risk to "regional".'
    return Check("dispersion", dispersion <= _MOST_DISPERSION, message)


MODELS = (
    Model(
        name="bayes-scan",
        title="Bayesian scan",
        summary="Neill's scan: the chance that counts are raised in each subregion.",
        section="bayes_scan",
        settings=BayesScanSettings,
        obstacle=_obstacle,
        fit=_fit,
        resume=_fit,
        offers=(Offer.SUBREGIONS,),
        window=lambda settings: settings.window,
        study_shortcuts={"clusters": 1},
        quick=True,
    ),
)
