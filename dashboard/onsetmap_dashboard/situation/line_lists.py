"""A signal's line list, for its page and for the command. Only analysts may be given one."""

import io
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Bool

from onsetmap.alarms.reviews import Review
from onsetmap.alarms.signals import Signal
from onsetmap.configuration import configure
from onsetmap.data.network import NetworkSettings
from onsetmap.data.reading.maps.network_files import read_groups
from onsetmap.linelists.selection import COORDINATES, case_table, in_signal, new_since
from onsetmap.linelists.shared_values import Comparison, compare_values
from onsetmap.spreadsheet import write_csv
from onsetmap.store import RunRecord, Store
from onsetmap.workbook import workbook_bytes


@dataclass(frozen=True, eq=False)
class LineList:
    """It must not outlive a request, since its values can be erased at any time.

    Attributes:
        cases: Every case of the signal's disease, as known on its date.
        place: Each one's region on the signal's map, whose regions may have been merged.
    """

    signal: Signal
    cases: pd.DataFrame
    place: pd.Series
    kept: list[str]

    @cached_property
    def inside(self) -> Bool[np.ndarray, "case"]:
        return in_signal(self.cases, self.place, self.signal)

    @cached_property
    def table(self) -> pd.DataFrame:
        return case_table(self.cases[self.inside], self.kept)

    @property
    def is_located(self) -> bool:
        return COORDINATES[0] in self.cases

    def compare(self) -> Comparison:
        return compare_values(self.cases, self.kept, self.place, self.inside)

    def new_since(self, review: Review | None) -> pd.Series:
        """For each row of `table`. Before any review, none is marked."""
        rows = self.table.index
        marks = review and new_since(self.cases.loc[rows], self.place[rows], self.signal, review)
        return pd.Series(False if marks is None else marks, rows)


def line_list(store: Store, run: RunRecord, signal: Signal) -> LineList | None:
    """`run` made the signal's result. None if nothing is kept of the cases but their counts."""
    cases = store.cases.known_on(run.dataset_id, signal.known.date, signal.stream, run.snapshot_id)
    if cases is None:
        return None
    kept = [name for name in store.cases.kept_columns(run.dataset_id) if name in cases]
    if not (kept or cases["id"].notna().any() or COORDINATES[0] in cases):
        return None
    cases = cases.reset_index(drop=True)
    place = cases["region"]
    if groups := configure(run.request.settings).table("network", NetworkSettings).merge:
        regions = store.datasets.load(run.snapshot_id).regions
        place = place.map(dict(zip(regions.codes, read_groups(groups, regions), strict=True)))
    return LineList(signal, cases, place, kept)


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """With its dates as ISO text."""
    dates = table.select_dtypes("datetime")
    return table.assign(**{name: dates[name].dt.strftime("%Y-%m-%d") for name in dates})


def exported(table: pd.DataFrame, ending: str) -> bytes:
    """As an Excel workbook if the ending is `xlsx`, and otherwise as CSV."""
    if ending == "xlsx":
        return workbook_bytes({"Cases": table})
    write_csv(as_text(table), text := io.StringIO())
    return text.getvalue().encode()
