"""The diagnostics and tables that every model built on a `Baseline` reports."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from onsetmap.data.counts import Cells
from onsetmap.errors import listing
from onsetmap.models.disease_mapping.baseline import RiskBaseline
from onsetmap.models.disease_mapping.expected import expected_source, has_known_level
from onsetmap.models.disease_mapping.posterior import R_HAT_FAILED, R_HAT_LIMIT
from onsetmap.results.result import Check, Layer, Result

# Counts whose variance is this many times their mean are not Poisson.
_OVERDISPERSED = 1.5


def baseline_result(
    baseline: RiskBaseline,
    columns: Mapping[str, Cells],
    section: str,
    *,
    threshold: float,
    thresholds: tuple[float, ...],
    layers: tuple[Layer, ...],
    tables: Mapping[str, pd.DataFrame] | None = None,
    state: Mapping[str, np.ndarray] | None = None,
) -> Result:
    own = dict(columns)
    expected, score = own.pop("expected"), own.pop("score")
    alarm = score > threshold
    common = {
        "risks": _risks(baseline),
        "episodes": _episodes(baseline, score, alarm, expected),
        "streams": _streams(baseline),
        "refits": baseline.refit_table(),
    }
    return Result(
        data=baseline.data,
        expected=expected,
        score=score,
        alarm=alarm,
        threshold=threshold,
        thresholds=thresholds,
        layers=layers,
        columns=own,
        tables={**common, **(tables or {})},
        checks=tuple(_checks(baseline, score, alarm, section)),
        state={**baseline.state, **(state or {})},
    )


def _risks(baseline: RiskBaseline) -> pd.DataFrame:
    """From the fit that scored the last period."""
    data, posterior = baseline.data, baseline.posterior
    risk = baseline.relative_risks()
    lower, upper = np.quantile(risk, [0.025, 0.975], axis=0)
    columns = {
        "mean": risk.mean(axis=0),
        "lower": lower,
        "upper": upper,
        "p_above_one": np.where(baseline.informed, (risk > 1).mean(axis=0), np.nan),
        "r_hat": posterior.r_hat,
    }
    index = pd.MultiIndex.from_product(
        [data.regions.codes, data.counts.streams], names=["region", "stream"]
    )
    return pd.DataFrame({name: x.ravel() for name, x in columns.items()}, index).reset_index()


def _episodes(
    baseline: RiskBaseline, score: Cells, alarm: np.ndarray, expected: Cells
) -> pd.DataFrame:
    """Runs of alarms. `end` is the last period in alarm, missing until a calm one is seen."""
    data = baseline.data
    edges = np.diff(np.moveaxis(alarm, 0, 2).astype(np.int8), prepend=0, append=0)
    region, stream, start = np.nonzero(edges == 1)
    stop = np.nonzero(edges == -1)[2]
    last_scored = len(score) - 1 - np.argmax(~np.isnan(score[::-1]), axis=0)

    def summed(cells: Cells) -> np.ndarray:
        running = np.where(alarm, cells, 0).cumsum(axis=0)
        # Training comes first, so no run starts in period 0.
        return running[stop - 1, region, stream] - running[start - 1, region, stream]

    dates = np.array(data.calendar.iso_dates)
    ongoing = stop - 1 == last_scored[region, stream]
    return pd.DataFrame(
        {
            "region": np.array(data.regions.codes)[region],
            "stream": np.array(data.counts.streams)[stream],
            "start": dates[start],
            "end": pd.Series(dates[stop - 1], dtype="str").mask(ongoing),
            "periods": stop - start,
            "observed": summed(baseline.observed).astype(int),
            "expected": summed(expected),
        }
    )


def _variance_ratio(baseline: RiskBaseline) -> np.ndarray:
    """Variance over mean, for the count that a typical case belongs to."""
    mean = baseline.history.reference * np.exp(baseline.posterior.log_risk).mean(axis=0)
    return 1 + (mean**2).sum(axis=0) / mean.sum(axis=0) / baseline.sizes


def _streams(baseline: RiskBaseline) -> pd.DataFrame:
    history = baseline.history
    return pd.DataFrame(
        {
            "stream": baseline.data.counts.streams,
            "expected_from": expected_source(baseline.data, baseline.settings),
            "known_level": has_known_level(baseline.data, baseline.settings),
            "size": baseline.sizes,
            "withheld": (~np.isnan(history.waiting) & np.isnan(history.counts)).sum(axis=(0, 1)),
        }
    )


def _convergence_check(baseline: RiskBaseline, section: str) -> Check:
    r_hat = baseline.refits[baseline.training :, 0]
    dates = np.array(baseline.data.calendar.iso_dates[baseline.training :])
    if (failed := ~(r_hat < R_HAT_FAILED)).any():
        message = (
            f"The fit did not converge for {listing(dates[failed][::-1])}. Those periods have no "
            f"score, and could not alarm. Raise {section}.draws."
        )
        return Check("convergence", False, message)
    found = f"The largest R-hat of a relative risk is {r_hat.max():.3f}"
    if r_hat.max() < R_HAT_LIMIT:
        return Check("convergence", True, f"{found}, over all refits.")
    return Check(
        "convergence", False, f"{found}, for {dates[r_hat.argmax()]}. Raise {section}.draws."
    )


def _checks(
    baseline: RiskBaseline, score: Cells, alarm: np.ndarray, section: str
) -> Iterator[Check]:
    data = baseline.data
    streams = np.array(data.counts.streams)
    yield _convergence_check(baseline, section)

    if baseline.likelihood_sizes is None:
        wide = streams[_variance_ratio(baseline) > _OVERDISPERSED]
        message = (
            f"Counts of {listing(wide)} vary more than Poisson counts do, so false alarms will be "
            f"common. Set {section}.likelihood=negative-binomial."
        )
        yield Check("dispersion", not len(wide), message if len(wide) else "Counts look Poisson.")

    if len(impossible := np.argwhere((baseline.expected == 0) & (baseline.observed > 0))):
        period, region, _ = impossible[0]
        yield Check(
            "zero expected",
            False,
            f"{len(impossible):,} counts have cases where the expected count or population is "
            f"zero, first {data.regions.codes[region]} on {data.calendar.iso_dates[period]}. "
            "They always alarm and are left out of the fit. Correct the zeros.",
        )

    scored = (~np.isnan(score)).sum(axis=(0, 1))
    enough = len(score) - baseline.training >= 10
    if enough and (stuck := alarm.sum(axis=(0, 1)) > scored / 2).any():
        yield Check(
            "baseline",
            False,
            f"Most counts of {listing(streams[stuck])} are in alarm, so the training periods were "
            f"not typical of the rest. Raise {section}.training, set {section}.window, or supply "
            "seasonal expected counts.",
        )
