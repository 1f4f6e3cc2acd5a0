"""Any layout as one long list of records, with a ledger of those set aside."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from onsetmap.axes import Bool, Int
from onsetmap.data.counts import DEFAULT_STREAM
from onsetmap.data.reading.files.table import Table, end_to_end
from onsetmap.data.reading.layout.columns import Columns
from onsetmap.data.reading.layout.date_columns import period_hint
from onsetmap.data.reading.layout.profile import EDGE_COLUMNS
from onsetmap.data.reading.maps.nested import within
from onsetmap.data.reading.maps.region_matching import with_state, written_code
from onsetmap.data.reading.parsing.date_formats import Hint, full_year, spelled
from onsetmap.data.reading.parsing.numbers import is_mark
from onsetmap.data.reading.parsing.report import quoted
from onsetmap.data.reading.parsing.seasons import calendar_years, season_start
from onsetmap.data.reading.parsing.text import Column, is_total, is_unknown
from onsetmap.errors import InputError

Mask = Bool[np.ndarray, "record"]

WHOLE_AREA = "all"
TOTAL_ROWS = "totals of other rows"
NOTE_ROWS = "notes, not data"

_LONG_LIST = 200_000
_ISO_TIME = len("2024-03-04 05:06:07")


@dataclass(eq=False)
class Records:
    """One record for each row of a long table, or each cell of a wide one.

    Attributes:
        source: Each record's position in the table.
        value: None in a list of cases.
        fate: 0 while a record is in use; otherwise one more than its position in `reasons`.
        fallbacks: The records that each column of `data.date_fallback` gave a date to.
        has_split_weeks: A week at the turn of the year has rows under each of its two years.
    """

    table: Table
    columns: Columns
    source: Int[np.ndarray, "record"]
    when: Column
    where: Column
    what: Column
    value: Column | None
    hint: Hint
    fate: Int[np.ndarray, "record"]
    reasons: list[str] = field(default_factory=list)
    fallbacks: dict[str, Mask] = field(default_factory=dict)
    has_split_weeks: bool = False

    @property
    def live(self) -> Mask:
        return self.fate == 0

    @property
    def unused(self) -> list[str]:
        """The columns that have no use, short of those far into a wide table."""
        used = self.columns.used
        return [name for name in self.table.names[:EDGE_COLUMNS] if name not in used]

    def set_aside(self, records: Mask | Int[np.ndarray, "some"], reason: str) -> None:
        """A record keeps the first reason that it was given."""
        chosen = np.flatnonzero(records) if records.dtype == bool else records
        chosen = chosen[self.fate[chosen] == 0]
        if len(chosen):
            if reason not in self.reasons:
                self.reasons.append(reason)
            self.fate[chosen] = self.reasons.index(reason) + 1

    def aside_as(self, *reasons: str) -> Mask:
        fates = [self.reasons.index(reason) + 1 for reason in reasons if reason in self.reasons]
        return np.isin(self.fate, fates)

    def row(self, record: int | np.integer) -> int:
        return int(self.table.rows[self.source[record]])

    def place_of(self, record: int | np.integer) -> str:
        """Where a record is in the file, to begin a message with."""
        if len(self.columns.counts) < 2:
            return f"Row {self.row(record)}"
        return f"Row {self.row(record)}, column {self.columns.counts[record // len(self.table)]!r}"

    def other(self, name: str) -> Column:
        return self.table.column(name).take(self.source)


def records_of(table: Table, columns: Columns) -> Records:
    across = max(len(columns.counts), 1)
    source = np.tile(np.arange(len(table), dtype=np.int32), across)

    def down(name: str | None, otherwise: str = "") -> Column:
        if name is None:
            return Column(np.zeros(len(source), np.int8), pa.array([otherwise]))
        return table.column(name) if across == 1 else table.column(name).take(source)

    def headings() -> Column:
        labels = Column.of([table.heading(name) or name for name in columns.counts])
        return labels.take(np.repeat(np.arange(across, dtype=np.int32), len(table)))

    read_date = (
        partial(_without_seconds, table) if columns.is_list and len(table) > _LONG_LIST else down
    )
    parts = [read_date(name) for name in columns.date]
    hint = period_hint(columns.date[-1]) if columns.date else None
    if columns.layout == "dates-across":
        parts.append(headings())
        numbers = [int(text) for text in parts[-1].labels if text.isascii() and text.isdigit()]
        kinds = {found.kind for found in map(spelled, parts[-1].labels) if found}
        hint = "week" if 31 < max(numbers, default=0) <= 53 or kinds == {"week"} else None
    if len(parts) > 1 and any(map(season_start, parts[0].labels)):
        if hint != "week" or len(parts) > 2:
            raise InputError(
                f"{quoted(columns.date[0])} holds seasons, which are read only with week numbers. "
                "Export a date or a calendar year too."
            )
        parts[0] = calendar_years(
            parts[0], parts[1].relabelled([*map(written_code, parts[1].labels)])
        )
    where = headings() if columns.layout == "regions-across" else down(columns.region, WHOLE_AREA)
    if columns.state and columns.region:
        where = with_state(where, down(columns.state))
    for name in reversed(columns.parents):
        where = within(where, down(name))
    what = down(columns.stream, DEFAULT_STREAM)
    if columns.layout == "long" and across > 1:
        what = what.joined(headings(), " ") if columns.stream else headings()
    value = None
    if len(columns.counts) == 1:
        value = table.column(columns.counts[0])
    elif columns.counts:
        cells = (table.cells[table.position[name]] for name in columns.counts)
        value = Column.of(end_to_end(cells))
    fate = np.zeros(len(source), np.int8)
    when, fallbacks = _one_date(parts), {}
    for name in columns.date_fallback:
        when, fallbacks[name] = _filled(when, read_date(name))
    return Records(table, columns, source, when, where, what, value, hint, fate, [], fallbacks)


def _filled(dates: Column, others: Column) -> tuple[Column, Mask]:
    """The dates with their blanks taken from the others, and the records where that was done."""
    used = dates.where(is_undated) & ~others.where(is_undated)
    codes = np.where(used, others.codes.astype(np.int64) + len(dates.texts), dates.codes)
    kept, codes = np.unique(codes, return_inverse=True)
    texts = pa.concat_arrays([dates.texts, others.texts]).take(kept)
    return Column(codes, texts).relabelled(texts), used


def is_undated(text: str) -> bool:
    return is_unknown(text) or is_mark(text)


def _without_seconds(table: Table, name: str) -> Column:
    """Times to the second are nearly all different, which is slow. No time zone needs them."""
    cells = table.cells[table.position[name]]
    if not any(":" in text for text in table.sample(name).labels):
        return table.column(name)
    if pc.all(pc.equal(pc.binary_length(cells), _ISO_TIME)).as_py():
        colons = pc.binary_slice(cells.cast(pa.binary()), _ISO_TIME - 3, _ISO_TIME - 2)
        if pc.all(pc.equal(colons, b":")).as_py():
            return Column.of(pc.binary_replace_slice(cells, _ISO_TIME - 2, _ISO_TIME, "00"))
    return Column.of(
        pc.replace_substring_regex(cells, r"(\d:\d\d):\d\d(?:[.,]\d+)?($|[^:])", r"\1:00\2")
    )


def _one_date(parts: list[Column]) -> Column:
    """A year, and a week or a month and day, written as one date."""
    if len(parts) == 1:
        return parts[0]
    parts = [part.relabelled([*map(written_code, part.labels)]) for part in parts]
    if len(parts) == 3 or any(len(text) in (3, 4) and text.isdigit() for text in parts[0].labels):
        date = parts[0]
    else:
        years = [text.isascii() and text.isdigit() and int(text) > 12 for text in parts[0].labels]
        date = parts[0].relabelled(
            [
                str(full_year(int(t))) if is_year else t
                for t, is_year in zip(parts[0].labels, years, strict=True)
            ]
        )
    for part in parts[1:]:
        date = date.joined(part, "\t")

    def written(text: str) -> str:
        pieces = text.split("\t")
        odd = (piece for piece in pieces if is_total(piece) or is_unknown(piece))
        return max(odd, key=is_total, default="-".join(pieces))

    return date.relabelled([*map(written, date.labels)])
