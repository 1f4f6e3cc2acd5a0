"""A table that a setting names, such as populations or a list of links."""

import csv
import io
from typing import Any, Self

import pandas as pd
from pydantic import model_validator

from onsetmap.data.reading.files.encodings import to_utf8
from onsetmap.data.reading.files.frames import table_source
from onsetmap.data.reading.files.read import is_binary, read_table
from onsetmap.data.reading.files.source import Source, open_source
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.parsing.report import Question, Report, about
from onsetmap.errors import InputError
from onsetmap.settings import AttachedFile

# The `[data]` options describe the main table, so they settle nothing here.
_REMEDIES = {
    "encoding": "Its code page cannot be told. Save it as UTF-8 or as a workbook.",
    "sheet": "It holds several tables. Save the one that is wanted by itself.",
}


class AttachedTable(AttachedFile):
    """A table in any format that the reader knows, carried as text."""

    @classmethod
    def of(cls, name: str, content: bytes) -> Self:
        source = open_source(Source(name, content))
        with about(name):
            try:
                return cls(name=source.name, text=_as_text(source))
            except Question as question:
                raise InputError(_REMEDIES[question.option]) from question

    @model_validator(mode="before")
    @classmethod
    def _from_frame(cls, value: Any) -> Any:
        if not isinstance(value, pd.DataFrame):
            return value
        source = table_source(value)
        return cls.of(source.name, source.content).model_dump()

    @property
    def source(self) -> Source:
        return open_source(Source(self.name, self.text.encode()))

    def table(self) -> Table:
        with about(self.name):
            table = read_table(self.source, Report())
            if table.overlong:
                raise InputError(
                    f"Row {table.overlong[0]} has more fields than there are column names. Put "
                    f"quotation marks around any value that contains {table.separator!r}."
                )
        return table


def _as_text(source: Source) -> str:
    if not is_binary(source.content):
        return to_utf8(source.content, None, Report()).decode()
    table, text = read_table(source, Report()), io.StringIO()
    rows = zip(*(cells.to_pylist() for cells in table.cells), strict=True)
    csv.writer(text).writerows([table.headings, *rows])
    return text.getvalue()
