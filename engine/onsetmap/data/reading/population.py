"""Populations from a table of their own."""

import datetime as dt

import numpy as np
import pandas as pd
from jaxtyping import Float

from onsetmap.data.calendar import Calendar
from onsetmap.data.reading.attached import AttachedTable
from onsetmap.data.reading.numbers import is_number
from onsetmap.data.reading.places import NOWHERE, Places
from onsetmap.data.reading.report import Report, about, plural, quoted
from onsetmap.data.reading.spellings import spelled
from onsetmap.data.reading.table import Table
from onsetmap.data.reading.tables import is_satscan
from onsetmap.data.reading.text import is_total
from onsetmap.data.reading.vocabulary import role_of
from onsetmap.errors import InputError, listing


def read_population(
    file: AttachedTable, places: Places, calendar: Calendar | None, report: Report
) -> Float[np.ndarray, "period region"]:
    """A row for each period if the table has several years; otherwise a single row.

    A year's figure stands for 1 July, and days between are interpolated, as SaTScan does.
    """
    with about(file.name):
        rows = _rows(file.table(), places, may_repeat=is_satscan(file.source))
    census = rows.groupby(["day", "region"])["people"].sum(skipna=False).unstack()
    census = census.reindex(columns=range(len(places.codes)))
    if unknown := [places.names[region] for region in np.flatnonzero(census.isna().all()).tolist()]:
        report.warnings.append(
            f"{file.name} has no population for {plural(len(unknown), 'region')}: "
            f"{listing(unknown)}."
        )
    if len(census) == 1 or calendar is None:
        return census.ffill().to_numpy()[-1:]
    edges = calendar.resized(len(calendar) + 1).dates.to_numpy("datetime64[D]").astype(int)
    days = np.arange(edges[0], edges[-1])
    means = np.full((len(calendar), census.shape[1]), np.nan)
    for region, figures in census.items():
        if len(known := figures.dropna()):
            daily = np.interp(days, known.index, known)
            means[:, region] = np.add.reduceat(daily, edges[:-1] - edges[0]) / np.diff(edges)
    return means


def _rows(table: Table, places: Places, may_repeat: bool) -> pd.DataFrame:
    roles = {name: role_of(table.heading(name)) for name in table.names}
    people = [name for name in roles if roles[name] == "population"]
    year = next((name for name in roles if roles[name] in ("year", "date")), None)
    shares = {
        name: (places.share_found(table.sample(name)), roles[name] == "region")
        for name in roles
        if name not in (*people, year) and roles[name] != "stratum"
    }
    region = max(shares, key=shares.__getitem__, default=None)
    if region is None or not shares[region][0]:
        raise InputError("No column holds the map's region codes or names.")
    people = [name for name in people if name.lower() == "population"] or people or [
        name
        for name in shares
        if name != region and any(map(is_number, table.sample(name).labels))
    ]  # fmt: skip
    if len(people) != 1:
        raise InputError(f"Name one column 'population'. The columns are {listing(roles, 10)}.")
    table = table.take(places.find_all(table.column(region)) != NOWHERE)
    rows = pd.DataFrame(
        {
            "region": places.find_all(table.column(region)),
            "day": _days(table, year) if year else 0,
            "people": table.numbers(people[0], whole=not may_repeat),
            "row": table.rows,
        }
    )
    if (rows["people"] < 0).any():
        raise InputError(f"Row {rows['row'][rows['people'].idxmin()]}: a population is negative.")
    strata = [name for name in roles if roles[name] == "stratum"]
    for number, name in enumerate(strata):
        column = table.column(name)
        rows[number] = column.codes[rows.index]
        total = pd.Series(np.array([*map(is_total, column.labels)])[rows[number]], rows.index)
        rows = rows[total | ~total.groupby([rows["region"], rows["day"]]).transform("any")]
    repeats = rows.duplicated(["region", "day", *range(len(strata))])
    if repeats.any() and not may_repeat:
        first = rows[repeats].iloc[0]
        raise InputError(
            f"Row {first['row']:.0f} gives {quoted(places.names[int(first['region'])])} a second "
            "population. Keep one row for each region, or for each region and year."
        )
    return rows


def _days(table: Table, name: str) -> np.ndarray:
    column, days = table.column(name), []
    for text in column.labels:
        found = spelled(text, "year")
        try:
            if found is None or found.year is None or found.kind not in ("year", "day"):
                raise ValueError(text)
            month, day = (7, 1) if found.kind == "year" else (found.first, found.second)
            days.append((dt.date(found.year, month, day) - dt.date(1970, 1, 1)).days)
        except ValueError as error:
            raise InputError(f"{quoted(text)} is not a year, or a date like 2020-07-01.") from error
    return np.array(days)[column.codes]
