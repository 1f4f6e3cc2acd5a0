"""Who is affected: the likeliest hypothesis about each notable cell."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.operational.filtering.step import Findings


class Notes(NamedTuple):
    """Some cells in order of date. `rows` are those that the filter adds to its findings."""

    period: Int[np.ndarray, "cell"]
    region: Int[np.ndarray, "cell"]
    rows: Float[np.ndarray, "cell row"]


class GroupLog:
    def __init__(self, data: Dataset, hypotheses: list[tuple[str, str]]) -> None:
        self.data, self.hypotheses = data, hypotheses
        none = np.zeros(0, int)
        self.notes = Notes(none, none, np.zeros((0, 2), np.float32))

    def note(
        self, first: int, rows: np.ndarray, notable: Bool[np.ndarray, "period region"]
    ) -> None:
        """Replace what was noted about the periods from `first` on."""
        (period, region), kept = np.nonzero(notable), self.notes.period < first
        new = first + period, region, rows[period, len(Findings._fields) :, region]
        self.notes = Notes(
            *(np.concatenate([a[kept], b]) for a, b in zip(self.notes, new, strict=True))
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        data, notes = self.data, self.notes
        dates, codes = np.array(data.calendar.iso_dates), np.array(data.regions.codes)
        where = {"date": dates[notes.period], "region": codes[notes.region]}
        variable, named = np.array(self.hypotheses)[notes.rows[:, 0].astype(int)].T
        found = {
            "variable": variable,
            "groups": named,
            "probability": notes.rows[:, 1].astype(float),
        }
        return {"affected": pd.DataFrame(where | found)}
