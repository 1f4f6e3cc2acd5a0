import gzip
import io

import openpyxl
import pandas as pd
import pytest

from onsetmap.configuration import configure
from onsetmap.data.reading import Source
from onsetmap.data.reading.parsing import limits
from onsetmap.errors import InputError
from tests.support.files import archive, daily, dated, refusal

TWO_BY_TWO = "date,region,stream,count\n2024-03-13,A,x,1\n2024-03-14,B,y,2\n"


@pytest.mark.parametrize(
    ("limit", "what"),
    [
        *(("FILE_BYTES", "bytes"), ("ROWS", "rows"), ("COLUMNS", "columns")),
        *(("TABLE_CELLS", "cells"), ("REGIONS", "regions"), ("STREAMS", "values")),
        *(("PERIODS", "days"), ("GRID_CELLS", "cells")),
    ],
)
def test_each_limit_is_enforced(monkeypatch, limit, what):
    monkeypatch.setattr(limits, limit, 1)
    message = refusal(TWO_BY_TWO)
    assert what in message and "the limit is 1." in message


def test_packed_files_are_measured_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "UNZIPPED_BYTES", 100_000)
    content, buffer = b"0" * 200_000, io.BytesIO()
    pd.DataFrame({"region": ["x" * 1000] * 200}).to_parquet(buffer)
    cells = b"<sheetData>" + b'<c t="s"><v>0</v></c>' * 200
    texts = b"<sst><si><t>" + b"x" * 1000
    book = archive({"xl/workbook.xml": "", "xl/sheet.xml": cells, "xl/sharedStrings.xml": texts})
    for packed in (archive({"a.csv": content}), gzip.compress(content), buffer.getvalue(), book):
        assert "unpacked" in refusal(packed)


def test_a_stray_cell_does_not_load_a_whole_sheet():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(buffer)
    assert "used area" in refusal(Source("cases.xlsx", buffer.getvalue()))


def test_a_span_of_centuries_is_refused_even_when_asked_for():
    assert "limit" in refusal(dated("2024-03-13", "2204-03-14"), end="2204-03-14")
    assert "limit" in refusal(daily(1, 2), start="1024-01-01")


@pytest.mark.parametrize(
    "settings",
    [
        {"population": "people.csv"},
        {"crs": "+init=systems:1"},
        {"timezone": "../UTC"},
        {"encoding": "zip"},
    ],
)
def test_settings_from_a_form_cannot_name_files(settings):
    with pytest.raises(InputError, match=f"data.{next(iter(settings))}"):
        configure({"data": settings})
