"""From a table to the records that may hold cases."""

import re

import numpy as np

from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.layout.columns import (
    Columns,
    choose_columns,
    describe_columns,
    id_columns,
)
from onsetmap.data.reading.layout.filters import (
    FILTERED,
    NO_ROW_LEFT,
    NOT_COUNTS,
    WHOLE_COLUMN,
    NothingSelected,
    filtered_out,
    rate_rows,
    settings_by_column,
)
from onsetmap.data.reading.layout.records import NOTE_ROWS, Records, records_of
from onsetmap.data.reading.maps.located import coordinate_columns
from onsetmap.data.reading.maps.region_matching import Places
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.date_formats import YEAR, looks_like_date
from onsetmap.data.reading.parsing.numbers import is_number
from onsetmap.data.reading.parsing.report import Report, quoted
from onsetmap.data.reading.parsing.synonyms import names_a_rate, role_of
from onsetmap.data.reading.parsing.text import is_total, words
from onsetmap.errors import InputError, listing

_NOTE = r"^[\W_]*$|:|^[*†‡]|^\d\. "


def select_records(
    table: Table, places: Places | None, options: ReadOptions, is_update: bool, report: Report
) -> Records:
    """Identify the columns, and set aside the rows that are filtered out or are not counts."""
    unwanted = filtered_out(table, options, report, is_update)
    rates = rate_rows(table, unwanted)
    columns = choose_columns(table.take(~unwanted & ~rates), options, places, report)
    report.columns_used = describe_columns(columns)
    kept = [table.find(name, "keep") for name in options.keep or ()]
    points = [report.choices.get(axis) for axis in ("latitude", "longitude")]
    if options.keep is not None:
        points = [*coordinate_columns(table, options)]
        what = ["each case's id", *["point"] * all(points), *map(quoted, kept)]
        report.assumptions.append(f"Kept for analysts only: {listing(what, 20)}.")
        kept += id_columns(table, options)[:1]
        if shown := [name for name in kept if name in (columns.stream, *columns.strata)]:
            report.warnings.append(
                f"Viewers can see the counts by {listing(map(quoted, shown))}, and so its values."
            )
    unused = [name for name in table.names if name not in {*columns.used, columns.state}]
    if left := [name for name in unused if name not in (*kept, *points)]:
        numeric = any(all(map(is_number, table.sample(name, 20).labels)) for name in left[:20])
        advice = " data.covariates keeps numeric ones." if numeric and not columns.is_list else ""
        report.assumptions.append(f"Columns not kept: {listing(map(quoted, left), 8)}.{advice}")
    report.offers = {
        option: value
        for option, value in report.offers.items()
        if {*([value] if isinstance(value, str) else value)} <= {*unused}
    }
    if columns.layout == "dates-across":
        _flag_stray_dates(table, columns, unused, report)
    if columns.layout.endswith("across") and names_a_rate(table.title):
        report.warnings.append("The title speaks of rates or percentages. Are these truly counts?")
    records = records_of(table, columns)
    records.set_aside(unwanted[records.source], FILTERED)
    _set_aside_columns(records, options)
    records.set_aside(rates[records.source], NOT_COUNTS)
    _set_aside_notes(records)
    if not records.live.any():
        raise InputError("There are no rows of data below the column names.")
    return records


def _set_aside_columns(records: Records, options: ReadOptions) -> None:
    """Where the regions run across, a region is left out by excluding all of its column."""
    columns, rows = records.columns, len(records.table)
    for name, values in settings_by_column(records.table, options, "exclude").items():
        if values == WHOLE_COLUMN:
            if columns.layout != "regions-across" or name not in columns.counts:
                raise NothingSelected(NO_ROW_LEFT)
            records.set_aside(columns.counts.index(name) * rows + np.arange(rows), FILTERED)


def _flag_stray_dates(table: Table, columns: Columns, unused: list[str], report: Report) -> None:
    first = table.position[columns.counts[0]]
    if strays := [
        name
        for name in unused
        if (_is_a_years_tally(name) or _stands_as_a_date(table, name, first))
        and not is_total(words(name).partition(" ")[0])
        and any(map(is_number, table.sample(name, 20).labels))
    ]:
        report.warnings.append(
            f"Left out, since the heading is not a date: {listing(map(quoted, strays))}. If those "
            "are counts for a period, correct the heading."
        )


def _stands_as_a_date(table: Table, name: str, first: int) -> bool:
    is_among = table.position[name] > first or looks_like_date(name.rpartition(" - ")[2])
    is_timely = role_of(name) in (None, "week", "month", "date")
    return is_among and is_timely and bool(re.search(r"\d|^$", table.heading(name)))


def _is_a_years_tally(name: str) -> bool:
    is_dated = len(re.findall(YEAR, name)) == 1
    return is_dated and role_of(name) == "tally"


def require_even_rows(records: Records) -> None:
    """Spare fields shift the columns, unless they are the commas of a closing complaint."""
    table = records.table
    if not table.overlong or records.columns.complaint == table.names[-1]:
        return
    uneven = np.isin(table.rows, table.overlong)[records.source] & records.live
    if uneven.any():
        raise InputError(
            f"Row {records.row(uneven.argmax())} has more fields than there are column names. Put "
            f"quotation marks around any value that contains {table.separator!r}."
        )


def _set_aside_notes(records: Records) -> None:
    """Rows that have a date, or stand under dates, but neither a region nor a number."""
    if records.value is None:
        return
    if records.columns.layout == "long" and records.columns.region:
        empty = [own.codes == own.texts.index("").as_py() for own in (records.where, records.value)]
        records.set_aside(empty[0] & empty[1], NOTE_ROWS)
    if records.columns.layout != "dates-across":
        return
    labels = (
        records.what if records.columns.stream and not records.columns.region else records.where
    )
    prose = labels.where(lambda text: len(text.split()) > 5 or re.search(_NOTE, text))
    if prose.any():
        has_number = np.bincount(records.source, records.value.where(is_number)) > 0
        records.set_aside(prose & ~has_number[records.source], NOTE_ROWS)
