"""Writing Excel workbooks that a spreadsheet will not run."""

import io
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from onsetmap.errors import InputError

_MOST_ROWS, _WIDEST = 2**20 - 1, 40
_PROSE_WIDTH, _LINE_HEIGHT = 90, 15
# A count that is hidden, rounded or bounded, such as "Under 5" or "25+".
_AMOUNT = re.compile(r"Hidden|(Under |~)?[\d,.–]+\+?")
_HEAD = {"bold": True, "font_color": "white", "bg_color": "#10293b"}
# In memory, so that no kept value is left in a temporary file.
_OPTIONS = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}


def workbook_bytes(sheets: Mapping[str, pd.DataFrame], heading: str | None = None) -> bytes:
    """A sheet for each table. Text stays text, so ids keep their leading zeros.

    Args:
        heading: For the top of each printed page. With one, the sheets are laid out for reading.
    """
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, _OPTIONS) as book:
        bold, day = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        for title, table in sheets.items():
            if len(table) > _MOST_ROWS:
                raise InputError(f"Excel holds {_MOST_ROWS:,} rows, not {len(table):,}. Use CSV.")
            sheet = book.add_worksheet(title)
            for place, (name, column) in enumerate(table.items()):
                is_date = pd.api.types.is_datetime64_any_dtype(column)
                sheet.write_string(0, place, str(name), bold)
                known = column.notna().to_numpy()
                for row, value in zip(known.nonzero()[0].tolist(), column[known], strict=True):
                    write = sheet.write_string if isinstance(value, str) else sheet.write
                    write(row + 1, place, value, day if is_date else None)
                longest = column[known][:200].astype(str).str.len().to_numpy().max(initial=0)
                sheet.set_column(place, place, min(max(len(str(name)), longest) + 4, _WIDEST))
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
            if heading:
                _lay_out(book, sheet, table, heading)
    return content.getvalue()


def _lay_out(book: Any, sheet: Any, table: pd.DataFrame, heading: str) -> None:
    """A table of one column holds sentences. In any other, counts line up on the right."""
    for place, (name, column) in enumerate(table.items()):
        values = column.dropna().tolist()
        width = min(max(len(str(each)) for each in [name, *values]) + 5, _WIDEST)
        look: dict[str, Any] = {"align": "left", "indent": 1}
        if table.shape[1] == 1:
            look, width = {"text_wrap": True, "valign": "top"}, _PROSE_WIDTH
            # A spreadsheet does not always make room for text that wraps.
            for row, text in enumerate(column, 1):
                sheet.set_row(row, _LINE_HEIGHT * (len(str(text)) // (width - 15) + 1.5))
        elif all(not isinstance(each, str) or _AMOUNT.fullmatch(each) for each in values):
            is_whole = not any(isinstance(each, float) for each in values)
            look = {"align": "right", "num_format": "#,##0" if is_whole else "General"}
        sheet.set_column(place, place, width, book.add_format(look))
        # The filter's button covers the right of a heading.
        head = _HEAD | {"align": "center" if look.get("align") == "right" else "left"}
        sheet.write_string(0, place, str(name), book.add_format(head))
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    # In a header, & begins a code.
    sheet.set_header("&L" + " ".join(heading[:110].split()).replace("&", "&&") + "&R&A")
    sheet.set_footer("&RPage &P of &N")
