"""Cutting and splicing the results of models whose `state` does not change with time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from onsetmap.data.dataset import Dataset
from onsetmap.results.result import Result


def spliced(previous: Result | None, later: Result, first: int) -> Result:
    """`later`, with its periods before `first` taken from `previous`, if there is one."""
    if previous is None:
        return later

    def joined(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        return np.concatenate([old[:first], new[first:]])

    earlier = _tables_before(previous, first)
    return replace(
        later,
        expected=joined(previous.expected, later.expected),
        score=joined(previous.score, later.score),
        alarm=joined(previous.alarm, later.alarm),
        columns={name: joined(previous.columns[name], new) for name, new in later.columns.items()},
        tables={
            name: pd.concat([earlier[name], new], ignore_index=True) if "date" in new else new
            for name, new in later.tables.items()
        },
    )


def rewound(result: Result, data: Dataset) -> Result:
    """`result` as it stood at the end of `data`, to resume from.

    `data` must be the first periods of what was scored, and reach past any training periods.
    """
    periods = len(data.calendar)
    return result.with_cells(
        lambda cells: cells[:periods],
        data=replace(result.data.head(periods), visits=None),
        tables=_tables_before(result, periods),
        provenance=replace(result.provenance, data_hash=data.fingerprint()),
    )


def _tables_before(result: Result, period: int) -> dict[str, pd.DataFrame]:
    last = result.data.calendar.iso_dates[period - 1] if period else ""
    return {
        name: table[table["date"] <= last] if "date" in table else table
        for name, table in result.tables.items()
    }
