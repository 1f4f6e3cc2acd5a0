"""Visits with no outbreak: how many, where, on which weekday and with what complaint."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError
from onsetmap.models.common.day_of_week import weekdays_of
from onsetmap.models.common.moving_baseline import FEWEST_PERIODS
from onsetmap.models.common.overdispersion import dispersion_within
from onsetmap.models.complaints.knowledge import shares
from onsetmap.models.complaints.tally import Tally
from onsetmap.models.pc.settings import PcSettings

# The thesis's extra visits a day, where 577 were usual with a standard deviation of 54.
_THESIS_CASES = np.array([5, 10, 15, 20, 25, *range(50, 276, 25)])
_THESIS_MEAN, _THESIS_DEVIATION = 577, 54
# With no populations, the visit rate is only a unit for severities.
_NOMINAL_RATE = _THESIS_MEAN / 423_076
_HIGHEST_RATE = 0.05
_HIGHEST_SEVERITY = 0.9
_PRIOR_VISITS = 0.5
# A feed is short when it brings under this share of its usual visits, far beyond chance.
_SHORT_SHARE, _SHORT_DEVIATIONS = 0.5, 4.0
# A period with no visits where this many are usual (a chance of 1 in 1,000) is an outage.
_SURELY_SOME = 7.0


class Background(NamedTuple):
    """The fitted or given rates. They are a result's whole `state`.

    Attributes:
        p_other: The chance that a monitored person visits in one period.
        people: The monitored population. Uneven coverage is uneven `people`. NaN where unknown.
        weekday: Multiplies `people`, Monday first.
        mix: Each finding's share of a region's visits.
        dispersion: How much more than Poisson the quiet period's counts varied; NaN if given.
        left_out: How many of the quiet period's cells were in known outbreaks.
    """

    p_other: Float[np.ndarray, ""]
    people: Float[np.ndarray, "region"]
    weekday: Float[np.ndarray, "weekday"]
    mix: Float[np.ndarray, "region finding"]
    severities: Float[np.ndarray, "severity"]
    dispersion: Float[np.ndarray, ""]
    left_out: Float[np.ndarray, ""] = np.array(0)


def is_short(visits: np.ndarray | float, usual: np.ndarray | float) -> np.ndarray:
    """Whether so few visits came that part of the feed must have been down."""
    return (visits < _SHORT_SHARE * usual) & (visits < usual - _SHORT_DEVIATIONS * np.sqrt(usual))


def is_down(visits: np.ndarray | float, usual: np.ndarray | float) -> np.ndarray:
    return np.logical_and(visits == 0, usual >= _SURELY_SOME)


def known_population(data: Dataset) -> Float[np.ndarray, "region"]:
    """The map's populations, or else the data's first. NaN where zero or unknown."""
    people = data.regions.population
    if people is None and "population" in data.counts.covariates:
        people = np.fmax.reduce(data.counts.covariates["population"][0], axis=1)
    if people is None:
        return np.full(len(data.regions), np.nan)
    return np.where(people > 0, people, np.nan)


def fit_background(tally: Tally, settings: PcSettings) -> Background:
    data, fixed, findings = tally.data, settings.fixed, tally.knowledge.findings
    people, weekday, p_other = known_population(data), np.ones(7), fixed.p_other or 0.0
    mix = np.ones((len(people), len(findings)))
    if fixed.background is not None:
        mix *= shares(fixed.background, findings, "pc.fixed.background")
    dispersion, deviation = np.nan, 0.0
    if quiet := settings.quiet_periods(data.calendar):
        counts, reported, days = _quiet_counts(tally, quiet)
        visits = counts.sum(axis=2)
        if fixed.background is None:
            mix = _learnt_mix(counts.sum(axis=0), tally.recorded, settings.regional)
        if fixed.p_other is None:
            if settings.weekdays and data.calendar.period == "day":
                weekday = _learnt_weekdays(visits, reported, days)
            exposure = weekday[days] @ reported
            p_other, people = _learnt_people(
                visits.sum(axis=0), exposure, people, settings.regional
            )
        usual = weekday[days, None] * reported * np.nan_to_num(people) * p_other
        known = counts * ~np.isnan(people)[:, None]
        dispersion = _dispersion(known, usual[:, :, None] * mix, settings.follows_seasons)
        deviation = float(np.std(visits.sum(axis=1) - usual.sum(axis=1)))
    severities = settings.severities or _severities(p_other, np.nansum(people), deviation)
    return Background(
        np.array(p_other), people, weekday, mix, np.array(severities), np.array(dispersion)
    )


def _quiet_counts(tally: Tally, quiet: range) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Counts by period, region and finding; who reported; the weekdays. Without outages."""
    counts = np.array([tally.counts(period) for period in quiet])
    reported = ~np.isnan(counts[:, :, tally.recorded]).any(axis=2)
    counts = np.nan_to_num(counts) * reported[:, :, None]
    totals = counts.sum(axis=(1, 2))
    typical = np.median(totals[totals > 0]) if totals.any() else 0.0
    sound = reported.any(axis=1) & ~is_short(totals, typical)
    if sound.sum() < FEWEST_PERIODS or not totals.any():
        dates = tally.data.calendar.iso_dates
        raise InputError(
            f"The quiet period, {dates[quiet[0]]} to {dates[quiet[-1]]}, has too few visits to "
            "learn from. Move it with pc.training_start, or lengthen it with pc.training."
        )
    return counts[sound], reported[sound], weekdays_of(tally.data.calendar)[quiet][sound]


def _learnt_mix(counts: np.ndarray, recorded: np.ndarray, regional: bool) -> np.ndarray:
    from onsetmap.models.pc.pooling import pooled_mixes

    # One more visit for each finding, so that one never seen is not impossible.
    seen = counts[:, recorded]
    overall = (seen.sum(axis=0) + 1) / (seen.sum() + recorded.sum())
    mix = np.zeros_like(counts)
    mix[:, recorded] = pooled_mixes(seen, overall) if regional and len(overall) > 1 else overall
    return mix


def _learnt_weekdays(visits: np.ndarray, reported: np.ndarray, days: np.ndarray) -> np.ndarray:
    from onsetmap.models.pc.pooling import pooled_factors

    level = visits.sum(axis=0) / np.maximum(reported.sum(axis=0), 1)
    totals = (np.bincount(days, daily, 7) for daily in (visits.sum(axis=1), reported @ level))
    factors = pooled_factors(*totals)
    return factors / factors.mean()


def _learnt_people(
    visits: np.ndarray, exposure: np.ndarray, population: np.ndarray, regional: bool
) -> tuple[float, np.ndarray]:
    """The visit rate, and the population that at this rate gives each region its usual visits."""
    from onsetmap.models.pc.pooling import pooled_factors

    with np.errstate(divide="ignore"):
        usual = np.where(exposure > 0, (visits + _PRIOR_VISITS) / exposure, np.nan)
    known, rate = ~np.isnan(population), _NOMINAL_RATE
    if visits[known].any():
        person_time = (population * exposure)[known]
        rate = visits[known].sum() / person_time.sum()
        coverage = pooled_factors(visits[known], rate * person_time) if regional else 1
        usual[known] = rate * population[known] * coverage
        # A region that never reported has no rate of its own to be judged by.
        usual[exposure == 0] = np.nan
    p_other = min(rate, _HIGHEST_RATE)
    return p_other, usual / p_other


def _dispersion(counts: np.ndarray, usual: np.ndarray, follows_seasons: bool) -> float:
    """Variance over mean of each region's findings, or of the map's if those are not followed."""
    regional = dispersion_within(counts, usual)
    if follows_seasons:
        return regional
    seen, due = counts.sum(axis=1), usual.sum(axis=1)
    pairs = ((seen, due), (seen.sum(axis=1), due.sum(axis=1)))
    return max(regional, *(float(((o - e) ** 2).sum() / max(e.sum(), 1)) for o, e in pairs))


def _severities(p_other: float, people: float, deviation: float) -> np.ndarray:
    """The thesis's range in standard deviations, and never a smaller share of visits than its."""
    usual = p_other * people
    deviation = max(deviation, np.sqrt(usual), usual * _THESIS_DEVIATION / _THESIS_MEAN)
    severities = _THESIS_CASES / _THESIS_DEVIATION * deviation / people
    return severities * min(1, _HIGHEST_SEVERITY / severities[-1])
