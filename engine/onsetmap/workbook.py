"""Writing Excel workbooks that a spreadsheet will not run."""

import io
from collections.abc import Mapping

import pandas as pd

from onsetmap.errors import InputError

_MOST_ROWS, _WIDEST = 2**20 - 1, 40
# In memory, so that no kept value is left in a temporary file.
_OPTIONS = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}


def workbook_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table. Text stays text, so ids keep their leading zeros."""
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
    return content.getvalue()
