"""A data set shown back to the user."""

import io
from typing import TextIO

import numpy as np
import pandas as pd

from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.sparse import summed_rows
from onsetmap.errors import InputError, listing
from onsetmap.spreadsheet import write_csv


def describe(data: Dataset) -> str:
    calendar, streams = data.calendar, data.counts.streams
    text = (
        f"{plural(len(calendar), calendar.period)} from {calendar.iso_dates[0]} to "
        f"{calendar.iso_dates[-1]}, {plural(len(data.regions), 'region')}, "
        f"{plural(len(streams), 'stream')} ({listing(streams)})"
    )
    if data.visits:
        text += f", {plural(len(data.visits.complaints), 'different complaint')}"
    if data.triangle:
        text += ", with report dates"
    if data.strata:
        text += f", by {listing(data.strata.groups)}"
    if data.counts.covariates:
        text += f"; also {listing(data.counts.covariates)}"
    return f"{text}."


def write_long_form(data: Dataset, target: TextIO, period: int | None = None) -> None:
    """Every cell, or one period's, as CSV. A count that is missing or suppressed is empty."""
    # The labels are made safe once, not once for each period.
    labels = pd.MultiIndex.from_product([data.regions.codes, data.counts.streams])
    write_csv(labels.to_frame(index=False), text := io.StringIO())
    middles = text.getvalue().split("\n")[1:-1]
    target.write("date,region,stream,count\n")
    wanted = slice(None) if period is None else slice(period, period + 1)
    for date, cells in zip(
        data.calendar.iso_dates[wanted], data.counts.values[wanted], strict=True
    ):
        counts = np.where(np.isnan(cells), "", np.nan_to_num(cells).astype(np.int64).astype(str))
        pairs = zip(middles, counts.ravel().tolist(), strict=True)
        target.write("".join([f"{date},{middle},{count}\n" for middle, count in pairs]))


def write_detailed_form(
    data: Dataset, target: TextIO, report_dates: bool, groups: bool, period: int | None = None
) -> None:
    """The counts by report date, by group, or both, as CSV that the reader takes again.

    Zeros have no row. A count that is missing or suppressed has one row, which is empty.
    """
    if report_dates and not data.triangle:
        raise InputError(f"{data.name} has no report dates.")
    if groups and not data.strata:
        raise InputError(f"{data.name} has no groups. They are kept with data.strata.")
    rows = data.strata if groups else data.triangle
    assert rows is not None
    dates = data.calendar.iso_dates
    columns = [
        ("date", dates, rows.period),
        ("region", data.regions.codes, rows.region),
        ("stream", data.counts.streams, rows.stream),
    ]
    if report_dates:
        columns.append(("report_date", dates, rows.reported))
    if groups and data.strata:
        variables = zip(data.strata.groups.items(), data.strata.group, strict=True)
        columns += [(name, labels, index) for (name, labels), index in variables]
    keys, count = summed_rows([index for _, _, index in columns], rows.count)
    missing = np.nonzero(np.isnan(data.counts.values))
    known = ~np.isnan(data.counts.values[tuple(keys[:3])])
    blank = [*missing, *[np.full(len(missing[0]), -1)] * (len(keys) - 3)]
    keys = [np.r_[key[known], extra] for key, extra in zip(keys, blank, strict=True)]
    counts = pd.array(np.r_[count[known], np.full(len(missing[0]), np.nan)], dtype="Int64")
    order = np.lexsort(keys[2::-1])
    order = order if period is None else order[keys[0][order] == period]
    table = {
        name: np.array([*labels, ""], object)[key[order]]
        for (name, labels, _), key in zip(columns, keys, strict=True)
    }
    write_csv(pd.DataFrame(table | {"count": counts[order]}), target)
