"""The regions of a detected subregion that carry its evidence.

The best rectangle or circle takes in quiet regions on the way between raised ones.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from onsetmap.axes import Float, Int
from onsetmap.data.regions import Regions
from onsetmap.results import tables
from onsetmap.results.result import Result

Members = Int[np.ndarray, "member"]

# A region is in the core if its probability is at least this share of the strongest one's.
_OF_STRONGEST = 0.5
# Without probabilities, the core is the fewest regions that hold this share of the evidence.
_OF_EVIDENCE = 0.9


def core_of(result: Result, members: Members, start: int, period: int) -> Members:
    """The members that carry the evidence of the periods `start` to `period`, strongest first."""
    if "log_odds" in result.columns:
        log_odds = np.fmax.reduce(result.columns["log_odds"][period, members], axis=1)
        order = np.argsort(-np.nan_to_num(log_odds, nan=-np.inf), kind="stable")
        probability = scipy.special.expit(log_odds[order])
        size = (probability >= _OF_STRONGEST * probability[0]).sum()
    else:
        evidence = _evidence(result, members, start, period)
        order = np.argsort(-evidence, kind="stable")
        size = 1 + (evidence[order].cumsum() < _OF_EVIDENCE * evidence.sum()).sum()
    return members[order[: max(size, 1)]]


def with_cores(result: Result, first: int) -> Result:
    """The result with the `core` column of `clusters` filled in, from period `first` on."""
    table, regions = result.tables[tables.CLUSTERS], result.data.regions
    dates = result.data.calendar.iso_dates
    period_of = {date: period for period, date in enumerate(dates)}
    cores = table["core"].tolist() if "core" in table else [""] * len(table)
    rows = zip(*(table[name].tolist() for name in ("date", "start", "regions")), strict=True)
    for row, (date, start, codes) in enumerate(rows):
        if period_of[date] >= first:
            members = regions_listed(regions, codes)
            core = core_of(result, members, period_of[start], period_of[date])
            cores[row] = "|".join(regions.codes[member] for member in core)
    table = table.assign(core=pd.array(cores, dtype="str"))
    return replace(result, tables={**result.tables, tables.CLUSTERS: table})


def listed_core(result: Result, cluster: Mapping[str, Any]) -> list[int]:
    """The core of a row of `clusters`. It is worked out for a result that was stored without."""
    regions, dates = result.data.regions, result.data.calendar.iso_dates
    if core := cluster.get("core"):
        return regions_listed(regions, core).tolist()
    start, period = dates.index(cluster["start"]), dates.index(cluster["date"])
    return core_of(result, regions_listed(regions, cluster["regions"]), start, period).tolist()


def regions_listed(regions: Regions, joined: str) -> Members:
    """The regions whose codes are joined by bars, in that order. A code may itself hold a bar."""
    members, code = [], ""
    for part in joined.split("|"):
        code += part
        if code in regions.position:
            members.append(regions.position[code])
            code = ""
        else:
            code += "|"
    return np.array(members, int)


def _evidence(
    result: Result, members: Members, start: int, period: int
) -> Float[np.ndarray, "member"]:
    """Each member's Poisson log likelihood ratio, over the streams in which it is raised."""
    counts = result.observed[start : period + 1, members]
    # A scan may have analysed only the last period.
    expected = result.expected[start : period + 1, members]
    expected = np.where(np.isnan(expected), expected[-1], expected)
    seen = ~np.isnan(counts + expected)
    observed, usual = counts.sum(axis=0, where=seen), expected.sum(axis=0, where=seen)
    ratio = (
        observed * np.log(np.maximum(observed, 1e-9) / np.maximum(usual, 1e-9)) - observed + usual
    )
    return ratio.sum(axis=1, where=observed > usual)
