"""A data set shown back to the user."""

import numpy as np
import pandas as pd

from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.report import plural
from onsetmap.errors import listing


def describe(data: Dataset) -> str:
    calendar, streams = data.calendar, data.counts.streams
    text = (
        f"{plural(len(calendar), calendar.period)} from {calendar.iso_dates[0]} to "
        f"{calendar.iso_dates[-1]}, {plural(len(data.regions), 'region')}, "
        f"{plural(len(streams), 'stream')} ({listing(streams)})"
    )
    if data.visits:
        text += f", {plural(len(data.visits.complaints), 'different complaint')}"
    if data.counts.covariates:
        text += f"; also {listing(data.counts.covariates)}"
    return f"{text}."


def long_form(data: Dataset) -> pd.DataFrame:
    """Every cell, sorted. A count that is missing or suppressed is empty."""
    axes = [data.calendar.iso_dates, data.regions.codes, data.counts.streams]
    cells = pd.MultiIndex.from_product(axes, names=["date", "region", "stream"])
    values = data.counts.values.ravel()
    table = cells.to_frame(index=False)
    table["count"] = pd.arrays.IntegerArray(
        np.nan_to_num(values).astype(np.int64), np.isnan(values)
    )
    return table
