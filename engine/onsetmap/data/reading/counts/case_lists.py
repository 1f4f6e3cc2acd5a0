"""Cases that a list holds twice, or that a feed has counted before, as told by their ids."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from onsetmap.data.case_ids import CaseIds
from onsetmap.data.reading.counts.duplicates import DUPLICATES
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.layout.columns import id_columns
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.maps.region_matching import code_key
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report, plural, quoted
from onsetmap.data.reading.parsing.text import is_unknown

ALREADY_COUNTED = "the same id, date and region as a stored case"

# A column with fewer different values than this share of the rows does not name cases.
_DISTINCT = 0.3

# Some labels, and each record's position among them.
Labelled = tuple[Sequence[str], np.ndarray]


def drop_repeated_cases(records: Records, options: ReadOptions, report: Report) -> None:
    """Two alike rows in a list are two cases, unless they share an identifier too."""
    table = records.table
    identifiers = id_columns(table, options)
    if (
        not identifiers
        or options.duplicates == "sum"
        or _are_distinct_numbers(table, identifiers[0])
    ):
        return
    identifier = table.column(identifiers[0])
    if len(identifier.texts) < _DISTINCT * len(table) and not options.case_id:
        return
    repeated = identifier.frequencies(records.live) > 1
    repeated[identifier.texts.index("").as_py()] &= identifier.texts.index("").as_py() < 0
    rows = np.flatnonzero(repeated[identifier.codes] & records.live)
    if not len(rows):
        return
    compared = identifiers[:1] if options.duplicates else table.names
    alike = pd.DataFrame({name: table.column(name).codes[rows] for name in compared})
    extra = alike.duplicated(keep=options.duplicates or "first").to_numpy()
    records.set_aside(rows[extra], DUPLICATES)
    if again := int(alike[identifiers[0]][~extra].duplicated().sum()):
        report.warnings.append(
            f"{quoted(identifiers[0])} repeats in {plural(again, 'row')} with other details, each "
            "counted as a case. data.duplicates = 'last' counts each once."
        )


def _are_distinct_numbers(table: Table, name: str) -> bool:
    """Sorting numbers is far quicker than hashing millions of different texts."""
    cells = table.cells[table.position[name]]
    # A cast that fails is slow.
    if not cells[0].as_py().isdigit():
        return False
    try:
        numbers = cells.cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return False
    return bool(np.diff(np.sort(numbers)).all())


def drop_known_cases(
    records: Records,
    day: np.ndarray,
    region: Labelled,
    stream: Labelled,
    known: CaseIds,
    options: ReadOptions,
    report: Report,
) -> CaseIds | None:
    """Set aside the cases that are among the `known`, and return the ids of the others.

    This serves the feeds that keep no row for each case: those of visits, and those stored by 0.2.1
    until their first whole export.
    """
    if not (name := id_column(records.table, options)):
        return None
    column = records.table.column(name)
    rows = np.flatnonzero(records.live & ~column.where(lambda text: not text or is_unknown(text)))

    def hashed(labels: Sequence[str], index: np.ndarray) -> np.ndarray:
        keys = np.array([*map(code_key, labels)], object)
        return pd.util.hash_array(keys, categorize=False)[index[rows]]

    case = _combined(hashed(column.labels, column.codes), hashed(*stream))
    details = _combined(_combined(case, hashed(*region)), day[rows].astype(np.uint64))
    found = CaseIds(case, details, day[rows])
    is_same = np.isin(details, known.details)
    is_moved = np.isin(case, known.case) & ~is_same
    if is_moved.sum() > max(len(rows) / 2, 1):
        report.warnings.append(
            f"Most of {quoted(name)} repeats earlier files' ids, for other dates or regions, "
            "so it is taken to number the rows. Cases are not checked against the stored ones."
        )
        return None
    report.assumptions.append(f"{quoted(name)} is kept as a hash, to tell a case sent again.")
    records.set_aside(rows[is_same], ALREADY_COUNTED)
    if is_moved.any():
        report.warnings.append(
            f"In {plural(int(is_moved.sum()), 'row')}, first in row "
            f"{records.row(rows[is_moved][0])}, {quoted(name)} is a stored case's, but the "
            "date or the region differs. If those are corrections, the cases are now counted "
            "twice: send a whole export, with `--mode whole`."
        )
    return found.rows(~is_same)


def id_column(table: Table, options: ReadOptions) -> str | None:
    """The column that tells one case from another, if there is one."""
    names = id_columns(table, options)
    if not names or options.case_id:
        return next(iter(names), None)
    is_distinct = len(table.column(names[0]).texts) >= _DISTINCT * len(table)
    return names[0] if is_distinct and options.duplicates != "sum" else None


def _combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return pd.util.hash_array(first ^ pd.util.hash_array(second))
