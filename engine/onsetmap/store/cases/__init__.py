"""Feeds' cases, each with its history."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd
import sqlalchemy as sa

from onsetmap.data.cases import KEPT, NO_DAY, arrivals, counted_on
from onsetmap.store.cases.erasing import erase
from onsetmap.store.cases.versions import read_history, stored_keep
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import case_accesses, now

_OWN_COLUMNS = (
    *("id", "date", "report_date", "region", "stream", "period", "first_known", "stored"),
    *("latitude", "longitude"),
)


class Access(NamedTuple):
    """Someone opened, exported or erased a list of cases. `time` is in UTC."""

    who: str | None
    action: str
    signal: str | None
    time: dt.datetime


class Cases:
    """What this gives may hold kept values, which only analysts may see."""

    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def history(self, dataset_id: int, snapshot_id: int | None = None) -> pd.DataFrame | None:
        """Every version of every case, as `data.cases` describes. None if they are not kept."""
        with self._engine.connect() as connection:
            return read_history(connection, dataset_id, snapshot_id)

    def known_on(
        self,
        dataset_id: int,
        date: str | None = None,
        stream: str | None = None,
        snapshot_id: int | None = None,
    ) -> pd.DataFrame | None:
        """The cases that made up the counts when the period dated `date` ended, as they then were.

        `period` is the date of the period that counts a case, `first_known` that of the period in
        which it came to count in its present region and stream, and `stored` the time when it did.
        """
        if (history := self.history(dataset_id, snapshot_id)) is None:
            return None
        at = counted_on(history, None if date is None else int(np.datetime64(date, "D").view("i8")))
        if stream is not None:
            at = at[(history["stream"] == stream).to_numpy()[at]]
        rows, first = history.take(at).reset_index(drop=True), arrivals(history)[at]
        first_known = np.maximum(*(history[n].to_numpy()[first] for n in ("known", "period")))
        columns = {
            "id": rows.get("id", pd.Series(index=rows.index, dtype="str")),
            "date": _dates(rows["day"].to_numpy()),
            "report_date": _dates(rows["report_day"].to_numpy()),
            "region": rows["region"],
            "stream": rows["stream"],
            "period": _dates(rows["period"].to_numpy()),
            "first_known": _dates(first_known),
            "stored": history["stored"].to_numpy()[first],
        }
        columns |= {axis: rows[axis] for axis in ("latitude", "longitude") if axis in rows}
        for name in self._keep(dataset_id):
            blank = pd.Series(index=rows.index, dtype="str")
            columns[_heading(name)] = rows.get(KEPT + name, blank)
        return pd.DataFrame(columns, copy=False)

    def kept_columns(self, dataset_id: int) -> list[str]:
        """As `known_on` names them."""
        return [*map(_heading, self._keep(dataset_id))]

    def note_access(
        self, dataset_id: int, who: str | None, action: str, signal: str | None = None
    ) -> None:
        entry = Access(who, action, signal, now())._asdict()
        with self._engine.begin() as connection:
            connection.execute(case_accesses.insert().values(dataset_id=dataset_id, **entry))

    def accesses(self, dataset_id: int) -> list[Access]:
        """Newest first."""
        query = sa.select(*case_accesses.c[Access._fields]).filter_by(dataset_id=dataset_id)
        with self._engine.connect() as connection:
            return [Access(*row) for row in connection.execute(query.order_by(sa.desc("id")))]

    def erase(self, dataset_id: int, who: str | None = None) -> list[str]:
        """Remove the ids, points and kept values of every version, and stop keeping them.

        Returns:
            A warning for each place in the database's files that could not be cleared.
        """
        warnings = erase(self._engine, dataset_id)
        self.note_access(dataset_id, who, "erased")
        return warnings

    @until_changed
    def _keep(self, dataset_id: int) -> list[str]:
        with self._engine.connect() as connection:
            return stored_keep(connection, dataset_id) or []


def _heading(name: str) -> str:
    return f"{name} (kept)" if name in _OWN_COLUMNS else name


def _dates(days: np.ndarray) -> np.ndarray:
    dates = (days.astype(np.int64) * 86_400).view("datetime64[s]")
    dates[days == NO_DAY] = np.datetime64("NaT")
    return dates
