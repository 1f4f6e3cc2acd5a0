"""A row for each case of a list, with the columns that `data.keep` asks for."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from onsetmap.data.cases import GROUP, KEPT, NO_ID, ListedCases, period_days
from onsetmap.data.reading.counts.case_lists import Labelled, id_column
from onsetmap.data.reading.counts.duplicates import DUPLICATES
from onsetmap.data.reading.counts.groups import Variable
from onsetmap.data.reading.dates.parse import NO_DAY, Dates
from onsetmap.data.reading.dates.timeline import Timeline
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.layout.filters import FILTERED, filters_by_disease
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.maps.located import coordinate_columns, coordinates
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report, quoted
from onsetmap.data.reading.parsing.text import Column, is_unknown
from onsetmap.errors import InputError

_HASHED_AT_ONCE = 100_000
# Only these can be words such as `unknown`, or a placeholder such as 00000.
_MAY_BE_UNKNOWN = r"^(\D*|[0\W]*|9{5})$"


def listed_cases(
    records: Records,
    dates: Dates,
    reported: Dates | None,
    timeline: Timeline,
    region: Labelled,
    stream: Labelled,
    variables: Sequence[Variable],
    options: ReadOptions,
    report: Report,
) -> ListedCases:
    table, rows = records.table, np.flatnonzero(records.live)
    name = id_column(table, options)
    key = _keys(table.column(name)) if name else np.full(len(table), NO_ID)
    days, period = period_days(timeline.calendar), timeline.summed_period()[rows]
    report_day = np.full(len(rows), NO_DAY) if reported is None else reported.day[rows]
    columns = {
        "key": key[rows],
        "day": dates.day[rows].astype(np.int32),
        "report_day": report_day.astype(np.int32),
        "period": days[period],
        "reported": days[period if timeline.reported is None else timeline.reported[rows]],
    }
    labelled = {"region": region, "stream": stream}
    labelled |= {GROUP + each.name: (each.groups, each.group) for each in variables}
    frame = pd.DataFrame(columns, copy=False)
    for heading, (labels, index) in labelled.items():
        frame[heading] = pd.Categorical.from_codes(index[rows], pd.Index(labels, dtype="str"))
    if options.keep is not None:
        frame["id"] = _texts(table.column(name), rows) if name else pd.Series(dtype="str")
        frame["id"] = frame["id"].where(frame["key"] != NO_ID)
        if (points := _points(table, options, report)) is not None:
            frame["longitude"], frame["latitude"] = points[rows].T
        for wanted in options.keep:
            frame[KEPT + wanted] = _texts(table.column(table.find(wanted, "keep")), rows)
    elif name:
        report.assumptions.append(f"{quoted(name)} is kept as a hash, to tell a case sent again.")
    others = ~records.live & ~records.aside_as(DUPLICATES) & (key != NO_ID)
    # Where each disease numbers its own cases, another disease's row may only share a case's id.
    is_dated = records.aside_as(FILTERED) & (dates.day != NO_DAY) & filters_by_disease(options)
    day = np.where(is_dated, dates.day, NO_DAY)[others].astype(np.int32)
    excluded = pd.DataFrame({"key": key[others], "day": day})
    return ListedCases(frame, excluded, bool(name and _numbers_the_rows(table.column(name))))


def _points(table: Table, options: ReadOptions, report: Report) -> np.ndarray | None:
    """Those that placed the cases, or else those of columns that plainly hold them."""
    if "latitude" in report.choices:
        return coordinates(table, report.choices["latitude"], report.choices["longitude"])
    north, east = coordinate_columns(table, options)
    with suppress(InputError):
        return coordinates(table, north, east) if north and east else None
    return None


def _texts(column: Column, rows: np.ndarray) -> pd.Series:
    return pd.Series(column.texts.take(column.codes[rows]), dtype="str")


def _keys(ids: Column) -> np.ndarray:
    """An id is the same in any case, and whether or not a spreadsheet took it for a number."""
    texts = pc.replace_substring_regex(pc.utf8_lower(ids.texts), r"^0*(\d+?)(\.0+)?$", r"\1")
    parts = (texts[at : at + _HASHED_AT_ONCE] for at in range(0, len(texts), _HASHED_AT_ONCE))
    keys = np.concatenate(
        [pd.util.hash_array(own.to_numpy(zero_copy_only=False), categorize=False) for own in parts]
    )
    doubtful = pc.indices_nonzero(pc.match_substring_regex(ids.texts, _MAY_BE_UNKNOWN)).to_numpy()
    keys[doubtful[np.array([*map(is_unknown, ids.texts.take(doubtful).to_pylist())], bool)]] = NO_ID
    return keys[ids.codes]


def _numbers_the_rows(ids: Column) -> bool:
    if ids[0] not in ("0", "1"):
        return False
    try:
        numbers = ids.texts.cast(pa.int64()).to_numpy()[ids.codes]
    except pa.ArrowInvalid:
        return False
    return bool((np.diff(numbers) == 1).all())
