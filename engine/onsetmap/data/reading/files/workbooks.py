"""Excel and OpenDocument workbooks."""

import io
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import python_calamine as calamine

from onsetmap.data.reading.files.header import SAMPLE_ROWS, find_header
from onsetmap.data.reading.files.sheet_sizes import require_small_sheets
from onsetmap.data.reading.files.source import ZIP_MARK, Zip, choose_part
from onsetmap.data.reading.files.table import Table, cell_text, end_to_end, table_of_rows
from onsetmap.data.reading.parsing.date_formats import YEAR, looks_like_date, spelled
from onsetmap.data.reading.parsing.numbers import is_number
from onsetmap.data.reading.parsing.report import Question, Report, quoted
from onsetmap.data.reading.parsing.synonyms import role_of
from onsetmap.data.reading.parsing.text import Texts, words
from onsetmap.errors import InputError, listing

OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
# No sheet can have this name.
ALL_SHEETS = "*"
SHEET_YEAR, _MOST_OFFERED = "sheet year", 30


def is_workbook(archive: Zip) -> bool:
    return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.names))


def read_workbook(
    content: bytes, sheet: str | None, header_row: int | None, report: Report
) -> Table:
    if content.startswith(ZIP_MARK):
        require_small_sheets(Zip(content))
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet in (None, ALL_SHEETS):
            names = [
                about.name
                for about in book.sheets_metadata
                if about.typ == calamine.SheetTypeEnum.WorkSheet
                and about.visible == calamine.SheetVisibleEnum.Visible
            ]
            if len(names) > 1:
                names = _with_data({name: _rows(book, name, SAMPLE_ROWS) for name in names})
        else:
            names = [choose_part(book.sheet_names, sheet, "sheet", "sheet")]
        if sheet is None and len(names) > 1:
            raise Question(
                f"There is more than one sheet: {listing(names, 10)}. Choose one with data.sheet, "
                f"or all with {ALL_SHEETS!r}.",
                "sheet",
                {name: name for name in names[:_MOST_OFFERED]} | {"All of them": ALL_SHEETS},
            )
        tables = {name: _table(_rows(book, name), header_row) for name in names}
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
    if not tables:
        raise InputError("The file holds no sheet.")
    if len(book.sheet_names) > 1 and sheet in (None, ALL_SHEETS):
        read = f"sheet{'s' * (len(names) > 1)} {listing(map(quoted, names))}"
        report.assumptions.append(f"Read the {read}; data.sheet chooses another.")
    return _one_below_another(tables, report) if sheet == ALL_SHEETS else tables[names[0]]


def _one_below_another(sheets: dict[str, Table], report: Report) -> Table:
    """With a column `sheet`, since a sheet's name is often its year, region or disease.

    The largest family of sheets is joined, so notes and summaries are not. A sheet may lack a few
    of its family's columns, but one with another column may hold its counts there.
    """
    tables = {name: table.trimmed() for name, table in sheets.items()}
    columns = {name: {*map(words, table.names)} for name, table in tables.items()}
    families = {
        name: [
            other
            for other in tables
            if columns[other] <= own and len(columns[other]) > 0.75 * len(own)
        ]
        for name, own in columns.items()
    }
    widest = max(families, key=lambda name: len(families[name]))
    names, first = families[widest], tables[widest]
    if left := [name for name in tables if name not in names]:
        if len(names) < 2:
            raise InputError(
                f"The sheets {quoted(widest)} and {quoted(left[0])} have different columns. "
                "Choose one with data.sheet."
            )
        # A sheet that shares most of the columns is more of the same data, and not a summary.
        is_data = any(2 * len(columns[n] & columns[widest]) > len(columns[widest]) for n in left)
        (report.warnings if is_data else report.assumptions).append(
            f"Left out, for having other columns than {quoted(widest)}: the "
            f"sheet{'s' * (len(left) > 1)} {listing(map(quoted, left), 20)}."
        )

    def cells_of(table: Table, name: str) -> Texts:
        alike = [own for own in table.names if words(own) == words(name)]
        found = name if name in alike else next(iter(alike), None)
        return table.cells[table.position[found]] if found else pa.repeat("", len(table))

    labels, own = {"sheet": names}, [tables[name] for name in names]
    years = [re.findall(YEAR, name) for name in names]
    if all(len(found) == 1 for found in years) and len({*map(tuple, years)}) == len(names):
        labels[SHEET_YEAR] = [found[0] for found in years]
    cells = [
        *([cells_of(table, name) for table in own] for name in first.names),
        *([*map(pa.repeat, texts, map(len, own))] for texts in labels.values()),
    ]
    rows = np.concatenate([table.rows for table in own])
    return Table([*first.headings, *labels], [*map(end_to_end, cells)], rows)


def _table(rows: list[list[str]], header_row: int | None) -> Table:
    skipped, headings = find_header(rows[: SAMPLE_ROWS + (header_row or 0)], header_row)
    title = " ".join(cell for row in rows[: max(skipped - 1, 0)] for cell in row)
    return replace(table_of_rows(headings, rows[skipped:], skipped + 1), title=title)


def _rows(book: calamine.CalamineWorkbook, name: str, most: int | None = None) -> list[list[str]]:
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        merged = sheet.merged_cell_ranges
    except calamine.MergedCellsNotSupported:
        sheet, merged = book.get_sheet_by_name(name, load_merged_cells=False), []
    values = sheet.to_python(skip_empty_area=False, nrows=most) if sheet.height else []
    rows = [[cell_text(value) for value in row] for row in values]
    # A label merged down several rows belongs to each of them; a merged count does not.
    for (top, left), (bottom, _) in merged:
        if (
            top < len(rows)
            and left < len(rows[top])
            and (left < 2 or not is_number(rows[top][left]))
        ):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _with_data(sheets: dict[str, list[list[str]]]) -> list[str]:
    """The sheets most like dated tables, and any that has more figures than those."""
    merits = {name: _merit(rows) for name, rows in sheets.items()}
    best = [name for name in sheets if merits[name] == max(merits.values())]
    figures = {
        name: sum(is_number(cell) for row in rows for cell in row[:60])
        for name, rows in sheets.items()
    }
    most = max(figures[name] for name in best)
    return [n for n in sheets if n in best or (merits[n] and (figures[n] > 2 * most or spelled(n)))]


def _merit(rows: list[list[str]]) -> int:
    """How much a sheet looks like a table of data and not like notes."""
    skipped, headings = find_header(rows, None)
    body = [row for row in rows[skipped:] if sum(map(bool, row)) > 1]
    roles = {role_of(heading) for heading in headings}
    dated = sum(any(map(looks_like_date, row[:20])) for row in body) > len(body) / 2
    has_time = dated or any(map(looks_like_date, headings)) or roles & {"week", "month", "year"}
    return bool(body) * (1 + bool(has_time))
