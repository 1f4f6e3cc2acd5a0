"""One stream's study period under each null hypothesis, and how to replicate it.

Only the window's periods can be in a cluster, so the earlier ones are lumped together. Arrays
run back from today, and add up: `[:, w]` covers the last w + 1 periods.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from onsetmap.axes import Bool, Float, Int

Grid = Float[np.ndarray, "period region"]
Replicas = Int[np.ndarray, "replica lag region"]

# Drawing cases one by one beats drawing cell by cell up to this many cases a cell.
_FEW_CASES_A_CELL = 4
# With permutation, a region that lacks more of its baseline than this is left out.
_MOST_MISSING = 0.1


class Null(NamedTuple):
    """The data, and what chance would make of them.

    Attributes:
        base: Expected cases or, for Bernoulli, cases and controls.
        at_risk: Each region's share of the population at risk, which limits circles.
        included: The regions that the analysis could use.
        draw: Replicates the window's counts, period by period and not added up.
    """

    observed: Float[np.ndarray, "region window"]
    base: Float[np.ndarray, "region window"]
    total_cases: float
    total_base: float
    bernoulli: bool
    at_risk: Float[np.ndarray, "region"]
    included: Bool[np.ndarray, "region"]
    draw: Callable[[np.random.Generator, int], Replicas]

    def expected(self, base: np.ndarray) -> np.ndarray:
        return base * (self.total_cases / self.total_base if self.total_base else 0.0)

    def log_ratio(self, cases: np.ndarray, base: np.ndarray) -> np.ndarray:
        """Kulldorff's log likelihood ratio for a high rate inside; 0 where it is not high."""
        total, everyone = self.total_cases, self.total_base
        expected = self.expected(base)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = _term(cases, expected) + _term(total - cases, total - expected)
            if self.bernoulli:
                controls, usual = base - cases, base - expected
                ratio += _term(controls, usual)
                ratio += _term(everyone - total - controls, everyone - total - usual)
        return np.where(cases > expected * (1 + 1e-12), ratio, 0.0)


def _term(count: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return count * np.log(np.where(count > 0, count / expected, 1.0))


def poisson_null(cases: Grid, exposure: Grid, window: int, lumped: bool) -> Null:
    """Cases fall in proportion to exposure. `lumped` makes the study period one period.

    A region with cases but no exposure is given the exposure that its own cases imply.
    """
    present = ~np.isnan(cases)
    unexposed = (~(exposure > 0) & (cases > 0)).any(axis=0)
    exposure = np.where(present & (exposure > 0) & ~unexposed, exposure, 0)
    cases = np.nan_to_num(cases)
    if unexposed.any():
        cases_elsewhere = cases[:, ~unexposed].sum()
        rate = cases_elsewhere / exposure.sum() if cases_elsewhere else 1.0
        own = cases.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
        exposure = np.where(unexposed, present * own / rate, exposure)
    total = cases.sum()
    share = exposure / (exposure.sum() or 1)
    recent = _recent(share, window, lumped)
    in_window = min(recent.sum(), 1.0)

    def draw(rng: np.random.Generator, replicas: int) -> Replicas:
        sizes = rng.binomial(int(total), in_window, replicas)
        probabilities = recent.ravel() / (recent.sum() or 1)
        return rng.multinomial(sizes, probabilities).reshape(replicas, *recent.shape)

    observed, base = _added(_recent(cases, window, lumped)), _added(recent * total)
    return Null(observed, base, total, total, False, share.sum(axis=0), present.any(axis=0), draw)


def bernoulli_null(cases: Grid, trials: Grid, window: int, lumped: bool) -> Null:
    """Who is a case and who a control is shuffled."""
    present = ~np.isnan(cases + trials)
    cases, trials = np.where(present, cases, 0), np.where(present, trials, 0).round()
    recent = _recent(trials, window, lumped)
    total, everyone = cases.sum(), trials.sum()

    def draw(rng: np.random.Generator, replicas: int) -> Replicas:
        left, people = np.full(replicas, int(total)), int(everyone)
        drawn = np.zeros((replicas, recent.size), int)
        for cell in np.flatnonzero(recent):
            size = int(recent.flat[cell])
            drawn[:, cell] = _hypergeometric(rng, left, people - left, size)
            left, people = left - drawn[:, cell], people - size
        return drawn.reshape(replicas, *recent.shape)

    observed, at_risk = _added(_recent(cases, window, lumped)), trials.sum(axis=0) / (everyone or 1)
    return Null(observed, _added(recent), total, everyone, True, at_risk, present.any(axis=0), draw)


def _hypergeometric(
    rng: np.random.Generator, cases: np.ndarray, controls: np.ndarray, size: int
) -> np.ndarray:
    if max(cases.max(), controls.max()) < 10**9:
        return rng.hypergeometric(cases, controls, size)
    # NumPy stops at a billion. Among so many, replacement hardly matters.
    return np.minimum(rng.binomial(cases, size / (cases + controls)), size)


def permutation_null(cases: Grid, window: int, strata: int) -> Null:
    """The cases' dates are shuffled, within each of `strata` interleaved sets of periods."""
    cases, included = _complete_table(cases, window)
    backward = cases[::-1]
    expected = np.zeros((window, cases.shape[1]))
    margins = []
    for stratum in range(min(strata, window)):
        by_region = backward[stratum::strata].sum(axis=0)
        by_period = backward[stratum:window:strata].sum(axis=1)
        expected[stratum::strata] = np.outer(by_period, by_region) / (by_region.sum() or 1)
        margins.append((by_period.astype(int), by_region.astype(int)))

    def draw(rng: np.random.Generator, replicas: int) -> Replicas:
        drawn = np.empty((replicas, *expected.shape), int)
        for stratum, (by_period, by_region) in enumerate(margins):
            drawn[:, stratum::strata] = _shuffled(rng, by_period, by_region, replicas)
        return drawn

    total = cases.sum()
    at_risk = cases.sum(axis=0) / (total or 1)
    observed = _added(backward[:window])
    return Null(observed, _added(expected), total, total, False, at_risk, included, draw)


def _shuffled(
    rng: np.random.Generator, by_period: np.ndarray, by_region: np.ndarray, replicas: int
) -> Replicas:
    """Random tables with these margins. The cases not in `by_period` fell before the window."""
    shape, recent = (len(by_period), len(by_region)), by_period.sum()
    if recent > _FEW_CASES_A_CELL * np.prod(shape):
        rows = np.append(by_period, by_region.sum() - recent)
        used_rows, used = np.flatnonzero(rows), np.flatnonzero(by_region)
        tables = np.zeros((replicas, len(rows), shape[1]), int)
        if min(len(used_rows), len(used)) == 1:
            tables[:] = np.outer(rows, by_region) // rows.sum()
        else:
            drawn = scipy.stats.random_table.rvs(
                rows[used_rows],
                by_region[used],
                size=replicas,
                method="patefield",
                random_state=rng,
            )
            tables[:, used_rows[:, None], used] = drawn
        return tables[:, :-1]
    region = np.repeat(np.arange(shape[1]), by_region)
    row = np.repeat(np.arange(shape[0]) * shape[1], by_period)
    cells = (row + region[rng.choice(len(region), recent, replace=False)] for _ in range(replicas))
    return np.array([np.bincount(c, minlength=shape[0] * shape[1]) for c in cells]).reshape(
        -1, *shape
    )


def _complete_table(cases: Grid, window: int) -> tuple[Grid, Bool[np.ndarray, "region"]]:
    """Zero out whole regions and periods until no gap is left to pass for a low count."""
    missing = np.isnan(cases)
    gaps = missing & ~missing.all(axis=1, keepdims=True)
    included = ~gaps[-window:].any(axis=0) & (gaps.mean(axis=0) <= _MOST_MISSING)
    if gaps[:, included].any(axis=1).mean() > 0.5:
        included &= ~gaps.any(axis=0)
    usable = ~missing[:, included].any(axis=1, keepdims=True) & included
    return np.where(usable, cases, 0), included


def _recent(grid: Grid, window: int, lumped: bool) -> Float[np.ndarray, "lag region"]:
    return grid.sum(axis=0, keepdims=True) if lumped else grid[::-1][:window]


def _added(recent: Float[np.ndarray, "lag region"]) -> Float[np.ndarray, "region window"]:
    return np.ascontiguousarray(recent.cumsum(axis=0).T)
