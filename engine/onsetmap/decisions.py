"""The threshold-by-N-day rule: alarm when the score is above a threshold N periods in a row."""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from onsetmap.data.counts import Cells
from onsetmap.errors import InputError
from onsetmap.results.result import Result

Scores = Float[np.ndarray, "period region"]
Number = TypeVar("Number", int, float)

_MOST_DAYS = 10_000


class Episodes(NamedTuple):
    """Runs above a threshold that met the rule, as indices, sorted by region and start.

    Attributes:
        declared: The period when the rule was met. Delay is measured to here.
        last: The last period above the threshold.
        ongoing: No later period has a score, so the episode is not known to have ended.
    """

    region: Int[np.ndarray, "episode"]
    start: Int[np.ndarray, "episode"]
    declared: Int[np.ndarray, "episode"]
    last: Int[np.ndarray, "episode"]
    ongoing: Bool[np.ndarray, "episode"]


def find_episodes(scores: Scores, threshold: float, days: int) -> Episodes:
    """A score equal to the threshold, or a missing one, breaks a run."""
    edges = np.diff((scores > threshold).T.astype(np.int8), prepend=0, append=0)
    region, start = np.nonzero(edges == 1)
    last = np.nonzero(edges == -1)[1] - 1
    met = last - start + 1 >= days
    region, start, last = region[met], start[met], last[met]
    last_scored = len(scores) - 1 - np.argmax(~np.isnan(scores[::-1]), axis=0)
    return Episodes(region, start, start + days - 1, last, last == last_scored[region])


def in_alarm(scores: Scores, threshold: float, days: int) -> Bool[np.ndarray, "period region"]:
    """Where the rule is met, using no later period."""
    period = np.arange(len(scores))[:, None]
    last_calm = np.maximum.accumulate(np.where(scores > threshold, -1, period), axis=0)
    return period - last_calm >= days


def episodes_in_any_stream(scores: Cells, threshold: float, days: int) -> Episodes:
    """A run must lie within one stream. Runs of a region that overlap or touch are one episode."""
    lasting = np.where(np.isnan(scores).all(axis=2), np.nan, 0)
    for own in np.moveaxis(scores, 2, 0):
        found, change = find_episodes(own, threshold, days), np.zeros((len(own) + 1, own.shape[1]))
        change[found.start, found.region], change[found.last + 1, found.region] = 1, -1
        lasting += change.cumsum(axis=0)[:-1]
    return find_episodes(lasting, 0, days)


def decide(
    result: Result,
    thresholds: Iterable[float] | float | None = None,
    days: Iterable[int] | int = (1, 2, 3),
    *,
    stream: str | None = None,
) -> pd.DataFrame:
    """List every episode under each rule, without refitting.

    Args:
        thresholds: On the scale of the result's `score`. By default, the model's suggestions.
        days: How many periods in a row must be above the threshold.
        stream: The stream to judge. By default, a region alarms when any one of its streams does.

    Returns:
        Columns `region, threshold, days, start, declared, end`. `end` is the last period above
        the threshold, and is missing while the episode goes on.
    """
    thresholds = _listed(result.thresholds if thresholds is None else thresholds)
    days = _listed(days)
    require_valid_rules(result, thresholds, days)
    scores = result.score
    if stream is not None:
        chosen = result.data.only(stream).counts.streams[0]
        scores = scores[:, :, [result.data.counts.streams.index(chosen)]]
    codes, dates = np.array(result.data.regions.codes), np.array(result.data.calendar.iso_dates)
    tables = []
    for threshold, run_length in product(thresholds, map(int, days)):
        found = episodes_in_any_stream(scores, threshold, run_length)
        columns = {
            "region": codes[found.region],
            "threshold": threshold,
            "days": run_length,
            "start": dates[found.start],
            "declared": dates[found.declared],
            "end": pd.Series(dates[found.last], dtype="str").mask(found.ongoing),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables).sort_values("region", kind="stable", ignore_index=True)


def _listed(values: Iterable[Number] | Number) -> list[Number]:
    return sorted(set(values)) if isinstance(values, Iterable) else [values]


def require_valid_rules(result: Result, thresholds: list[float], days: list[int]) -> None:
    if not thresholds or not days:
        raise InputError("Give at least one threshold and one number of days.")
    for threshold in thresholds:
        if not math.isfinite(threshold):
            raise InputError(f"A threshold must be a finite number, not {threshold}.")
        if result.layers[0].kind == "probability" and not 0 <= threshold <= 1:
            raise InputError(
                f"This score is a probability, so a threshold lies between 0 and 1, not at "
                f"{threshold:g}. Write 50% as 0.5."
            )
    for run_length in days:
        if not (1 <= run_length <= _MOST_DAYS and float(run_length).is_integer()):
            raise InputError(
                f"Days must be a whole number from 1 to {_MOST_DAYS:,}, not {run_length}."
            )
