"""A file's cells as text, under their column names."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from onsetmap.axes import Int
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.numbers import decimal_mark, is_mark, number
from onsetmap.data.reading.parsing.report import quoted
from onsetmap.data.reading.parsing.synonyms import LABEL_ROLES, role_of
from onsetmap.data.reading.parsing.text import Column, Texts, is_unknown, tidy, words
from onsetmap.errors import InputError, suggestion

_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Table:
    """Columns stay as they were read until they are asked for.

    Attributes:
        headings: As written; they may be blank or repeated.
        rows: Each row's number in the file, as a spreadsheet shows it.
        overlong: Numbers of the rows with more fields than the header. The last column has
            the surplus.
        title: The text above the header.
    """

    headings: list[str]
    cells: list[Texts]
    rows: Int[np.ndarray, "row"]
    separator: str | None = None
    overlong: tuple[int, ...] = ()
    title: str = ""
    _columns: dict[str, Column] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def position(self) -> dict[str, int]:
        """Each column by a name of its own."""
        repeats = Counter(self.headings)
        return {
            f"{heading} column {index + 1}".lstrip() if repeats[heading] > 1 or not heading
            else heading: index
            for index, heading in enumerate(self.headings)
        }  # fmt: skip

    @property
    def names(self) -> list[str]:
        return list(self.position)

    def heading(self, name: str) -> str:
        return self.headings[self.position[name]]

    def find(self, wanted: str, option: str) -> str:
        """The column that an option names, in any case."""
        if wanted in self.position:
            return wanted
        for fold in (str.casefold, words):
            for name in self.position:
                if fold(name) == fold(tidy(wanted)):
                    return name
        # Options may have been saved before a heading in the row above or below was read.
        for at, name in enumerate(self.names[:5]):
            if wanted == f"column {at + 1}" and role_of(name) in (*LABEL_ROLES, "region"):
                return name
        raise InputError(
            f"data.{option} names the column {wanted!r}, which is not in the file. "
            f"{suggestion(wanted, self.names)}"
        )

    def column(self, name: str) -> Column:
        if name not in self._columns:
            self._columns[name] = Column.of(self.cells[self.position[name]])
        return self._columns[name]

    def sample(self, name: str, size: int = _SAMPLE) -> Column:
        """Cells from all through the column. The same rows are drawn for every column."""
        cells = self.cells[self.position[name]]
        if len(self) > size:
            cells = _at(cells, np.sort(np.random.default_rng(0).choice(len(self), size, False)))
        return Column.of(cells)

    def stated(self, name: str) -> list[str]:
        """The different values in a sample of the column, less blanks and unknowns."""
        return [text for text in self.sample(name).labels if not is_unknown(text)]

    def stacked(
        self,
        others: list[int],
        heading: str,
        labels: list[str],
        values: Mapping[str, list[int | None]],
    ) -> "Table":
        """A copy of the `others` for each label, one below another.

        Args:
            heading: The new column that holds the labels.
            values: For each further column, the position of its cells under each label, if any.
        """
        cells = len(self) * len(labels) * (len(others) + len(values) + 1)
        limits.require_at_most(cells, limits.TABLE_CELLS, "cells", "Export fewer columns.")
        blank = pa.repeat("", len(self))
        parts = [
            *([self.cells[at]] * len(labels) for at in others),
            [pa.repeat(label, len(self)) for label in labels],
            *([blank if at is None else self.cells[at] for at in own] for own in values.values()),
        ]
        headings = [*(self.headings[at] for at in others), heading, *values]
        rows = np.tile(self.rows, len(labels))
        return replace(self, headings=headings, cells=[*map(end_to_end, parts)], rows=rows)

    def numbers(self, name: str, whole: bool = False, decimal: str | None = None) -> np.ndarray:
        """A numeric column, with NaN for blanks and marks."""
        column = self.column(name)
        decimal = decimal or decimal_mark(column.labels, self.separator, whole)
        values = [np.nan if not t or is_mark(t) else number(t, decimal) for t in column.labels]
        if None in values:
            row = int((column.codes == values.index(None)).argmax())
            raise InputError(
                f"Row {self.rows[row]}: {quoted(column[row])} in {quoted(name)} is not a number. "
                "Correct it or leave it blank."
            )
        return np.array(values, float)[column.codes]

    def corner(self, rows: int, columns: int) -> dict[int, list[str]]:
        """The first cells, by their row's number."""
        cells = zip(*(column[:rows].to_pylist() for column in self.cells[:columns]), strict=True)
        return {int(number): list(row) for number, row in zip(self.rows, cells, strict=False)}

    def take(self, kept: np.ndarray) -> "Table":
        """The rows where `kept` is true."""
        if kept.all():
            return self
        mask = pa.array(kept)
        return replace(
            self, cells=[cells.filter(mask) for cells in self.cells], rows=self.rows[kept]
        )

    def with_column(self, heading: str, cells: Texts) -> "Table":
        return replace(self, headings=[*self.headings, heading], cells=[*self.cells, cells])

    def trimmed(self) -> "Table":
        """Without empty rows, repeats of the header, or columns with no name and no values."""
        stripped = cache(lambda at: _stripped(self.cells[at]))
        spare = self._rows_equal_to([""] * len(self.cells), stripped)
        if any(self.headings):
            spare |= self._rows_equal_to(self.headings, stripped)
        table = self.take(~spare)
        kept = [
            index
            for index, cells in enumerate(table.cells)
            if self.headings[index] or pc.any(pc.not_equal(_stripped(cells), "")).as_py()
        ]
        headings, cells = ([part[i] for i in kept] for part in (table.headings, table.cells))
        return replace(table, headings=headings, cells=cells)

    def _rows_equal_to(self, texts: list[str], stripped: Callable[[int], Texts]) -> np.ndarray:
        equal = np.ones(len(self), bool)
        for at, text in enumerate(texts):
            if not equal.any():
                break
            equal &= pc.equal(stripped(at), text).to_numpy(zero_copy_only=False)
        return equal


def _at(cells: Texts, rows: Int[np.ndarray, "some"]) -> Texts:
    """The cells in these sorted rows. Arrow's own `take` would first copy the whole column."""
    chunks = getattr(cells, "chunks", [cells])
    starts = np.cumsum([0, *map(len, chunks)])
    parts = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    return end_to_end(
        chunk.take(own - start) for chunk, own, start in zip(chunks, parts, starts, strict=False)
    )


def _stripped(cells: Texts) -> Texts:
    return pc.utf8_trim(cells, " \t\xa0\ufeff\x00\x1a")


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        # A trailing zero keeps 1.234 from being taken for a number with a thousands mark.
        return (
            str(int(value)) if value.is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", str(value))
        )
    if isinstance(value, dt.datetime):
        return value.isoformat(" ", "seconds")
    return str(value)


def end_to_end(parts: Iterable[Texts]) -> pa.ChunkedArray:
    chunks = [chunk for part in parts for chunk in getattr(part, "chunks", [part])]
    return pa.chunked_array(chunks, pa.string())


def table_of_rows(headings: list[str], rows: list[list[str]], first_row: int) -> Table:
    """From rows that are no longer than the header."""
    cells = [
        pa.array([row[index] if index < len(row) else "" for row in rows], pa.string())
        for index in range(len(headings))
    ]
    return Table(headings, cells, np.arange(len(rows)) + first_row)
