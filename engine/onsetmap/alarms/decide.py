"""The threshold-by-N-day table: every episode under each of several rules."""

import math
from collections.abc import Iterable
from itertools import product
from typing import TypeVar

import numpy as np
import pandas as pd

from onsetmap.alarms.episodes import Episodes, covered, find_episodes
from onsetmap.alarms.rules import LONGEST_RUN
from onsetmap.data.counts import Cells
from onsetmap.errors import InputError
from onsetmap.results.result import Result

Number = TypeVar("Number", int, float)


def episodes_in_any_stream(scores: Cells, threshold: float, days: int) -> Episodes:
    """A run must lie within one stream. Runs of a region that overlap or touch are one episode."""
    lasting = np.where(np.isnan(scores).all(axis=2), np.nan, 0)
    for own in np.moveaxis(scores, 2, 0):
        lasting += covered(find_episodes(own, threshold, days), own.shape)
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
        if not (1 <= run_length <= LONGEST_RUN and float(run_length).is_integer()):
            raise InputError(
                f"Days must be a whole number from 1 to {LONGEST_RUN:,}, not {run_length}."
            )
