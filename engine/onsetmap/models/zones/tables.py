"""The tables in which detectors say where the signal is, and what it is made of."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from onsetmap.axes import Float
from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.data.regions import Regions

Columns = Mapping[str, Any]

CLUSTER_COLUMNS: Columns = {
    "date": str,
    "rank": int,
    "regions": str,
    "start": str,
    "observed": float,
    "expected": float,
    "score": float,
}
DRIVER_COLUMNS: Columns = {
    "date": str,
    "finding": str,
    "observed": float,
    "expected": float,
    "evidence": float,
}
SIGNAL_COLUMNS: Columns = {"date": str, "score": float, "regions": str}
_MOST_DRIVERS = 6


def typed_table(rows: Iterable[Sequence[Any]], columns: Columns) -> pd.DataFrame:
    """A table whose types do not depend on whether it has rows."""
    values = list(zip(*rows, strict=True)) or [()] * len(columns)
    return pd.DataFrame(
        {
            name: pd.array(list(column), dtype="str") if kind is str else np.array(column, kind)
            for (name, kind), column in zip(columns.items(), values, strict=True)
        }
    )


def joined_codes(regions: Regions, members: Iterable[int]) -> str:
    return "|".join(regions.codes[member] for member in sorted(members))


def driver_rows(
    date: str,
    names: Sequence[str],
    observed: Float[np.ndarray, "finding"],
    expected: Float[np.ndarray, "finding"],
) -> list[tuple[Any, ...]]:
    """The findings or streams most in excess, by their Poisson log likelihood ratio."""
    high = np.flatnonzero((observed > expected) & (expected > 0))
    seen, usual = observed[high], expected[high]
    evidence = seen * np.log(seen / usual) - seen + usual
    order = np.argsort(-evidence, kind="stable")[:_MOST_DRIVERS]
    return [(date, names[high[at]], seen[at], usual[at], evidence[at]) for at in order]


def highest_regions(data: Dataset, score: Cells, first: int) -> pd.DataFrame:
    """The `signals` table of a method that scores each region by itself."""
    highest = np.fmax.reduce(score, axis=2)
    scored = np.flatnonzero(~np.isnan(highest).all(axis=1))
    scored = scored[scored >= first]
    best = np.nanargmax(highest[scored], axis=1)
    dates, codes = data.calendar.iso_dates, data.regions.codes
    rows = ((dates[t], highest[t, r], codes[r]) for t, r in zip(scored, best, strict=True))
    return typed_table(rows, SIGNAL_COLUMNS)
