"""A data set shown back to the user."""

import io
from typing import TextIO

import numpy as np
import pandas as pd

from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.parsing.report import plural
from onsetmap.errors import listing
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


def write_long_form(data: Dataset, target: TextIO) -> None:
    """Every cell as CSV, sorted. A count that is missing or suppressed is empty."""
    # The labels are made safe once, not once for each period.
    labels = pd.MultiIndex.from_product([data.regions.codes, data.counts.streams])
    write_csv(labels.to_frame(index=False), text := io.StringIO())
    middles = text.getvalue().split("\n")[1:-1]
    target.write("date,region,stream,count\n")
    for date, cells in zip(data.calendar.iso_dates, data.counts.values, strict=True):
        counts = np.where(np.isnan(cells), "", np.nan_to_num(cells).astype(np.int64).astype(str))
        pairs = zip(middles, counts.ravel().tolist(), strict=True)
        target.write("".join([f"{date},{middle},{count}\n" for middle, count in pairs]))
