"""One analysis: the clusters that are alive at the end of a study period."""

from typing import NamedTuple

import numpy as np

from onsetmap.axes import Bool, Float, Int
from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError
from onsetmap.models.common.moving_baseline import filled_counts
from onsetmap.models.scan.nulls import Null, bernoulli_null, permutation_null, poisson_null
from onsetmap.models.scan.search import (
    TIE,
    Circles,
    best_cylinders,
    replicated_maxima,
    stream_ratio,
)
from onsetmap.models.scan.settings import ScanSettings
from onsetmap.models.zones.candidates import closes_circle, nearest_regions


class Cluster(NamedTuple):
    """`beyond` is how much further log `p_value` would fall, along a Gumbel tail."""

    members: Int[np.ndarray, "member"]
    centre: int
    radius: float
    start: int
    observed: Float[np.ndarray, "stream"]
    expected: Float[np.ndarray, "stream"]
    log_ratio: float
    raised: Bool[np.ndarray, "stream"]
    p_value: float
    beyond: float


class Analysis(NamedTuple):
    """`expected` is for the last period alone."""

    clusters: list[Cluster]
    expected: Float[np.ndarray, "region stream"]
    included: Bool[np.ndarray, "region stream"]


def exposure_of(data: Dataset) -> Cells | None:
    """What Poisson counts are in proportion to: expected counts, or else person-days."""
    covariates, calendar = data.counts.covariates, data.calendar
    if "expected" in covariates:
        return covariates["expected"]
    people = data.regions.population
    if "population" not in covariates and people is None:
        return None
    days = np.diff(calendar.resized(len(calendar) + 1).dates) / np.timedelta64(1, "D")
    by_map = np.nan if people is None else people[:, None]
    given = covariates.get("population", np.full(data.counts.values.shape, np.nan))
    return np.where(np.isnan(given), by_map, given) * days[:, None, None]


def trials_of(data: Dataset) -> Cells | None:
    """Cases and controls together."""
    covariates = data.counts.covariates
    if "controls" in covariates:
        return filled_counts(data.counts) + covariates["controls"]
    return covariates.get("denominator")


def base_of(data: Dataset, settings: ScanSettings) -> Cells | None:
    """What the chosen statistic compares cases with. Permutation has nothing."""
    find = {"poisson": exposure_of, "bernoulli": trials_of}.get(settings.chosen_statistic)
    return find(data) if find else None


class Scanner:
    """What all of a run's analyses share."""

    def __init__(self, data: Dataset, settings: ScanSettings) -> None:
        self._settings, self._cases = settings, filled_counts(data.counts)
        self._strata = 7 if settings.weekdays and data.calendar.period == "day" else 1
        self._base = base_of(data, settings)
        self._known_from = data.known_outbreak_from() if data.known_outbreaks else None
        if self._base is None and settings.chosen_statistic != "permutation":
            raise InputError(
                "The expected counts or controls are not by finding. Clear scan.findings, or set "
                "scan.statistic to permutation."
            )
        most = settings.max_regions or len(data.regions)
        self._order, self._radius = nearest_regions(data.regions, most + 1)
        self._possible = closes_circle(self._radius, len(data.regions))
        self._possible &= self._radius <= (settings.max_radius or np.inf)
        self._possible[:, most:] = False

    def analyse(self, period: int, seed: int) -> Analysis:
        settings, spatial = self._settings, self._settings.analysis == "spatial"
        study, nulls = self._nulls(period)
        circles = self._circles(nulls)
        cylinders = best_cylinders(nulls, circles, settings.min_cases, settings.clusters)
        maxima = np.empty(0)
        if cylinders and settings.replications:
            # Each period has its own random numbers, so a resumed run repeats a whole one.
            rng = np.random.default_rng([seed, period])
            maxima = replicated_maxima(
                nulls, circles, settings.min_cases, settings.replications, rng
            )
        clusters = []
        for log_ratio, centre, rank, periods in cylinders:
            members = self._order[centre, : rank + 1]
            cases = [null.observed[members, periods - 1].sum() for null in nulls]
            bases = [null.base[members, periods - 1].sum() for null in nulls]
            parts = list(zip(nulls, cases, bases, strict=True))
            p_value, beyond = _significance(log_ratio, maxima)
            clusters.append(
                Cluster(
                    members=members,
                    centre=centre,
                    radius=self._radius[centre, rank],
                    start=study.start if spatial else period + 1 - periods,
                    observed=np.array(cases),
                    expected=np.array([null.expected(base) for null, _, base in parts]),
                    log_ratio=log_ratio,
                    raised=np.array([stream_ratio(*p, settings.min_cases) > 0 for p in parts]),
                    p_value=p_value,
                    beyond=beyond,
                )
            )
        expected = np.column_stack([null.expected(null.base[:, 0]) for null in nulls])
        if spatial and self._base is not None:
            base = np.nan_to_num(self._base[study]) * ~np.isnan(self._cases[study])
            total = base.sum(axis=0)
            expected *= np.divide(
                base[-1], total, out=np.full_like(total, 1 / len(base)), where=total > 0
            )
        return Analysis(clusters, expected, np.column_stack([null.included for null in nulls]))

    def too_large(self, period: int) -> Bool[np.ndarray, "region"]:
        """The regions that no circle may hold, since each alone is over the limit."""
        at_risk = _at_risk(self._nulls(period)[1])
        return at_risk > at_risk.sum() * (self._settings.max_share + TIE)

    def _nulls(self, period: int) -> tuple[slice, list[Null]]:
        """The study period that ends with `period`, and each stream's null in it."""
        settings = self._settings
        length = min(period + 1, settings.history or period + 1)
        study = slice(period + 1 - length, period + 1)
        window = 1 if settings.analysis == "spatial" else min(settings.window, length // 2)
        return study, [self._null(study, stream, window) for stream in range(self._cases.shape[2])]

    def _null(self, study: slice, stream: int, window: int) -> Null:
        cases, settings = self._cases[study, :, stream], self._settings
        # The window is what is being judged. A spatial analysis has nothing before it.
        if self._known_from is not None and settings.analysis == "prospective":
            known = self._known_from[study, :, stream] < study.stop
            known[len(known) - window :] = False
            cases = np.where(known, np.nan, cases)
            if self._base is None:
                cases = np.where(known, _usual_counts(cases[: len(cases) - window], known), cases)
        if self._base is None:
            return permutation_null(cases, window, self._strata)
        build = poisson_null if settings.chosen_statistic == "poisson" else bernoulli_null
        return build(cases, self._base[study, :, stream], window, settings.analysis == "spatial")

    def _circles(self, nulls: list[Null]) -> Circles:
        at_risk = _at_risk(nulls)
        limit = at_risk.sum() * (self._settings.max_share + TIE)
        small = at_risk[self._order].cumsum(axis=1) <= limit
        return Circles(self._order, self._possible & small)


def _usual_counts(
    history: Float[np.ndarray, "period region"], known: Bool[np.ndarray, "study region"]
) -> Float[np.ndarray, "study region"]:
    """Whole counts for the known cells, at each region's mean over the rest of its history.

    Permutation needs a complete table, and would drop a region with many blanks.
    """
    seen = (~np.isnan(history)).sum(axis=0)
    mean = np.nansum(history, axis=0) / np.where(seen > 0, seen, np.nan)
    return np.diff(np.round(known.cumsum(axis=0) * mean), axis=0, prepend=0)


def _at_risk(nulls: list[Null]) -> Float[np.ndarray, "region"]:
    return np.sum([null.at_risk * null.total_base for null in nulls], axis=0)


def _significance(log_ratio: float, maxima: Float[np.ndarray, "replica"]) -> tuple[float, float]:
    if not len(maxima):
        return np.nan, np.nan
    beaten = int((maxima >= log_ratio - TIE).sum())
    p_value = (1 + beaten) / (1 + len(maxima))
    # A Gumbel tail falls off exponentially, at a scale that the replicas' spread gives.
    scale = max(maxima.std() * np.sqrt(6) / np.pi, 1.0)
    return p_value, 0.0 if beaten else (log_ratio - maxima.max()) / scale
