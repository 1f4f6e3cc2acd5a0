"""Measuring a workbook's sheets before they are loaded."""

import re

from onsetmap.data.reading.files.source import Zip, require_unzipped_size
from onsetmap.data.reading.parsing import limits
from onsetmap.errors import InputError

_OPEN_DOCUMENT_TAG = re.compile(rb"<table:(?:covered-)?(table(?:-row|-cell)?)(?=[\s/>])")


def require_small_sheets(archive: Zip) -> None:
    """A sheet is loaded as a full rectangle, which one stray cell can make enormous."""
    if archive.ending("workbook.bin"):
        raise InputError("Binary workbooks (.xlsb) are not read. Save it as .xlsx or CSV.")
    _measure_excel(archive)
    for name in archive.ending("content.xml"):
        _measure_open_document(archive.read(name))


def _require_area(cells: int) -> None:
    limits.require_at_most(
        cells,
        limits.SHEET_CELLS,
        "cells in a sheet's used area",
        "Delete the rows and columns beyond the table, or save it as CSV.",
    )


def _measure_open_document(content: bytes) -> None:
    """Rows, cells and spaces are written once, with the number of times that they repeat."""
    parts = _OPEN_DOCUMENT_TAG.split(content)
    row = column = width = text = rows = 0
    for tag, body in zip(parts[1::2], parts[2::2], strict=True):
        repeats = _sum_of(rb"number-(?:rows|columns)-repeated", body) or 1
        if tag == b"table":
            row = width = 0
        elif tag == b"table-row":
            row, rows, column = row + repeats, repeats, 0
        else:
            column += repeats
            if b"value" in body or b"formula" in body:
                width = max(width, column)
                text += (len(body) + _sum_of(rb"text:c", body)) * repeats * rows
                _require_area(max(row, 1) * width)
    require_unzipped_size(text)


def _sum_of(attribute: bytes, body: bytes) -> int:
    values = re.findall(attribute + rb"""\s*=\s*["']([^"']*)""", body)
    return sum(int(v) if v.isdigit() and len(v) < 12 else limits.UNZIPPED_BYTES for v in values)


def _measure_excel(archive: Zip) -> None:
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
        _require_area(height * width)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(letters.upper()[:8][::-1]))
