"""From a file of any supported kind to a `Table`."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from onsetmap.data.reading.files.dbase import as_tab_separated, is_dbase
from onsetmap.data.reading.files.delimited import read_delimited
from onsetmap.data.reading.files.encodings import to_utf8
from onsetmap.data.reading.files.json_tables import is_json, read_json
from onsetmap.data.reading.files.source import (
    ZIP_MARK,
    Source,
    Zip,
    choose_part,
    require_unzipped_size,
)
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.files.workbooks import OLD_EXCEL_MARK, is_workbook, read_workbook
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.date_formats import spelled
from onsetmap.data.reading.parsing.report import Report
from onsetmap.data.reading.parsing.text import tidy
from onsetmap.errors import InputError

_PARQUET_MARK = b"PAR1"
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".dbf", ".parquet")
# SaTScan's files have no header. Any further columns are its covariates, which split a count.
_SATSCAN_COLUMNS = {
    ".cas": ("region", "count", "date"),
    ".pop": ("region", "year", "population"),
    ".geo": ("region", "latitude", "longitude"),
}


def read_table(
    source: Source,
    report: Report,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    header_row: int | None = None,
    expected: Collection[str] = (),
) -> Table:
    """The kind of file is told from its content, since endings are often wrong."""
    content = source.content
    if content.startswith(ZIP_MARK) and not is_workbook(archive := Zip(content)):
        tables = archive.ending(*_TABLE_ENDINGS)
        if sheet is None and len(tables) > 1:
            tables = [name for name in tables if not name.lower().endswith(".txt")] or tables
        content, sheet = archive.read(choose_part(tables, sheet, "table", "sheet")), None
    if content.startswith((ZIP_MARK, OLD_EXCEL_MARK)):
        table = read_workbook(content, sheet, header_row, report)
    elif content.startswith(_PARQUET_MARK):
        table = _read_parquet(content)
    else:
        if is_dbase(content):
            content, separator, header_row = as_tab_separated(content), "\t", 1
        content = to_utf8(content, encoding, report, expected)
        if is_satscan(source):
            table = _read_satscan(content, source.suffix, report)
        elif is_json(content):
            table = read_json(content, sheet)
        else:
            table = read_delimited(content, separator, header_row, report)
    table = table.trimmed()
    if not len(table):
        raise InputError("There are no rows of data below the column names.")
    return table


def is_satscan(source: Source) -> bool:
    return source.suffix in _SATSCAN_COLUMNS


def _read_satscan(content: bytes, suffix: str, report: Report) -> Table:
    table = read_delimited(content, "," if b"," in content[:200] else " ", 0, report)
    known = _SATSCAN_COLUMNS[suffix]
    if len(table.cells) < len(known):
        raise InputError(f"A SaTScan {suffix} file needs these columns: {', '.join(known)}.")
    extra = [f"covariate {number + 1}" for number in range(len(table.cells) - len(known))]
    table = replace(table, headings=[*known, *extra])
    if suffix == ".cas" and all(spelled(text) is None for text in table.sample("date").labels):
        raise InputError("The third column holds no dates. SaTScan's generic time is not read.")
    return table


def _read_parquet(content: bytes) -> Table:
    import pyarrow.parquet as pq

    try:
        about_file = pq.read_metadata(pa.BufferReader(content))
        rows, remedy = about_file.num_rows, "Export less at a time."
        limits.require_at_most(rows, limits.ROWS, "rows", remedy)
        limits.require_at_most(rows * about_file.num_columns, limits.TABLE_CELLS, "cells", remedy)
        groups = (about_file.row_group(index) for index in range(about_file.num_row_groups))
        require_unzipped_size(sum(group.total_byte_size for group in groups))
        schema = about_file.schema.to_arrow_schema()
        flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
        # Text stays in its dictionary until its full size is known.
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=flat)
        parsed = file.read(flat, use_threads=False)
        parsed.validate(full=True)
        require_unzipped_size(sum(map(_text_bytes, parsed.columns)))
        cells = [_as_strings(column) for column in parsed.columns]
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        raise InputError(f"The Parquet file cannot be read ({error}). Export it again.") from error
    return Table([*map(tidy, parsed.column_names)], cells, np.arange(1, len(parsed) + 1))


def _text_bytes(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    sizes = (pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks)
    return sum(pc.sum(size).as_py() or 0 for size in sizes)


def _as_strings(column: pa.ChunkedArray) -> pa.ChunkedArray:
    try:
        texts = column.cast(pa.string()).fill_null("")
    except pa.ArrowInvalid:
        # Binary data, such as a geometry.
        return pa.chunked_array([pa.repeat("", len(column))])
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # A trailing zero keeps 1.234 from being taken for a number with a thousands mark.
        return pc.replace_substring_regex(texts, r"(\.\d{3})$", r"\10")
    return texts


def is_binary(content: bytes) -> bool:
    return content.startswith((ZIP_MARK, OLD_EXCEL_MARK, _PARQUET_MARK)) or is_dbase(content)
