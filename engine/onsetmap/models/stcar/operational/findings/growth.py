"""How fast an outbreak grows: a log-linear curve through its cases in excess of the baseline."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.special import expit

from onsetmap.models.stcar.operational.filtering.laws import SIZE_NOISE
from onsetmap.models.stcar.operational.run import Run

Indices = Int[np.ndarray, "outbreak"]

_Z95 = 1.96
_STEPS = 30
_LONGEST = 240
# The prior deviation of the growth over `fading` periods, per square root of a period.
_PRIOR_SPREAD = 1.4
# The spans that the latest growth is sought in, as multiples of `fading`.
_SPANS = (0.5, 1, 2)


class Growth(NamedTuple):
    """A normal posterior for the log excess in the last period, and for its rise a period."""

    mean: Float[np.ndarray, "outbreak 2"]
    covariance: Float[np.ndarray, "outbreak 2 2"]

    def columns(self) -> dict[str, np.ndarray]:
        rate, margin = self.mean[:, 1], _Z95 * np.sqrt(self.covariance[:, 1, 1])
        return {
            "growth_rate": rate,
            "growth_lower": rate - margin,
            "growth_upper": rate + margin,
            "doubling_time": np.log(2) / np.where(rate > margin, rate, np.nan),
        }


def outbreak_variance(added: np.ndarray, run: Run, scatter: np.ndarray) -> np.ndarray:
    """The variance of the cases that an outbreak adds, around their mean."""
    extra = run.values["clumping"] + run.values["overdispersion"] * added
    return added * (1 + scatter * extra) + (SIZE_NOISE * added) ** 2


def fit_growth(run: Run, regions: Indices, starts: Indices, stops: Indices) -> Growth:
    """Fisher scoring, with the variance raised where the counts stray from the curve."""
    back = -np.arange(min(np.max(stops - starts, initial=1), _LONGEST))
    periods = stops[:, None] - 1 + back
    cells = (periods.clip(0), regions[:, None])
    counts = (run.final.lower[cells] + run.final.upper[cells]) / 2
    used = (periods >= starts[:, None]) & np.isfinite(counts + run.said.expected[cells])
    counts, usual, scatter = (
        np.where(used, grid, 1).astype(float)
        for grid in (counts, run.said.expected[cells], run.variance[cells])
    )
    share, unsettled = run.final.share[cells], run.final.share_variance[cells]
    excess = ((counts - share * usual) * used).sum(axis=1) / (share * used).sum(axis=1).clip(1e-3)
    centre = np.column_stack([np.log(excess.clip(0.1)), np.zeros(len(regions))])
    prior = np.diag([1 / 9, run.timing.fading / _PRIOR_SPREAD**2])
    terms, mean = np.column_stack([np.ones(len(back)), back]), centre.copy()
    reach = np.maximum(stops - starts, 2)
    for _ in range(_STEPS if len(regions) else 1):
        added = np.exp(np.clip(mean @ terms.T, -20, 25))
        total = usual + added
        extra = scatter + outbreak_variance(added, run, run.latest.scatter[regions, None]) - total
        variance = share * total + share**2 * extra + unsettled * total**2
        errors, gain = counts - share * total, used * share * added / variance
        information = np.einsum("op,pi,pj->oij", gain * share * added, terms, terms)
        pull = (gain * errors) @ terms - (mean - centre) @ prior
        step = np.linalg.solve(information + prior, pull[:, :, None])[:, :, 0]
        mean += (
            0.7 * step / np.maximum(np.abs(step[:, 0]) + np.abs(step[:, 1]) * reach / 2, 1)[:, None]
        )
    misfit = (used * errors**2 / variance).sum(axis=1) / np.maximum(used.sum(axis=1) - 2, 2)
    return Growth(mean, np.linalg.inv(information / misfit.clip(1)[:, None, None] + prior))


def latest_growth(run: Run) -> tuple[Indices, Growth]:
    """For each region now in outbreak or raised, over the longest span whose rate is the latest."""
    stop, said, fading = run.design.periods, run.said, run.timing.fading
    recent = slice(max(stop - int(_SPANS[-1] * fading), 0), stop)
    outbreak = np.fmax(expit(said.log_odds[recent]), said.score_revised[recent])
    is_up = outbreak + said.p_raised[recent] > min(run.settings.threshold, 0.5)
    regions = np.flatnonzero(is_up[-1])
    lengths = np.logical_and.accumulate(is_up[::-1, regions]).sum(axis=0)
    stops = np.full(len(regions), stop)
    chosen, *longer = (
        fit_growth(run, regions, stop - np.minimum(lengths, max(int(span * fading), 3)), stops)
        for span in _SPANS
    )
    agrees = np.ones(len(regions), bool)
    for growth in longer:
        agrees &= (growth.mean - chosen.mean)[:, 1] ** 2 < _Z95**2 * chosen.covariance[:, 1, 1]
        chosen.mean[agrees], chosen.covariance[agrees] = (part[agrees] for part in growth)
    return regions, chosen


def growth_table(run: Run, regions: Indices, growth: Growth) -> pd.DataFrame:
    codes = pd.Series(run.data.regions.codes, dtype=str).iloc[regions].reset_index(drop=True)
    return pd.DataFrame(
        {"date": run.data.calendar.iso_dates[-1], "region": codes, **growth.columns()}
    )
