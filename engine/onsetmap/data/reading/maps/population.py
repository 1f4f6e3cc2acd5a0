"""Populations from a table of their own."""

import datetime as dt
import re
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from onsetmap.axes import Float
from onsetmap.data.calendar import Calendar
from onsetmap.data.reading.files.attached import AttachedTable
from onsetmap.data.reading.files.read import is_satscan
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.maps.region_matching import NOWHERE, Places, with_state
from onsetmap.data.reading.maps.us_states import state_code
from onsetmap.data.reading.parsing import ages
from onsetmap.data.reading.parsing.date_formats import spelled
from onsetmap.data.reading.parsing.numbers import is_number
from onsetmap.data.reading.parsing.overlaps import find_overlap
from onsetmap.data.reading.parsing.report import Report, about, plural, quoted
from onsetmap.data.reading.parsing.synonyms import role_of, says
from onsetmap.data.reading.parsing.text import Column, is_total, words
from onsetmap.data.strata import Strata
from onsetmap.errors import InputError, listing

_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_EVERYONE = r"total|all ages|persons|estimate|estimate total|(obs )?value|b01003 001e"
# A census's groups miss its total only by rounding.
_ROUNDING = 0.002


def read_population(
    file: AttachedTable,
    places: Places,
    calendar: Calendar | None,
    decimal: str | None,
    report: Report,
    variables: Collection[str] = (),
) -> Float[np.ndarray, "period region"]:
    """A row for each period if the table has several years; otherwise a single row.

    A year's figure stands for 1 July, and days between are interpolated, as SaTScan does.
    """
    with about(file.name):
        may_repeat = is_satscan(file.source)
        rows, table, strata = _listed(file.table(), places, decimal, may_repeat, report, variables)
        rows = rows if may_repeat else _without_repeats(rows, table, strata, places)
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


def read_group_populations(
    file: AttachedTable, places: Places, strata: Strata, decimal: str | None
) -> dict[str, Float[np.ndarray, "region group"]]:
    """The latest figures, for each variable that the table is split by too."""
    if is_satscan(file.source):
        return {}
    with about(file.name):
        rows, table, _ = _listed(file.table(), places, decimal, False, Report(), strata.groups)
        rows, found = rows[rows["day"] == rows["day"].max()], {}
        splitting = _splitting(table, strata.groups)
        for variable, groups in strata.groups.items():
            if not (name := next((n for n in splitting if _are_alike(n, variable)), None)):
                continue
            column = table.column(name)
            group = _groups_of(column.labels, groups, variable in strata.ordered)
            group = group[column.codes[rows.index]]
            own = rows.assign(region=rows["region"] * len(groups) + group)[group != NOWHERE]
            if len(own):
                others = {other: table.column(other) for other in splitting if other != name}
                people = _each_person_once(own, others).groupby("region")["people"]
                cells = range(len(places.codes) * len(groups))
                figures = people.sum(skipna=False).reindex(cells).to_numpy(copy=True)
                found[variable] = figures.reshape(-1, len(groups))
    return found


def _are_alike(one: str, other: str) -> bool:
    tests = (ages.names_an_age, ages.names_a_sex)
    return words(one) == words(other) or any(test(one) and test(other) for test in tests)


def _splitting(table: Table, variables: Collection[str]) -> list[str]:
    """The columns that split a region's people into groups."""
    return [
        name
        for name in table.names
        if role_of(table.heading(name)) == "stratum" or words(name) in map(words, variables)
    ]


def _groups_of(labels: list[str], groups: tuple[str, ...], are_ages: bool) -> np.ndarray:
    """Each label's group. Finer ages count only if together they make up the whole group."""

    def key(label: str) -> str:
        return {"m": "male", "f": "female"}.get(label.casefold(), label.casefold())

    index = np.full(len(labels), NOWHERE)
    spans = [ages.age_span(label) if are_ages else None for label in labels]
    for at, group in enumerate(groups):
        whole = ages.age_span(group) if are_ages else None
        parts = [i for i, label in enumerate(labels) if key(label) == key(group)]
        parts = parts or [i for i, span in enumerate(spans) if whole and span == whole]
        if whole and not parts:
            inside = {
                i: span
                for i, span in enumerate(spans)
                if span and whole.low <= span.low and span.high <= whole.high
            }
            years = sorted(y for span in inside.values() for y in range(span.low, span.high + 1))
            # A census by single years stops at about 100.
            last = whole.high if whole.high < ages.OLDEST else max([85, *years])
            parts = list(inside) if years == list(range(whole.low, last + 1)) else []
        index[parts] = at
    return index


def _listed(
    table: Table,
    places: Places,
    decimal: str | None,
    may_repeat: bool,
    report: Report,
    variables: Collection[str],
) -> tuple[pd.DataFrame, Table, list[str]]:
    """The figures as listed, the table that their index is into, and its columns of groups."""
    roles = {name: role_of(table.heading(name)) for name in table.names}
    year = next((name for name in roles if roles[name] in ("year", "date")), None)
    name, region = _regions(table, places, [name for name in roles if name != year])
    people = _people(table, [other for other in roles if other not in (name, year)], bool(year))
    kept = region != NOWHERE
    if year:
        kept &= ~table.column(year).where(is_total)
    table, region = table.take(kept), region[kept]
    if people != ["population"] and not may_repeat:
        report.assumptions.append(f"Populations are taken from {listing(map(quoted, people))}.")
    strata = [name for name in _splitting(table, variables) if name not in people]
    parts = []
    for name in people:
        figures = table.numbers(name, not may_repeat, decimal)
        if (figures < 0).any():
            raise InputError(f"Row {table.rows[(figures < 0).argmax()]}: a population is negative.")
        unit = 1000 if says(name, "thousands?|000s|1000s") else 1
        day = _days(table.column(year)) if year else _days(Column.of([_year_in(name) or "2000"]))[0]
        parts.append(pd.DataFrame({"region": region, "day": day, "people": figures * unit}))
    return pd.concat(parts), table, strata


def _without_repeats(
    rows: pd.DataFrame, table: Table, strata: list[str], places: Places
) -> pd.DataFrame:
    rows = _each_person_once(rows, {name: table.column(name) for name in strata})
    keys = [table.column(name).codes[rows.index] for name in strata]
    repeats = pd.MultiIndex.from_arrays([rows["region"], rows["day"], *keys]).duplicated()
    if repeats.any():
        row, region = rows.index[repeats][0], rows["region"][repeats].iloc[0]
        raise InputError(
            f"Row {table.rows[row]} gives {quoted(places.names[region])} a second population. "
            "Keep one row for each region, or for each region and year."
        )
    return rows


def _regions(table: Table, places: Places, names: list[str]) -> tuple[str, np.ndarray]:
    """The column that names the map's regions, and each row's region."""
    states = [
        name
        for name in names
        if role_of(name) == "state" and table.sample(name).where(state_code).mean() > 0.7
    ]

    def labels(name: str, column: Callable[[str], Column]) -> Column:
        is_county = role_of(name) == "region" or not column(name).where(is_number).any()
        if states and places.are_us_counties and is_county and name not in states:
            return with_state(column(name), column(states[0]))
        return column(name)

    shares = {
        name: places.share_found(labels(name, table.sample))
        for name in names[:60]
        if role_of(name) not in ("stratum", "population") and not _year_in(name[:4])
    }
    if not (best := max(shares.values(), default=0)):
        if len(places.codes) == 1 and not any(role_of(n) in ("region", "state") for n in names):
            return "", np.zeros(len(table), np.int32)
        raise InputError("No column holds the map's region codes or names.")
    name = max(shares, key=lambda n: (shares[n] > 0.9 * best, role_of(n) == "region", shares[n]))
    return name, places.find_all(labels(name, table.column))


def _people(table: Table, names: list[str], has_years: bool) -> list[str]:
    """One column, or one for each year."""
    numeric = [
        name
        for name in names
        if role_of(name) not in ("rate", "region", "state")
        and table.sample(name, 50).where(is_number).mean() > 0.3
    ]
    for found in (
        [name for name in names if name.lower() == "population"],
        [name for name in numeric if _year_in(name) == name],
        [name for name in numeric if role_of(name) == "population"],
        [name for name in numeric if re.fullmatch(_EVERYONE, words(name))],
        [name for name in numeric if role_of(name) != "stratum"],
    ):
        # Of `POP2022` and `POP2023`, nothing differs but the year.
        is_series = all(map(_year_in, found)) and len({_YEAR.sub("", n) for n in found}) == 1
        if len(found) == 1 or (is_series and not has_years):
            return found
    raise InputError(f"Name one column 'population'. The columns are {listing(table.names, 10)}.")


def _year_in(name: str) -> str | None:
    found = _YEAR.search(name)
    return found[0] if found else None


def _each_person_once(rows: pd.DataFrame, strata: dict[str, Column]) -> pd.DataFrame:
    """Totals are used in place of their groups. The index of `rows` is into `strata`."""

    def cells() -> np.ndarray:
        return rows.groupby(["region", "day"]).ngroup().to_numpy()

    def preferring(total: np.ndarray) -> pd.DataFrame:
        return rows[total | (np.bincount(cells(), total) == 0)[cells()]]

    for column in strata.values():
        rows = preferring(column.where(is_total)[rows.index])
    while True:
        groups = {name: column.take(rows.index.to_numpy()) for name, column in strata.items()}
        overlap = find_overlap(groups, cells(), rows["people"].fillna(0).to_numpy(), _ROUNDING)
        if overlap is None:
            return rows
        cause, total = overlap
        if not total:
            raise InputError(f"{cause}, so adding them would count people twice. Keep one kind.")
        ((name, label),) = total.items()
        rows = preferring(groups[name].where(label.__eq__))
        strata = {other: column for other, column in strata.items() if other != name}


def _days(column: Column) -> np.ndarray:
    days = []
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
