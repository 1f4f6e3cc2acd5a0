"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from onsetmap.data.reading.files.header import SAMPLE_ROWS, find_header
from onsetmap.data.reading.files.table import Table, table_of_rows
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Report
from onsetmap.errors import InputError

_SEPARATORS = "\t;,|"
_SAMPLE_BYTES = 2_000_000
_BLOCK_BYTES = 1 << 23


def read_delimited(
    content: bytes, separator: str | None, header_row: int | None, report: Report
) -> Table:
    """`content` is UTF-8."""
    head = content[:_SAMPLE_BYTES].decode(errors="ignore").replace("\0", "")
    if re.match(r"(?i)\s*(<(!doctype|\?xml|html|table|meta|head|style|div|body)|%PDF)", head):
        raise InputError(
            "This is a web page, XML or PDF, not a table. Save it as CSV or Excel (.xlsx)."
        )
    declared = re.match(r'"?sep=([\t -~])"?[,;]*[\r\n]', head, re.IGNORECASE)
    separator = separator or (declared[1] if declared else _likeliest_separator(head))
    if separator == " ":
        content = re.sub(rb"(?m)^[ \t]+|[ \t]+(?=\r?$)", b"", content)
        content = re.sub(rb"[ \t]+", b" ", content)
        head = content[:_SAMPLE_BYTES].decode(errors="ignore")
    sample = _split(io.StringIO(head, newline=""), separator, SAMPLE_ROWS + (header_row or 0))
    if len(sample) > 1 and all(len(row) == 1 and separator in row[0] for row in sample if row):
        # A spreadsheet that did not split the lines saves each as one quoted cell.
        lines = _split(io.StringIO(content.decode(), newline=""), separator)
        unwrapped = "\n".join("".join(line) for line in lines).encode()
        return read_delimited(unwrapped, separator, header_row, report)
    skipped, headings = find_header(sample, header_row)
    limits.require_at_most(len(headings), limits.COLUMNS, "columns", "Use the long layout.")
    content += b"" if content.endswith((b"\n", b"\r")) else b"\n"
    lines_in_file = max(content.count(b"\n"), content.count(b"\r"))
    limits.require_at_most(lines_in_file - skipped, limits.ROWS, "rows", "Export less at a time.")
    limits.require_at_most(
        lines_in_file * len(headings), limits.TABLE_CELLS, "cells", "Export fewer columns."
    )
    widths = Counter(len(row) for row in sample[skipped:] if len(row) >= len(headings))
    width = widths.most_common(1)[0][0] if widths else len(headings)
    if width == len(headings) + 1 and _has_row_names(sample[skipped:]):
        headings = ["", *headings]
    if not headings:
        raise InputError("The file has no rows.")
    table = _parsed(content, separator, headings, width, quotes=True)
    if table is None or (len(table) < lines_in_file and _swallowed_rows(table, separator)):
        report.assumptions.append("A quotation mark is never closed, so each line is one row.")
        table = _parsed(content, separator, headings, width, quotes=False)
    if table is None:
        raise InputError("A line is too long to be a row of a table. Save the file as CSV.")
    return replace(
        table,
        cells=[cells[skipped:] for cells in table.cells],
        rows=table.rows[skipped:],
        overlong=tuple(row for row in table.overlong if row > skipped),
        title=" ".join(cell for row in sample[: max(skipped - 1, 0)] for cell in row),
    )


def _has_row_names(rows: list[list[str]]) -> bool:
    """R's write.table numbers the rows in a column that has no name."""
    return len(rows) > 1 and all(
        row and row[0] == str(number) and row[-1] for number, row in enumerate(rows, 1)
    )


def _split(lines: Iterable[str], separator: str, most: int | None = None) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), most))
    except csv.Error:
        # An unclosed quote ran past the longest field allowed. The rows before it will do.
        return rows
    return rows


def _likeliest_separator(head: str) -> str:
    """The one that gives the most rows the same number of fields."""

    def merit(separator: str) -> tuple[int, int]:
        rows = _split(io.StringIO(head, newline=""), separator, SAMPLE_ROWS)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, agreeing = widths.most_common(1)[0] if widths else (0, 0)
        return agreeing, width

    best = max(_SEPARATORS, key=merit)
    if merit(best)[0]:
        return best
    # Lines of words without numbers are one column of text.
    lines = head.split("\n")[:SAMPLE_ROWS]
    has_numbers = sum(bool(re.search(r"\d", line)) for line in lines) > len(lines) / 4
    otherwise = " " if has_numbers else "\t"
    return next((mark for mark in _SEPARATORS if mark in head[:1000]), otherwise)


def _parsed(
    content: bytes, separator: str, headings: list[str], width: int, quotes: bool
) -> Table | None:
    """Arrow splits the rows that have `width` fields, and Python the few that do not."""
    ragged: dict[int, str] = {}

    def keep(row: pa.csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(index) for index in range(width)]
    try:
        parsed = pa.csv.read_csv(
            pa.BufferReader(content),
            pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            pa.csv.ParseOptions(
                delimiter=separator,
                quote_char='"' if quotes else False,
                newlines_in_values=quotes,
                ignore_empty_lines=False,
                invalid_row_handler=keep,
            ),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    total, last = len(parsed) + len(ragged), len(headings) - 1
    numbers = np.delete(np.arange(1, total + 1, dtype=np.int32), np.array([*ragged], int) - 1)
    cells, overlong = parsed.columns[: last + 1], []
    if width > len(headings):
        joined = pc.binary_join_element_wise(*parsed.columns[last:], separator)
        cells[last] = pc.utf8_rtrim(joined, f"{separator} ")
        longer = pc.greater(pc.utf8_length(cells[last]), pc.utf8_length(parsed.columns[last]))
        overlong = numbers[longer.to_numpy()].tolist()
    if ragged:
        rows = [
            next(iter(_split([text], separator)), [text]) if '"' in text else text.split(separator)
            for text in ragged.values()
        ]
        for number, row in zip(ragged, rows, strict=True):
            if "".join(row[last + 1 :]).strip():
                overlong.append(number)
                row[last] = separator.join(row[last:])
        order = np.argsort(np.concatenate([numbers, [*ragged]]), kind="stable")
        extra = table_of_rows(headings, rows, 0).cells
        cells = [
            pa.chunked_array([*regular.chunks, more]).take(order)
            for regular, more in zip(cells, extra, strict=True)
        ]
    return Table(headings, cells, np.arange(1, total + 1, dtype=np.int32), separator, (*overlong,))


def _swallowed_rows(table: Table, separator: str) -> bool:
    """Whether a cell holds what look like whole rows, as it does after an unclosed quote."""
    field = rf"[^\r\n\x{{{ord(separator):x}}}]*\x{{{ord(separator):x}}}"
    row = rf"[\r\n](?:{field}){{{min(max(len(table.cells) - 1, 1), 50)}}}"
    for cells in table.cells:
        suspects = cells.filter(pc.match_substring_regex(cells, r"[\r\n]"))
        suspects = suspects.filter(pc.match_substring_regex(suspects, row))
        # Prose has commas too, but seldom a number or a date pressed against one.
        pressed = rf"[\r\n][^\r\n]*(\d\x{{{ord(separator):x}}}\S|\S\x{{{ord(separator):x}}}\d)"
        if pc.any(pc.match_substring_regex(suspects, pressed)).as_py():
            return True
    return False
