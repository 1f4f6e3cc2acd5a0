"""Excel workbooks."""

import datetime as dt
import io
import re
from dataclasses import replace
from typing import Any

import python_calamine as calamine

from onsetmap.data.reading import limits
from onsetmap.data.reading.header import SAMPLE_ROWS, find_header
from onsetmap.data.reading.numbers import is_number
from onsetmap.data.reading.report import Report
from onsetmap.data.reading.source import ZIP_MARK, Zip, choose_part, require_unzipped_size
from onsetmap.data.reading.spellings import looks_like_date
from onsetmap.data.reading.table import Table, table_of_rows
from onsetmap.data.reading.vocabulary import role_of
from onsetmap.errors import InputError

OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


def read_workbook(
    content: bytes, sheet: str | None, header_row: int | None, report: Report
) -> Table:
    if content.startswith(ZIP_MARK):
        _require_small_sheets(Zip(content))
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is None:
            names = [
                about.name
                for about in book.sheets_metadata
                if about.typ == calamine.SheetTypeEnum.WorkSheet
                and about.visible == calamine.SheetVisibleEnum.Visible
            ]
            if len(names) > 1:
                merits = {name: _merit(_rows(book, name, SAMPLE_ROWS)) for name in names}
                names = [name for name in names if merits[name] == max(merits.values())]
        name = choose_part(names if sheet is None else book.sheet_names, sheet, "sheet", "sheet")
        rows = _rows(book, name)
    except calamine.PasswordError as error:
        raise InputError("The workbook has a password. Save a copy without one.") from error
    except BaseException as error:
        # A damaged workbook can make calamine panic, which is raised as no ordinary exception.
        if (
            not isinstance(error, calamine.CalamineError | OSError)
            and "Panic" not in type(error).__name__
        ):
            raise
        raise InputError(f"The workbook cannot be read ({error}). Save it again.") from error
    if len(book.sheet_names) > 1 and sheet is None:
        report.assumptions.append(f"Read the sheet {name!r}; data.sheet chooses another.")
    skipped, headings = find_header(rows[: SAMPLE_ROWS + (header_row or 0)], header_row)
    title = " ".join(cell for row in rows[: max(skipped - 1, 0)] for cell in row)
    return replace(table_of_rows(headings, rows[skipped:], skipped + 1), title=title)


def _require_small_sheets(archive: Zip) -> None:
    """A sheet is loaded as a full rectangle, which one stray cell can make enormous."""
    texts = b"".join(map(archive.read, archive.ending("sharedstrings.xml")))
    sizes = [len(text) for text in re.split(rb"<(?:\w+:)?si\b", texts)[1:]]
    for name in archive.names:
        content = archive.read(name)
        if b"sheetData" not in content:
            continue
        # Each cell gets its own copy of a text that the file holds only once.
        if max(sizes, default=0) * content.count(b"v>") > limits.UNZIPPED_BYTES:
            uses = re.finditer(rb"""t\s*=\s*["']s["'][^>]*>\s*<(?:\w+:)?v>(\d{1,9})""", content)
            require_unzipped_size(sum(sizes[min(int(use[1]), len(sizes) - 1)] for use in uses))
        letters = set(re.findall(rb"""\sr\s*=\s*["']([A-Za-z]+)\d""", content))
        rows = re.finditer(rb"""\sr\s*=\s*["'][A-Za-z]*(\d{3,12})""", content)
        height = max((int(row[1]) for row in rows), default=99)
        width = max(map(_column_number, letters), default=1)
        limits.require_at_most(
            height * width,
            limits.SHEET_CELLS,
            "cells in a sheet's used area",
            "Delete the rows and columns beyond the table, or save it as CSV.",
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(letters.upper()[:8][::-1]))


def _rows(book: calamine.CalamineWorkbook, name: str, most: int | None = None) -> list[list[str]]:
    sheet = book.get_sheet_by_name(name)
    values = sheet.to_python(skip_empty_area=False, nrows=most) if sheet.height else []
    rows = [[_text(value) for value in row] for row in values]
    # A label merged down several rows belongs to each of them; a merged count does not.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if (
            top < len(rows)
            and left < len(rows[top])
            and (left < 2 or not is_number(rows[top][left]))
        ):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _text(value: Any) -> str:
    if isinstance(value, float):
        # A trailing zero keeps 1.234 from being taken for a number with a thousands mark.
        return (
            str(int(value)) if value.is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", str(value))
        )
    if isinstance(value, dt.datetime):
        return value.isoformat(" ", "seconds")
    return str(value)


def _merit(rows: list[list[str]]) -> int:
    """How much a sheet looks like a table of data and not like notes."""
    skipped, headings = find_header(rows, None)
    body = [row for row in rows[skipped:] if sum(map(bool, row)) > 1]
    roles = {role_of(heading) for heading in headings}
    dated = sum(any(map(looks_like_date, row[:20])) for row in body) > len(body) / 2
    has_time = dated or any(map(looks_like_date, headings)) or roles & {"week", "month", "year"}
    return bool(body) * (1 + bool(has_time))
