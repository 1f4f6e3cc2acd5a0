"""A row for each case: as one file lists them, and as a feed has known them over time.

Dates are days since 1970. Every table of cases has these columns:

- `key`: a hash of the case's id, or `NO_ID`.
- `day` and `report_day`: as the file gives them. `report_day` is `NO_DAY` if it gives none.
- `period` and `reported`: the dates of the periods that hold those two days.
- `region`, `stream`, and `group:NAME` for each variable of the strata.

With `data.keep` it has private columns too: `id`, `latitude`, `longitude` and `kept:NAME`.

A feed's history has a row for each version of each case, oldest first, with three more columns:

- `number`: which case it is. Cases are numbered from 0, as they first arrive.
- `known`: the date of the period from which this version stands in place of the one before.
- `removed`: the case is no longer one.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from onsetmap.data.calendar import Calendar

NO_ID = np.uint64(0)
NO_DAY = ALWAYS = np.iinfo(np.int32).min
GROUP, KEPT = "group:", "kept:"


@dataclass(frozen=True, eq=False)
class ListedCases:
    """The cases that one file counts.

    Attributes:
        excluded: The `key` and `day` of the rows that it lists but does not count, such as a
            discarded case. The day is `NO_DAY` if a stored case need not share it.
        may_number_rows: Its ids are 1, 2, 3 and so on, as they would be in any export that
            numbers its rows.
    """

    rows: pd.DataFrame
    excluded: pd.DataFrame
    may_number_rows: bool = False

    @property
    def has_ids(self) -> bool:
        """Whether nearly every case has one."""
        return bool((self.rows["key"] != NO_ID).sum() >= 0.9 * len(self.rows))

    @property
    def is_worth_keeping(self) -> bool:
        """With no id and no kept value, the rows tell no more than the counts do."""
        return bool((self.rows["key"] != NO_ID).any() or private_columns(self.rows))

    def only(self, which: np.ndarray) -> "ListedCases":
        return replace(self, rows=self.rows[which].reset_index(drop=True))

    def all_excluded(self, is_dated: bool) -> "ListedCases":
        excluded = self.rows.loc[self.rows["key"] != NO_ID, ["key", "day"]]
        return ListedCases(self.rows[:0], excluded if is_dated else excluded.assign(day=NO_DAY))


def private_columns(columns: Iterable[str]) -> list[str]:
    """Those that only analysts may see, and that `onsetmap erase` removes."""
    return [n for n in columns if n in ("id", "latitude", "longitude") or n.startswith(KEPT)]


def period_days(calendar: Calendar) -> np.ndarray:
    return calendar.dates.to_numpy("datetime64[D]").astype(np.int32)


def first_versions(rows: pd.DataFrame, has_report_dates: bool) -> pd.DataFrame:
    """A history that begins with these cases."""
    known = rows["reported"] if has_report_dates else np.int32(ALWAYS)
    return rows.assign(number=np.arange(len(rows), dtype=np.int32), known=known, removed=False)


def latest_versions(number: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
    """The position of each case's last version, among `which`, in the order of their numbers."""
    rows = np.arange(len(number)) if which is None else np.flatnonzero(which)
    latest = np.full(number.max(initial=-1) + 1, -1)
    np.maximum.at(latest, number[rows], rows)
    return latest[latest >= 0]


def arrivals(history: pd.DataFrame) -> np.ndarray:
    """For each version, the one with which its case came to count in that region and stream."""
    order = np.argsort(history["number"].to_numpy(), kind="stable")
    is_first = np.zeros(len(order), bool)
    for name in ("number", "removed", "region", "stream"):
        own = (
            history[name].cat.codes if name in ("region", "stream") else history[name]
        ).to_numpy()[order]
        is_first[1:] |= own[1:] != own[:-1]
    first = np.empty_like(order)
    first[order] = order[np.maximum.accumulate(np.arange(len(order)) * is_first)]
    return first


def counted_on(history: pd.DataFrame, day: int | None = None) -> np.ndarray:
    """The positions of the versions that made up the counts when the period of `day` ended."""
    is_known = None if day is None else history["known"].to_numpy() <= day
    rows = latest_versions(history["number"].to_numpy(), is_known)
    rows = rows[~history["removed"].to_numpy()[rows]]
    return rows if day is None else rows[history["period"].to_numpy()[rows] <= day]
