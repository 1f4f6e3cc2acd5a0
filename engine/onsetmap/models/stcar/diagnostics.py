"""The tables and checks that all the presets share: the parameters, and the fit to the counts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from onsetmap.errors import listing
from onsetmap.models.stcar import counts
from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.parameters import describe
from onsetmap.results.result import Check

Draws = Float[np.ndarray, "chain draw"]

_MOST_CELLS_CHECKED = 60_000
_MOST_CORRELATION = 0.12
_MOST_PERSISTENCE = 1.4
# One wild count must not pass for a lasting error, nor hide one.
_LARGEST_ERROR = 4.0


class Diagnosis(NamedTuple):
    tables: dict[str, pd.DataFrame]
    checks: tuple[Check, ...]


class Predictions(NamedTuple):
    """Counts within their bounds, their predictions, and the probability of no outbreak."""

    lower: Grid
    upper: Grid
    mean: Grid
    variance: Grid
    high: Grid
    quiet: Grid


def parameter_tables(
    estimates: Mapping[str, tuple[Draws, Draws]], pins: Mapping[str, float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary and the draws, from each parameter's posterior and prior draws."""
    rows, kept = [], {}
    for name, (drawn, prior) in estimates.items():
        if name in pins:
            drawn, band = np.full((1, 1), pins[name], float), np.full(2, pins[name])
        else:
            kept[name] = (*np.indices(drawn.shape), drawn, prior)
            band = np.quantile(drawn, counts.BAND)
        summary = (drawn.mean(), drawn.std(), *band, *_mixing(drawn))
        rows.append((name, describe(name), *map(float, summary), name in pins))
    names = ["parameter", "description", "mean", "sd", "lower", "upper", "r_hat", "ess", "fixed"]
    draws = {
        "parameter": pd.array(list(kept), dtype=str).repeat([k[0].size for k in kept.values()])
    }
    for index, column in enumerate(("chain", "draw", "value", "prior")):
        draws[column] = np.concatenate([each[index].ravel() for each in kept.values()] or [[]])
    return pd.DataFrame(rows, columns=names), pd.DataFrame(draws)


def recent_span(first: int, periods: int, regions: int) -> slice:
    """The scored periods that the predictive check looks at."""
    return slice(max(first, periods - max(_MOST_CELLS_CHECKED // regions, 28)), periods)


def predictive_table(predictions: Predictions, block: int) -> pd.DataFrame:
    """Quiet counts against what was predicted for them, singly and in runs of `block` periods.

    With thousands of counts any model fails an exact test, so each range is the 99% predictive
    interval widened by a margin that does not matter in practice.
    """
    observed, upper, mean, variance, high, quiet = predictions
    exact = (observed == upper) & np.isfinite(mean)
    # Beside suppressed cells, the counts that remain are a biased sample.
    exact &= ~(upper > observed).any(axis=0)
    quiet = np.where(exact, quiet, 0)
    weight, count, high = quiet[exact], observed[exact], high[exact]
    moments = mean[exact].astype(float), variance[exact].astype(float)
    total, rows = weight.sum(), []

    def compare(
        name: str, seen: np.ndarray, due: np.ndarray, spread: np.ndarray, slack: float, most: float
    ) -> None:
        centre = weight @ due / total
        margin = 2.58 * np.sqrt(weight**2 @ spread) / total + slack + 0.25 * centre
        rows.append(
            (name, weight @ seen / total, max(centre - margin, 0), min(centre + margin, most))
        )

    if total >= 20:
        compare("Mean count", count, *moments, slack=0.05, most=np.inf)
        for name, seen, due in (
            ("Share of zeros", count == 0, np.exp(counts.log_probability_of_zero(*moments))),
            ("Share above the baseline band", count > high, 1 - counts.at_most(high, *moments)),
        ):
            compare(name, seen, due, due * (1 - due), slack=0.02, most=1)
        errors = np.nan_to_num((observed - mean) / np.sqrt(variance))
        errors = errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR) * np.sqrt(quiet)
        squares = max(np.sum(errors**2), total)
        margin = _MOST_CORRELATION + 2.58 / np.sqrt(total)
        echo = np.sum(errors[1:] * errors[:-1]) / squares
        rows.append(("Correlation of errors from one period to the next", echo, -margin, margin))
        runs = np.add.reduceat(errors, np.arange(0, len(errors), block))
        most = _MOST_PERSISTENCE + 2.58 * np.sqrt(2 * block / total)
        rows.append(
            (f"Variance of errors over {block} periods", np.sum(runs**2) / squares, 0, most)
        )
    table = pd.DataFrame(rows, columns=["statistic", "observed", "lower", "upper"])
    return table.assign(passed=table["observed"].between(table["lower"], table["upper"]))


def predictive_check(table: pd.DataFrame) -> Check:
    name = "The baseline fits quiet periods"
    if table.empty:
        return Check(name, False, "Too few counts are both exact and quiet to check the baseline.")
    failed = table["statistic"][~table["passed"]].str.lower()
    return check(
        name,
        failed.empty,
        "Quiet counts look like the counts the model predicted.",
        f"Quiet counts differ from what the model predicted ({listing(failed)}), so probabilities "
        "may be too sure. A trend or season is the usual cause: try a denominator or, in the "
        "default preset, stcar.season or a shorter stcar.memory.",
    )


def check(name: str, passed: bool | np.bool_, if_passed: str, if_failed: str) -> Check:
    return Check(name, bool(passed), if_passed if passed else if_failed)


def _mixing(drawn: Draws) -> tuple[float, float]:
    """R-hat and the effective sample size, which need more than one chain."""
    if len(drawn) == 1:
        return np.nan, np.nan
    from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

    return split_gelman_rubin(drawn), np.clip(effective_sample_size(drawn), 0, drawn.size)
