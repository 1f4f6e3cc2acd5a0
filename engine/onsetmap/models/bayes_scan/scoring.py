"""One period's posterior: whether, where, in which streams and since when."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logit

from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.models.bayes_scan.likelihood import Series, regional_ratios, shared_ratios, zone_sums
from onsetmap.models.bayes_scan.settings import BayesScanSettings, baseline_and_gap
from onsetmap.models.common.common_trend import trend_deviation, trend_factor
from onsetmap.models.common.known_outbreaks import known_stretches
from onsetmap.models.common.moving_baseline import filled_counts
from onsetmap.models.zones.candidates import Zones
from onsetmap.models.zones.membership import leading, only_raised_streams, ragged_log_odds
from onsetmap.models.zones.posterior import detected_zones, log_sum, region_log_odds
from onsetmap.models.zones.tables import driver_rows, joined_codes

# To count as affected, a region gains at least the cases that the effect would add to this mean.
# Otherwise an empty region of a sparse map says nothing, and takes its neighbour's outbreak.
_LEAST_MEAN = 0.5


class Posterior(NamedTuple):
    """One period's log odds, of any outbreak and by region, and its rows for each table."""

    outbreak: float
    regions: Float[np.ndarray, "region stream"]
    clusters: list[tuple[Any, ...]]
    drivers: list[tuple[Any, ...]]


def series_of(
    data: Dataset, mean: Cells, variance: Cells, settings: BayesScanSettings, first: int
) -> Series:
    """Sound from period `first` on."""
    values = filled_counts(data.counts)
    unusable = np.isnan(values + mean)
    cases, forecast, spread = (np.where(unusable, 0, x) for x in (values, mean, variance - mean))
    factor = np.ones_like(cases[:, 0])
    # One region's common trend is already in its own variance.
    if settings.seasons and len(data.regions) > 1:
        for periods, known in known_stretches(data, max(first, 0)):
            observed, expected = (part.sum(axis=1, where=~known) for part in (cases, forecast))
            for period in periods:
                deviation = trend_deviation(observed, expected, data.calendar, period)
                factor[period] = trend_factor(observed[period], expected[period], deviation)
    return Series(cases, forecast * factor[:, None], spread * factor[:, None] ** 2, forecast)


def score_period(
    data: Dataset,
    series: Series,
    known_from: Int[np.ndarray, "period region stream"],
    zones: Zones,
    settings: BayesScanSettings,
    period: int,
) -> Posterior:
    start, effects = period + 1 - settings.window, np.array(settings.effects)
    recent = series.between(start, period + 1)
    regional = regional_ratios(recent, effects, _LEAST_MEAN)
    if settings.risk == "regional":
        ratios = zone_sums(zones, regional_ratios(recent, effects))
    else:
        span = slice(max(start - baseline_and_gap(data, settings)[0], 0), max(start, 0))
        past = Series(*(part[span] * (known_from[span] > period) for part in series))
        ratios = shared_ratios(recent, past, zones, effects)
    events = _events(len(data.counts.streams))
    # Zones go last, so that the sums below run over long rows.
    logs = np.einsum("zdse,sv->vdez", ratios, events, optimize=True)
    logs = np.ascontiguousarray(logs) - np.log(logs[..., 0].size)
    by_event = log_sum(logs, axis=(1, 2))
    log_ratio, prior = log_sum(by_event, axis=0), np.log(zones.prior) + logit(settings.p_outbreak)
    by_kind, regions = log_sum(logs + prior, axis=3), []
    for raised in events > 0:
        rest = float(np.logaddexp(log_sum(by_kind[~raised]), 0))
        if settings.edges == "sharp" or len(zones) == 1:
            regions.append(region_log_odds(zones, log_sum(by_event[raised], axis=0) + prior, rest))
            continue
        event, age, effect = leading(by_kind[raised])
        own = np.einsum("hrs,sh->rh", regional[age, :, :, effect], events[:, raised][:, event])
        outbreak = float(log_sum(by_kind[raised])) - rest
        regions.append(ragged_log_odds(zones, outbreak, own, np.zeros(len(event))))
    dates, joint = data.calendar.iso_dates, log_ratio + prior
    clusters: list[tuple[Any, ...]] = []
    drivers = []
    for rank, found in enumerate(detected_zones(zones, log_ratio, joint, settings.clusters), 1):
        members = zones.regions_in(found.zone)
        lag = int(log_sum(logs[..., found.zone], axis=(0, 2)).argmax())
        observed, expected = (
            part[-lag - 1 :, members].sum(axis=(0, 1)) for part in (recent.cases, recent.forecast)
        )
        codes = joined_codes(data.regions, members)
        clusters.append(
            (rank, codes, dates[period - lag], observed.sum(), expected.sum(), *found[1:])
        )
        if rank == 1:
            drivers = driver_rows(dates[period], data.counts.streams, observed, expected)
    drivers = [row[1:] for row in drivers]
    log_odds = np.column_stack(regions)
    if len(data.counts.streams) > 1:
        span = slice(dates.index(clusters[0][2]), period + 1)
        observed, expected = (part[span].sum(axis=0) for part in (series.cases, series.forecast))
        log_odds = only_raised_streams(log_odds, observed, expected, settings.p_outbreak)
    return Posterior(float(log_sum(joint)), log_odds, clusters, drivers)


def _events(streams: int) -> Float[np.ndarray, "stream event"]:
    """An outbreak raises one stream or, where there are several, all of them."""
    return np.eye(streams) if streams == 1 else np.column_stack([np.eye(streams), np.ones(streams)])
