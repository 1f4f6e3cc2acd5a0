"""Neill's Bayesian scan statistics: Gamma-Poisson counts around a moving baseline."""

from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Float
from pydantic import Field
from scipy.special import expit, gammaln, logit

from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.models.cluster_tables import (
    CLUSTER_COLUMNS,
    DRIVER_COLUMNS,
    SIGNAL_COLUMNS,
    driver_rows,
    joined_codes,
    typed_table,
)
from onsetmap.models.complaints.tally import SyndromeSettings
from onsetmap.models.edges import leading, ragged_log_odds
from onsetmap.models.interface import Model, Progress
from onsetmap.models.resuming import spliced
from onsetmap.models.swings import swing_factor, usual_swing
from onsetmap.models.trailing import (
    FEWEST_PERIODS,
    USUAL_GAP,
    USUAL_LENGTH,
    filled_counts,
    periods_seen,
    too_short,
    trailing_baseline,
    unscored_checks,
)
from onsetmap.models.zone_posterior import (
    detected_zones,
    log_sum,
    region_log_odds,
)
from onsetmap.models.zone_report import probability_result, zone_checks
from onsetmap.models.zones import Zones, ZoneSettings, zones_for
from onsetmap.results.result import Check, Result

_LEAST_VARIANCE = 1e-6
_MOST_DISPERSION = 1.6


class BayesScanSettings(ZoneSettings, SyndromeSettings):
    """The `[bayes_scan]` table of a settings file."""

    risk: Literal["regional", "shared"] = Field(
        "regional",
        description="Regional: each count has its own relative risk (Neill and Cooper's "
        "multivariate scan). Shared: one inside the subregion and one outside (Neill 2005).",
    )
    window: int = Field(3, ge=1, le=28, description="The longest outbreak sought, in periods.")
    effects: tuple[Annotated[float, Field(gt=1)], ...] = Field(
        (1.25, 1.5, 2.0, 3.0, 5.0),
        min_length=1,
        description="Equally likely factors by which an outbreak multiplies the counts.",
    )
    p_outbreak: float = Field(
        0.01, gt=0, lt=1, description="The prior chance of an outbreak in any period."
    )
    baseline: int | None = Field(
        None,
        ge=FEWEST_PERIODS,
        description="Periods in the moving baseline. By default 28 days or 8 weeks.",
    )
    gap: int | None = Field(
        None,
        ge=0,
        description="Periods between the baseline and today. By default 7 days or 2 weeks.",
    )
    seasons: bool = Field(
        True,
        description="Allow for the whole map's usual swings around its baseline. Without it, a "
        "season or a busy day reads as an outbreak.",
    )
    threshold: float = Field(0.5, gt=0, lt=1, description="A region alarms above this probability.")


class _Series(NamedTuple):
    """All 0 where a count or its baseline is missing.

    Attributes:
        base: The forecast, times the part of the whole map's swing that is usual.
        spread: The variance beyond Poisson's.
    """

    cases: Cells
    base: Cells
    spread: Cells
    forecast: Cells

    def between(self, start: int, stop: int) -> "_Series":
        return _Series(*(part[max(start, 0) : stop] for part in self))


def gamma_poisson(
    cases: np.ndarray, base: np.ndarray, variance: np.ndarray, effect: np.ndarray | float
) -> np.ndarray:
    """log P(cases), less a term that no hypothesis changes, when cases ~ Poisson(risk × base).

    The risk is Gamma(effect / variance, 1 / variance): with no effect, it has mean 1.
    """
    rate = 1 / np.maximum(variance, _LEAST_VARIANCE)
    shape = effect * rate
    return (
        gammaln(shape + cases)
        - gammaln(shape)
        - shape * np.log1p(base / rate)
        - cases * np.log(rate + base)
    )


def _relative(spread: np.ndarray, squares: np.ndarray) -> np.ndarray:
    return spread / np.where(squares > 0, squares, 1)


def _regional_ratios(
    recent: _Series, effects: np.ndarray
) -> Float[np.ndarray, "duration region stream effect"]:
    cases, base, spread, _ = (part[::-1, :, :, None] for part in recent)
    variance = _relative(spread, base**2)
    ratios = gamma_poisson(cases, base, variance, effects) - gamma_poisson(cases, base, variance, 1)
    return ratios.cumsum(axis=0)


def _shared_ratios(
    recent: _Series, past: _Series, zones: Zones, effects: np.ndarray
) -> Float[np.ndarray, "zone duration stream effect"]:
    """A risk's variance is the larger of the baseline's own and that of the area's past counts."""
    parts = (*(part[::-1].cumsum(axis=0) for part in recent[:3]), past.cases, past.base)
    inside = [_zone_sums(zones, part) for part in parts]
    everywhere = [part.sum(axis=1)[None] for part in parts]
    outside = [np.maximum(whole - part, 0) for whole, part in zip(everywhere, inside, strict=True)]

    def marginal(area: list[np.ndarray], effect: np.ndarray | float) -> np.ndarray:
        cases, base, spread, past_cases, past_base = (part[..., None] for part in area)
        excess = ((past_cases - past_base) ** 2 - past_base).sum(axis=1, keepdims=True)
        seen = _relative(excess, (past_base**2).sum(axis=1, keepdims=True))
        return gamma_poisson(cases, base, np.maximum(_relative(spread, base**2), seen), effect)

    return marginal(inside, effects) + marginal(outside, 1) - marginal(everywhere, 1)


def _zone_sums(zones: Zones, values: Float[np.ndarray, "period region *rest"]) -> np.ndarray:
    by_region = values.swapaxes(0, 1)
    sums = zones.members @ (zones.gather @ by_region.reshape(len(by_region), -1))
    return sums.reshape(len(zones), *by_region.shape[1:])


def _events(streams: int) -> Float[np.ndarray, "stream event"]:
    """An outbreak raises one stream or, where there are several, all of them."""
    return np.eye(streams) if streams == 1 else np.column_stack([np.eye(streams), np.ones(streams)])


def _lengths(data: Dataset, settings: BayesScanSettings) -> tuple[int, int]:
    period = data.calendar.period
    gap = USUAL_GAP[period] if settings.gap is None else settings.gap
    return settings.baseline or USUAL_LENGTH[period], gap


def _obstacle(data: Dataset, settings: BayesScanSettings) -> str | None:
    if settings.findings and data.visits is None and len(data.counts.streams) == 1:
        return "bayes_scan.findings needs a list of visits, or counts by complaint."
    return too_short(data.counts, sum(_lengths(data, settings)), "bayes_scan.baseline")


class _Period(NamedTuple):
    """One period's log odds, of any outbreak and by region, and its rows for each table."""

    outbreak: float
    regions: Float[np.ndarray, "region stream"]
    clusters: list[tuple[Any, ...]]
    drivers: list[tuple[Any, ...]]


def _score_period(
    data: Dataset, series: _Series, zones: Zones, settings: BayesScanSettings, period: int
) -> _Period:
    start, effects = period + 1 - settings.window, np.array(settings.effects)
    recent = series.between(start, period + 1)
    regional = _regional_ratios(recent, effects)
    if settings.risk == "regional":
        ratios = _zone_sums(zones, regional)
    else:
        past = series.between(start - _lengths(data, settings)[0], max(start, 0))
        ratios = _shared_ratios(recent, past, zones, effects)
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
    return _Period(float(log_sum(joint)), np.column_stack(regions), clusters, drivers)


def _series(
    data: Dataset, mean: Cells, variance: Cells, settings: BayesScanSettings, first: int
) -> _Series:
    """Sound from period `first` on."""
    values = filled_counts(data.counts)
    unusable = np.isnan(values + mean)
    cases, forecast, spread = (np.where(unusable, 0, x) for x in (values, mean, variance - mean))
    observed, expected = cases.sum(axis=1), forecast.sum(axis=1)
    factor = np.ones_like(expected)
    # One region's swings are already in its own variance.
    if settings.seasons and len(data.regions) > 1:
        for period in range(max(first, 0), len(values)):
            swing = usual_swing(observed, expected, data.calendar, period)
            factor[period] = swing_factor(observed[period], expected[period], swing)
    return _Series(cases, forecast * factor[:, None], spread * factor[:, None] ** 2, forecast)


def _fit(
    data: Dataset,
    settings: BayesScanSettings,
    seed: int,
    progress: Progress,
    previous: Result | None = None,
) -> Result:
    data = settings.counted(data)
    values, zones = filled_counts(data.counts), zones_for(data.regions, settings)
    length, gap = _lengths(data, settings)
    first = len(previous.data.calendar) if previous else length + gap
    # A period with no feed, or no baseline after a long outage, leans on the one before it.
    down = np.isnan(values + periods_seen(values, length, gap)).all(axis=(1, 2))
    while length + gap < first < len(values) and down[first]:
        first -= 1
    needed = first - settings.window - (length if settings.risk == "shared" else 0)
    mean, variance = trailing_baseline(data.counts, length, gap, needed)
    if previous:
        mean[:first] = previous.expected[:first]
    series = _series(data, mean, variance, settings, needed)

    log_odds, latest = np.full_like(values, np.nan), None
    clusters, signals, drivers = [], [], []
    for period, date in list(enumerate(data.calendar.iso_dates))[first:]:
        found = _score_period(data, series, zones, settings, period)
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
    if previous:
        result = spliced(previous, result, first)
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
    ),
)
