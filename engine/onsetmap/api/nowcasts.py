"""Nowcasts as a table."""

import datetime as dt
from numbers import Integral

import numpy as np
import pandas as pd

from onsetmap.data.calendar import as_date
from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError, listing
from onsetmap.nowcasting.nowcaster import WHY_NEW, WHY_WITHHELD, Nowcaster
from onsetmap.nowcasting.reports import SCALES

WHOLE_MAP = "all"
QUANTILE_COLUMNS = ("q025", "q10", "q25", "q50", "q75", "q90", "q975")


def nowcast(
    data: Dataset,
    *,
    stream: str | None = None,
    as_of: dt.date | str | None = None,
    since: dt.date | str | None = None,
    periods: int | None = None,
    summed: int = 1,
) -> pd.DataFrame:
    """Estimate what the last periods' counts will come to once every report is in.

    Args:
        data: Counts with report dates, or a feed that has been revised.
        stream: Use this stream only.
        as_of: Use only what had been reported by this date.
        since: Repeat the nowcast as of every period from this date, each from what was known then.
        periods: How many periods each nowcast covers. By default 28 days, 12 weeks, 8 months or
            6 years.
        summed: Give the sum of this many periods ending on each date.

    Returns:
        A row for each `as_of`, `date`, `region` and `stream`, with the count `reported` by then and
        the quantiles `q025` to `q975` of the final count. The region `all` is the whole map.
        Where a nowcast is withheld its quantiles are blank, and `attrs["withheld"]` says why.
    """
    first = mornings_asked(data, "nowcast", as_of, since).start
    if data.triangle is None:
        raise InputError(
            f"{data.name} has no report dates, so its delays are unknown. Name their column with "
            'data.report_date = "COLUMN". A feed without one can be nowcast once an update has '
            "revised it."
        )
    periods = SCALES[data.calendar.period].curve if periods is None else periods
    for what, number in (("The number of periods", periods), ("The length of a sum", summed)):
        if not isinstance(number, Integral) or number < 1:
            raise InputError(f"{what} is a whole number, 1 or more, not {number!r}.")
    data = data if stream is None else data.only(stream)
    data = data if as_of is None else data.as_of(as_date(as_of))
    length, last = len(data.calendar), data.calendar.iso_dates[-1]
    if summed > length:
        raise InputError(f"There are only {length} periods up to {last}, too few to sum {summed}.")
    table = _table(data, max(first, summed - 1), min(periods, length - summed + 1), summed)
    if reasons := _why_withheld(data, table[table["q50"].isna() & table["reported"].notna()]):
        table.attrs["withheld"] = " ".join(reasons)
    return table


def _why_withheld(data: Dataset, blank: pd.DataFrame) -> list[str]:
    assert data.triangle
    reasons = []
    for at, name in enumerate(data.counts.streams):
        dates = [data.calendar.iso_dates[morning] for morning in data.triangle.unwatched(at)]
        if (is_new := (blank["stream"] == name) & blank["as_of"].isin(dates)).any():
            reasons.append(f"The nowcast of {name} is withheld up to {dates[-1]}: {WHY_NEW}.")
            blank = blank[~is_new]
    if len(blank):
        where = listing((blank["region"] + " on " + blank["date"]).unique(), 3)
        reasons.append(f"The nowcast for {where} is withheld: {WHY_WITHHELD}.")
    return reasons


def mornings_asked(
    data: Dataset, function: str, as_of: dt.date | str | None, since: dt.date | str | None
) -> range:
    """The periods from `since` to the last that was known on `as_of`; with no `since`, that one."""
    if not isinstance(data, Dataset):
        raise InputError(
            f"Read the data with `onsetmap.load`, and give `{function}` what that returns."
        )
    stop = data.periods_known_on(as_of)
    if since is None:
        return range(stop - 1, stop)
    first = int(data.calendar.dates.searchsorted(pd.Timestamp(since := as_date(since))))
    if first >= stop:
        last = data.calendar.iso_dates[stop - 1]
        raise InputError(f"{since} is after the last period, {last}. Start from an earlier date.")
    return range(first, stop)


def _table(data: Dataset, first: int, lags: int, summed: int) -> pd.DataFrame:
    stop, streams = len(data.calendar), data.counts.streams
    codes = (*data.regions.codes, WHOLE_MAP)
    values = np.empty((stop - first, lags, len(codes), len(streams), 1 + len(QUANTILE_COLUMNS)))
    for stream in range(len(streams)):
        for each in Nowcaster(data, stream).each_morning(first, stop, lags, summed):
            # The rows run from the oldest date to the newest.
            values[each.morning - first, ::-1, :, stream] = np.dstack(each[1:])
    morning, row, region, stream_of = np.indices(values.shape[:-1], np.int32).reshape(4, -1)
    period = first + morning - (lags - 1 - row)
    kept, dates = period >= summed - 1, np.array(data.calendar.iso_dates, object)
    labels = {
        "as_of": dates[first + morning[kept]],
        "date": dates[period[kept]],
        "region": np.array(codes, object)[region[kept]],
        "stream": np.array(streams, object)[stream_of[kept]],
    }
    numbers = pd.DataFrame(
        values.reshape(len(kept), -1)[kept], columns=["reported", *QUANTILE_COLUMNS]
    )
    return pd.concat([pd.DataFrame(labels), numbers.astype("Int64")], axis=1)
