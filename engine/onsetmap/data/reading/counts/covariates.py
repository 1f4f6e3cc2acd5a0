"""What comes with the counts: covariates and complaints."""

import numpy as np
import pyarrow.compute as pc

from onsetmap.axes import Int
from onsetmap.data.counts import Cells
from onsetmap.data.reading.layout.records import Mask, Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import quoted
from onsetmap.data.reading.parsing.synonyms import MEANINGFUL_COVARIATES
from onsetmap.data.visits import Visits
from onsetmap.errors import InputError

_ADDED_OVER_TIME = ("expected", "denominator", "controls")


def read_covariates(
    records: Records,
    cell: Int[np.ndarray, "record"],
    shape: tuple[int, int, int],
    starts: Int[np.ndarray, "period"] | None,
    options: ReadOptions,
) -> dict[str, Cells]:
    """Numbers of people are added where counts are; anything else is averaged.

    `starts` are where the longer periods begin, if the counts are summed to those.
    """
    live, size = records.live, int(np.prod(shape))
    wanted = np.bincount(records.source[live], minlength=len(records.table)) > 0
    table, position, cell = records.table.take(wanted), np.cumsum(wanted) - 1, cell[live]
    covariates = {}
    for name, column in records.columns.covariates.items():
        values = table.numbers(column, name in MEANINGFUL_COVARIATES[1:], options.decimal)
        if name in MEANINGFUL_COVARIATES and (values < 0).any():
            raise InputError(
                f"Row {table.rows[(values < 0).argmax()]}: {quoted(column)} cannot be negative."
            )
        values = values[position[records.source[live]]]
        rows = np.bincount(cell, minlength=size)
        cells = np.where(rows, np.bincount(cell, values, size), np.nan)
        means = cells / np.maximum(rows, 1)
        # A region's whole population is often repeated on each of its rows.
        repeated = name == "population" and np.allclose(means[cell], values, equal_nan=True)
        if name not in MEANINGFUL_COVARIATES or repeated or records.columns.layout == "cases":
            cells = means
        cells = cells.reshape(shape)
        if starts is not None and name in _ADDED_OVER_TIME:
            cells = np.add.reduceat(cells, starts)
        elif starts is not None:
            known = np.add.reduceat(np.isfinite(cells).astype(float), starts)
            cells = np.add.reduceat(np.nan_to_num(cells), starts) / np.where(known, known, np.nan)
        covariates[name] = cells
    return covariates


def tally_visits(
    records: Records,
    name: str,
    kept: Mask,
    period: Int[np.ndarray, "record"],
    region: Int[np.ndarray, "record"],
    cases: np.ndarray,
) -> Visits:
    column = records.other(name)
    kept = kept & (cases > 0)
    used = np.flatnonzero(column.frequencies(kept))
    used = used[pc.sort_indices(column.texts.take(used)).to_numpy()]
    rank = np.zeros(len(column.texts), np.int64)
    rank[used] = np.arange(len(used))
    parts = (period[kept], region[kept], rank[column.codes[kept]])
    sizes = tuple(int(part.max(initial=0)) + 1 for part in parts)
    keys, inverse = np.unique(np.ravel_multi_index(parts, sizes), return_inverse=True)
    in_period, in_region, complaint = np.unravel_index(keys, sizes)
    count = np.bincount(inverse, cases[kept]).astype(np.int64)
    complaints = tuple(column.texts.take(used).to_pylist())
    return Visits(complaints, in_period, in_region, complaint, count)
