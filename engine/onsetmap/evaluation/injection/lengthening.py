"""A longer background, simulated from a baseline fitted to the periods that had no outbreak.

A count is Poisson around its region's level and the weekday, times two log-normal factors: one that
the map shares and one of the region's own. Each has a part that persists and a part that does not.
"""

from dataclasses import replace
from itertools import compress

import numpy as np
from jaxtyping import Float

from onsetmap.data.counts import Counts
from onsetmap.data.dataset import Dataset
from onsetmap.data.sparse import summed_rows
from onsetmap.data.triangle import Triangle
from onsetmap.data.visits import Visits
from onsetmap.errors import InputError
from onsetmap.evaluation.injection.background import Periods
from onsetmap.evaluation.injection.reporting import NO_ROWS, usual_delays, with_cases
from onsetmap.models.common.moving_baseline import filled_counts

Series = Float[np.ndarray, "period region"]
Covariances = Float[np.ndarray, "lag"]

FEWEST_FITTED = 4
_LAGS = 4
_PERSISTENCE = (0.3, 0.98)
_MOST_CELLS = 50_000_000


def lengthened(data: Dataset, calm: Periods, periods: int, rng: np.random.Generator) -> Dataset:
    """Simulate so many periods like the `calm` ones, on the same map and from the same date."""
    if calm.sum() < FEWEST_FITTED:
        raise InputError(
            f"A baseline needs {FEWEST_FITTED} {data.calendar.period}s with no outbreak, and these "
            f"dates hold {calm.sum()}. Widen them, or add more history."
        )
    if periods * data.counts.values[0].size > _MOST_CELLS:
        raise InputError("That background is too large to simulate. Lower background.lengthen.")
    values = np.where(calm[:, None, None], filled_counts(data.counts), np.nan)
    week = 7 if data.calendar.period == "day" and calm.sum() >= 14 else 1
    drawn = np.dstack([_simulated(own, week, periods, rng) for own in np.moveaxis(values, 2, 0)])
    covariates = {
        name: np.broadcast_to(_mean(cells[calm]), drawn.shape).copy()
        for name, cells in data.counts.covariates.items()
    }
    if "denominator" in covariates:
        covariates["denominator"] = np.fmax(covariates["denominator"].round(), drawn)
    counts = Counts(data.calendar.resized(periods), data.counts.streams, drawn, None, covariates)
    longer = Dataset(data.name, data.regions, counts, simulated=True)
    if data.visits:
        return _with_visits(longer, data.visits, calm, rng)
    empty = replace(
        longer,
        counts=replace(counts, values=0 * drawn),
        triangle=data.triangle and Triangle.of(NO_ROWS, NO_ROWS, NO_ROWS, NO_ROWS, NO_ROWS),
        strata=data.strata and data.strata.head(0),
    )
    added = np.nan_to_num(drawn).astype(int)
    return with_cases(empty, added, usual_delays(data), rng, like=data.strata)


def _mean(cells: np.ndarray) -> np.ndarray:
    """Average over periods. It is NaN, with no warning, where there is nothing to average."""
    seen = (~np.isnan(cells)).sum(axis=0)
    return np.nansum(cells, axis=0) / np.where(seen, seen, np.nan)


def _simulated(counts: Series, week: int, periods: int, rng: np.random.Generator) -> Series:
    level, seen = _mean(counts), ~np.isnan(counts)
    weekday = np.arange(max(len(counts), periods)) % week
    observed, usual = (
        np.bincount(weekday[: len(counts)], np.nansum(cells, axis=1), week)
        for cells in (counts, seen * level)
    )
    mean = ((observed + 10) / (usual + 10))[weekday, None] * np.nan_to_num(level)
    shared, own = _covariances(np.nan_to_num(counts), seen * mean[: len(counts)])
    factor = _noise(shared, (periods, 1), rng) * _noise(own, (periods, len(level)), rng)
    return np.where(np.isnan(level), np.nan, rng.poisson(mean[:periods] * factor))


def _covariances(counts: Series, mean: Series) -> tuple[Covariances, Covariances]:
    """Estimate, by moments, the autocovariances of the shared factor and of a region's own."""
    root = np.sqrt(mean)
    residual = np.divide(counts - mean, root, out=np.zeros_like(mean), where=mean > 0)
    # Each level was fitted to these same counts, which takes this much from every product.
    periods = np.maximum((mean > 0).sum(axis=0), 2)
    lost = (residual**2).sum(axis=0) / (periods * (periods - 1))
    shared, whole = np.zeros((2, _LAGS))
    for lag in range(min(_LAGS, len(counts))):
        (now, then), (size, earlier) = ((x[lag:], x[: len(x) - lag]) for x in (residual, root))
        same, weight, pairs = (now * then).sum(), (size * earlier).sum(), size * earlier > 0
        whole[lag] = (same + (pairs * lost).sum() - (lag == 0) * pairs.sum()) / max(weight, 1)
        across = now.sum(axis=1) @ then.sum(axis=1) - same
        shared[lag] = across / max(size.sum(axis=1) @ earlier.sum(axis=1) - weight, 1)
    shared = shared.clip(0)
    return shared, ((whole - shared) / (1 + shared)).clip(0)


def _noise(covariance: Covariances, shape: tuple[int, int], rng: np.random.Generator) -> Series:
    """Draw factors with a mean of 1, whose logs are an AR(1) series plus white noise."""
    logs = np.log1p(covariance)
    memory = np.clip(logs[2:].sum() / max(logs[1:-1].sum(), 1e-12), *_PERSISTENCE)
    lasting = min(logs[1] / memory, logs[0])
    shocks, passing = rng.standard_normal((2, *shape))
    shocks[1:] *= np.sqrt(1 - memory**2)
    # Loading this takes half a second, which every page and briefing would pay.
    from scipy.signal import lfilter

    slow = lfilter([1], [1, -memory], shocks, axis=0)
    return np.exp(np.sqrt(lasting) * slow + np.sqrt(logs[0] - lasting) * passing - logs[0] / 2)


def _with_visits(longer: Dataset, real: Visits, calm: Periods, rng: np.random.Generator) -> Dataset:
    """Give each simulated visit the complaint of a real one from its region."""
    rows = np.flatnonzero(calm[real.period])
    rows = rows[np.argsort(real.region[rows], kind="stable")]
    totals = np.bincount(real.region[rows], real.count[rows], len(longer.regions))
    values = longer.counts.values * (totals > 0)[:, None]
    wanted = np.nan_to_num(values[:, :, 0]).astype(int)
    period, region = (np.repeat(index, wanted[wanted > 0]) for index in np.nonzero(wanted))
    place = (totals.cumsum() - totals)[region] + rng.random(len(region)) * totals[region]
    complaint = real.complaint[rows][np.searchsorted(real.count[rows].cumsum(), place, "right")]
    used = np.bincount(complaint, minlength=len(real.complaints)) > 0
    keys = [period, region, (used.cumsum() - 1)[complaint]]
    (period, region, complaint), count = summed_rows(keys, np.ones_like(period))
    texts = tuple(compress(real.complaints, used.tolist()))
    visits = Visits(texts, period, region, complaint, count)
    return replace(longer, counts=replace(longer.counts, values=values), visits=visits)
