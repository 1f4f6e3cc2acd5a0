"""The threshold-by-N-day table: every episode under each of several rules."""

import math
from collections.abc import Iterable
from itertools import product
from typing import TypeVar

import numpy as np
import pandas as pd

from onsetmap.alarms.episodes import Episodes, covered, find_episodes
from onsetmap.alarms.rules import LONGEST_RUN, Rule
from onsetmap.data.counts import Cells
from onsetmap.errors import InputError
from onsetmap.results.layers import stream_named
from onsetmap.results.result import Result

Number = TypeVar("Number", int, float)


def episodes_in_any_stream(scores: Cells, counts: Cells, rule: Rule) -> Episodes:
    """A run must lie within one stream. Runs of a region that overlap or touch are one episode."""
    lasting = np.where(np.isnan(scores).all(axis=2), np.nan, 0)
    met = np.zeros(lasting.shape)
    for own, cases in zip(np.moveaxis(scores, 2, 0), np.moveaxis(counts, 2, 0), strict=True):
        found = find_episodes(own, rule.threshold, rule.days, "end", cases, rule.min_cases)
        lasting += covered(found, own.shape)
        met += covered(found._replace(start=found.declared), own.shape)
    # An episode is declared in the first period in which any of its streams met the rule.
    return find_episodes(lasting, 0, 1, "end", met, 1)


def decide(
    result: Result,
    thresholds: Iterable[float] | float | None = None,
    days: Iterable[int] | int = (1, 2, 3),
    *,
    stream: str | None = None,
    least_cases: int = 0,
) -> pd.DataFrame:
    """List every episode under each rule, without refitting.

    Args:
        thresholds: On the scale of the result's `score`. By default, the model's suggestions.
        days: How many periods in a row must be above the threshold.
        stream: The stream to judge. By default, a region alarms when any one of its streams does.
        least_cases: How many cases the periods above the threshold must hold between them.

    Returns:
        Columns `region, threshold, days, start, declared, end`. `end` is the last period above
        the threshold, and is missing while the episode goes on.
    """
    thresholds = _listed(result.thresholds if thresholds is None else thresholds)
    days = _listed(days)
    require_valid_rules(result, thresholds, days)
    if least_cases < 0:
        raise InputError(f"The least number of cases cannot be negative, as {least_cases} is.")
    scores, counts = result.score, result.parts.scored_counts
    if stream is not None:
        own = [stream_named(result.data, stream)]
        scores, counts = scores[:, :, own], counts[:, :, own]
    rules = (Rule(*rule, least_cases) for rule in product(thresholds, map(int, days)))
    tables = [episode_table(result, r, episodes_in_any_stream(scores, counts, r)) for r in rules]
    return pd.concat(tables).sort_values("region", kind="stable", ignore_index=True)


def episode_table(result: Result, rule: Rule, found: Episodes) -> pd.DataFrame:
    """One rule's episodes, in the columns of `decide`."""
    dates = np.array(result.data.calendar.iso_dates)
    columns = {
        "region": np.array(result.data.regions.codes)[found.region],
        "threshold": rule.threshold,
        "days": rule.days,
        "start": dates[found.start],
        "declared": dates[found.declared],
        "end": pd.Series(dates[found.last], dtype="str").mask(found.ongoing),
    }
    return pd.DataFrame(columns)


def _listed(values: Iterable[Number] | Number) -> list[Number]:
    return sorted(set(values)) if isinstance(values, Iterable) else [values]


def require_valid_rules(result: Result, thresholds: list[float], days: list[int]) -> None:
    if not thresholds or not days:
        raise InputError("Give at least one threshold and one number of days.")
    for threshold in thresholds:
        if not math.isfinite(threshold):
            raise InputError(f"A threshold must be a finite number, not {threshold}.")
        if result.is_probability and not 0 <= threshold <= 1:
            raise InputError(
                f"This score is a probability, so a threshold lies between 0 and 1, not at "
                f"{threshold:g}. Write 50% as 0.5."
            )
    for run_length in days:
        if not (1 <= run_length <= LONGEST_RUN and float(run_length).is_integer()):
            raise InputError(
                f"Days must be a whole number from 1 to {LONGEST_RUN:,}, not {run_length}."
            )
