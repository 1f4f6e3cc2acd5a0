"""Which cases are a signal's, and the tables that are exported of them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Bool

from onsetmap.alarms.reviews import Review, reviews_of
from onsetmap.alarms.signals import Signal
from onsetmap.alarms.widespread import WHOLE_MAP

COORDINATES = ["latitude", "longitude"]
_COLUMNS = ["id", "date", "report_date", "region", "stream"]


def in_signal(cases: pd.DataFrame, place: pd.Series, signal: Signal) -> Bool[np.ndarray, "case"]:
    """`cases` are of the signal's stream, and `place` is each one's region on the signal's map."""
    data = signal.known.result.data
    period = data.calendar.dates[signal.span].get_indexer(cases["period"])
    region = pd.Index(data.regions.codes).get_indexer(place)
    return (period >= 0) & (region >= 0) & signal.cells[period, region]


def last_review(signal: Signal, reviews: Iterable[Review]) -> Review | None:
    """The latest decision or note that was made on the signal's date or an earlier one."""
    made = (each for each in reviews_of(signal, reviews) if each.extent.date <= signal.known.date)
    return max(made, key=lambda review: review.reviewed, default=None)


def new_since(
    cases: pd.DataFrame, place: pd.Series, signal: Signal, review: Review
) -> Bool[np.ndarray, "case"]:
    """The signal's cases that its reviewer could not have seen in it."""
    members = zip(signal.ids, signal.members, strict=True)
    seen = {state.alarm.region for key, state in members if key in review.extent.ids}
    is_new = (cases["stored"] > review.reviewed) | (cases["first_known"] > review.extent.date)
    return (is_new if WHOLE_MAP in seen else is_new | ~place.isin(seen)).to_numpy()


def case_table(cases: pd.DataFrame, kept: Sequence[str]) -> pd.DataFrame:
    """The columns that are exported, oldest case first."""
    columns = [*_COLUMNS, *kept, *(name for name in COORDINATES if name in cases)]
    return cases[columns].sort_values(["date", "region", "id"], kind="stable")


def cell_table(signal: Signal) -> pd.DataFrame:
    """Its regions and dates, to join to a file that has the cases. The counts add up to its own."""
    data, (period, region) = signal.known.data, np.nonzero(signal.cells)
    period = period + signal.span.start
    dates = {"date": data.calendar.dates[period]}
    if data.last_day:
        following = data.calendar.resized(len(data.calendar) + 1).dates[period + 1]
        dates["last_date"] = following - pd.Timedelta(days=1)
    places = {
        "region": np.array(data.regions.codes)[region],
        "name": np.array(data.regions.names)[region],
        "stream": signal.stream,
        "count": pd.array(data.counts.values[period, region, signal.stream_index], "Int64"),
    }
    return pd.DataFrame(dates | places)
