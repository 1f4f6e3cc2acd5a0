"""Clark's directional derivative: how fast the chance of being a case is rising at each place."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from pydantic import Field
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import ndtri

from onsetmap.data.calendar import Period
from onsetmap.data.contiguity import EARTH_RADIUS_KM, on_sphere
from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.data.regions import Regions
from onsetmap.models.common.day_of_week import running_weekday_factors
from onsetmap.models.common.known_outbreaks import as_known_then
from onsetmap.models.common.moving_baseline import filled_counts, unscored_checks
from onsetmap.models.disease_mapping.expected import at_risk
from onsetmap.models.interface import Model, Offer, Progress
from onsetmap.results.result import Layer, Result
from onsetmap.settings import Settings

Controls = Literal["column", "population", "streams", "none"]

_TIME_BANDWIDTH: dict[Period, float] = {"day": 7, "week": 4, "month": 3, "year": 3}
# Both kernels are cut off at this many bandwidths.
_REACH = 4
# With no controls, cases are Poisson: a tiny share of this many people.
_MULTITUDE = 1e15
# What a first guess at the dispersion is worth, in pairs of periods.
_PRIOR_PAIRS = 20
_NOBODY = "their population or controls are zero or missing. Add them, or set"


class DerivativeSettings(Settings):
    """The `[derivative]` table of a settings file."""

    controls: Literal["auto", Controls] = Field(
        "auto",
        description="Who the cases are compared with: the file's controls column, the rest of the "
        "denominator or population, the other streams, or nobody, which follows the counts "
        "themselves. auto takes the first that the data have.",
    )
    space_bandwidth: float | None = Field(
        None,
        gt=0,
        description="In kilometres, or a planar map's own unit. "
        "By default, the usual distance from a region's centre to the nearest other.",
    )
    time_bandwidth: float | None = Field(
        None,
        ge=1,
        le=10_000,
        description="In periods. By default 7 days, 4 weeks, or 3 longer periods.",
    )
    overdispersion: bool = Field(
        True, description="Widen the standard error by how much earlier counts jumped about."
    )
    alpha: float = Field(
        0.001, gt=0, lt=0.5, description="Alarm beyond this upper tail of the normal curve."
    )


class Surface(NamedTuple):
    """At each region's centre. NaN where nobody is within reach.

    Attributes:
        standard_error: Of the derivative, if the probability were locally constant.
    """

    probability: Cells
    derivative: Cells
    standard_error: Cells


def space_kernel(regions: Regions, bandwidth: float | None) -> sparse.csr_array:
    """Gaussian weights between centres, 1 on the diagonal."""
    points = regions.centres
    if not regions.planar:
        points = EARTH_RADIUS_KM * on_sphere(points)
    if bandwidth is None:
        spots = np.unique(points, axis=0)
        gaps = KDTree(spots).query(spots, k=[2])[0]
        bandwidth = float(np.median(gaps)) if len(spots) > 1 else 1.0
    tree = KDTree(points)
    pairs = tree.sparse_distance_matrix(tree, _REACH * bandwidth, output_type="ndarray")
    weights = np.exp(-((pairs["v"] / bandwidth) ** 2) / 2)
    return sparse.csr_array((weights, (pairs["i"], pairs["j"])), shape=(len(points),) * 2)


def estimate_surface(
    cases: Cells,
    people: Cells,
    kernel: sparse.csr_array,
    bandwidth: float,
    dispersion: Cells | float = 1.0,
) -> Surface:
    """The Nadaraya–Watson estimate and its derivative in time. Missing cells hold zeros.

    The time kernel is half a Gaussian. An exponential one would shrink all weights alike as time
    passes, and so give a derivative of exactly zero. `dispersion` multiplies each region's
    binomial variance.
    """
    lag, weight = _time_kernel(bandwidth, len(cases))
    slope = -lag / bandwidth**2 * weight

    def pooled(cells: Cells, in_space: sparse.csr_array) -> Cells:
        by_region = cells.swapaxes(0, 1)
        sums = in_space @ by_region.reshape(len(by_region), -1)
        return sums.reshape(by_region.shape).swapaxes(0, 1)

    def summed(cells: Cells, in_time: np.ndarray) -> Cells:
        return pooled(_lagged_sum(cells, in_time), kernel)

    def noise(in_time: np.ndarray) -> Cells:
        return pooled(_lagged_sum(people, in_time) * dispersion, kernel.power(2))

    total = summed(people, weight)
    total[total <= 0] = np.nan
    probability, drift = summed(cases, weight) / total, summed(people, slope) / total
    derivative = summed(cases, slope) / total - probability * drift
    # The derivative is linear in the cases, with coefficients K · (slope − drift · weight) / total.
    coefficients = noise(slope**2) - 2 * drift * noise(slope * weight) + drift**2 * noise(weight**2)
    variance = np.maximum(probability * (1 - probability) * coefficients, 0) / total**2
    return Surface(probability, derivative, np.sqrt(variance))


def _time_kernel(bandwidth: float, periods: int) -> tuple[np.ndarray, np.ndarray]:
    lag = np.arange(min(int(_REACH * bandwidth) + 1, periods), dtype=float)
    return lag, np.exp(-((lag / bandwidth) ** 2) / 2)


def _lagged_sum(cells: Cells, weights: Float[np.ndarray, "lag"]) -> Cells:
    total = np.zeros(cells.shape)
    for lag, weight in enumerate(weights):
        total[lag:] += weight * cells[: len(cells) - lag]
    return total


def _dispersion(cases: Cells, people: Cells) -> Cells:
    """The mean chi-square between one period and the next, over all earlier pairs; at least 1.

    It usually grows with a region's count, so each region starts from what the map suggests for
    its size, and moves to its own.
    """
    both, pool = cases[1:] + cases[:-1], people[1:] + people[:-1]
    gap = cases[1:] * people[:-1] - cases[:-1] * people[1:]
    spread = people[1:] * people[:-1] * both * (1 - both / np.maximum(pool, 1e-300))
    chi_square = np.divide(gap**2, spread, out=np.zeros_like(gap), where=spread > 0)
    excess, size, pairs = (
        np.where(spread > 0, x, 0).cumsum(axis=0) for x in (chi_square - 1, both, 1)
    )
    usual = size / np.maximum(pairs, 1)
    everywhere = size.sum(axis=1, keepdims=True) + _PRIOR_PAIRS * usual.mean(axis=1, keepdims=True)
    for_size = usual * excess.sum(axis=1, keepdims=True) / np.maximum(everywhere, 1)
    ratio = 1 + (excess + _PRIOR_PAIRS * for_size) / (pairs + _PRIOR_PAIRS)
    return np.maximum(np.concatenate([np.ones((2, *cases.shape[1:])), ratio])[: len(cases)], 1)


def _bandwidth(data: Dataset, settings: DerivativeSettings) -> float:
    return settings.time_bandwidth or _TIME_BANDWIDTH[data.calendar.period]


def _training(data: Dataset, settings: DerivativeSettings) -> int:
    return int(np.ceil(_bandwidth(data, settings)))


def _controls(data: Dataset, settings: DerivativeSettings) -> Controls | None:
    people = at_risk(data, _training(data, settings))
    possible: dict[Controls, bool] = {
        "column": "controls" in data.counts.covariates,
        "population": people is not None and bool((people[0] > 0).any()),
        "streams": len(data.counts.streams) > 1,
        "none": True,
    }
    return next((k for k, ok in possible.items() if ok and settings.controls in ("auto", k)), None)


def _obstacle(data: Dataset, settings: DerivativeSettings) -> str | None:
    calendar, training = data.calendar, _training(data, settings)
    if len(calendar) <= training:
        return (
            f"The history is too short: a trend takes {training + 1} {calendar.period}s and the "
            f"data hold {len(calendar)}. Add earlier data, or lower derivative.time_bandwidth."
        )
    if _controls(data, settings) is None:
        needs = {
            "column": "a controls column",
            "population": "a denominator column or populations",
            "streams": "a second stream",
        }
        return f"derivative.controls={settings.controls} needs {needs[settings.controls]}."
    return None


def _people(data: Dataset, settings: DerivativeSettings, cases: Cells) -> Cells:
    """Cases and controls together."""
    controls, training = _controls(data, settings), _training(data, settings)
    if controls == "column":
        return cases + np.maximum(data.counts.covariates["controls"], 0)
    if controls == "streams":
        return np.broadcast_to(cases.sum(axis=2, keepdims=True), cases.shape)
    people = at_risk(data, training)
    if controls == "none" or people is None:
        people = np.full_like(cases, _MULTITUDE)
    if data.calendar.period == "day":
        people = people * running_weekday_factors(cases, people, training)
    return np.where(people > 0, np.maximum(people, cases), np.nan)


def _fit(data: Dataset, settings: DerivativeSettings, seed: int, progress: Progress) -> Result:
    cases, bandwidth = filled_counts(data.counts), _bandwidth(data, settings)
    people = _people(data, settings, cases)
    seen = ~np.isnan(cases + people)
    cases, people = np.where(seen, cases, 0), np.where(seen, people, 0)
    kernel = space_kernel(data.regions, settings.space_bandwidth)
    dispersion: Cells | float = 1.0
    if settings.overdispersion:
        dispersion = as_known_then(data, lambda known: _dispersion(cases * ~known, people * ~known))
    probability, derivative, error = estimate_surface(cases, people, kernel, bandwidth, dispersion)
    seen[: _training(data, settings)] = False
    # With no cases, or one period, within reach there is no trend.
    z = np.divide(derivative, error, out=np.zeros_like(error), where=error > 0)
    level, unit = Layer("smoothed", "Chance of being a case", "Kernel estimate", "positive"), 1.0
    if _controls(data, settings) == "none":
        level, unit = replace(level, title="Smoothed count"), _MULTITUDE

    def shown(cells: Cells) -> Cells:
        return np.where(seen, cells, np.nan)

    lag, weight = _time_kernel(bandwidth, len(cases))
    own_cases, own_people = (_lagged_sum(x, weight * (lag > 0)) for x in (cases, people))
    expected = people * own_cases / np.where(own_people > 0, own_people, np.nan)
    z, regions_seen = z * seen, seen.sum(axis=1)
    trend = pd.DataFrame(
        {"mean_score": (z.sum(axis=1) / np.where(regions_seen, regions_seen, np.nan)).ravel()},
        pd.MultiIndex.from_product(
            [data.calendar.iso_dates, data.counts.streams], names=["date", "stream"]
        ),
    )
    threshold = float(-ndtri(settings.alpha))
    progress(1.0, "Scored")
    return Result(
        data=data,
        expected=shown(expected),
        score=shown(z),
        alarm=shown(z) > threshold,
        threshold=threshold,
        thresholds=(round(threshold * 2 / 3, 1), threshold, round(threshold * 1.5, 1)),
        layers=(
            Layer(
                "score", "How fast risk is rising", "Derivative over its standard error", "signed"
            ),
            Layer("mean_score", "Average rise so far", "The same, averaged over time", "signed"),
            level,
        ),
        columns={
            "derivative": shown(derivative * unit),
            "standard_error": shown(error * unit),
            "smoothed": shown(probability * unit),
            "mean_score": shown(z.cumsum(axis=0) / np.maximum(seen.cumsum(axis=0), 1)),
        },
        tables={"trend": trend.dropna().reset_index()},
        checks=tuple(unscored_checks(data, shown(z), "derivative.controls=none", _NOBODY)),
    )


MODELS = (
    Model(
        name="derivative",
        title="Directional derivative",
        summary="A smooth surface of how fast the chance of being a case is rising.",
        section="derivative",
        settings=DerivativeSettings,
        obstacle=_obstacle,
        fit=_fit,
        offers=(Offer.TREND,),
    ),
)
