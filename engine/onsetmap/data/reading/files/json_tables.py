"""Tables in JSON: lists of records or rows, JSON lines, and DHIS2's analytics reply."""

import csv
import datetime as dt
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import orjson

from onsetmap.data.reading.files.source import choose_part
from onsetmap.data.reading.files.table import Table, cell_text, table_of_rows
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.text import tidy
from onsetmap.errors import InputError

_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{\]"]|\{\s*["}])')
_TEXT_OR_NAN = re.compile(rb'("(?:[^"\\]++|\\.)*+")|NaN')
# ArcGIS, GeoJSON and others wrap each record's fields in one of these.
_WRAPPERS = ("attributes", "properties", "fields")
_ROW_LISTS = ("data", "rows", "records", "results", "features", "items", "value")
_MORE_PAGES = ("next", "nextLink", "@odata.nextLink", "nextPage", "exceededTransferLimit")
_DHIS2_COLUMNS = {"dx": "disease", "pe": "date", "ou": "region", "value": "count"}


def is_json(content: bytes) -> bool:
    return bool(_START.match(content))


def read_json(content: bytes, part: str | None = None) -> Table:
    """`content` is UTF-8. `part` names the list to read, where there are several."""
    headings, rows = json_rows(content, part)
    return table_of_rows([*map(tidy, headings)], rows, 1)


def json_rows(content: bytes, part: str | None = None) -> tuple[list[str], list[list[str]]]:
    """The column names, and each row's cells as text."""
    document = _parsed(content.removeprefix(b"\xef\xbb\xbf"))
    if isinstance(document, dict):
        _require_whole(document)
        document = _dhis2(document) if _is_dhis2(document) else _listed(document, part)
    limits.require_at_most(len(document), limits.ROWS, "rows", "Export less at a time.")
    if document and all(isinstance(row, list) for row in document):
        headings, *rows = ([*map(_text, row)] for row in document)
        if any(len(row) != len(headings) for row in rows):
            raise InputError("The JSON's rows do not all have one value for each column name.")
        return headings, rows
    if not all(isinstance(row, dict) for row in document):
        raise InputError("The JSON is not a table. It needs a list of records, one for each row.")
    records = [dict(_flattened(row)) for row in document]
    # A record may leave out its empty fields.
    headings = list(dict.fromkeys(name for record in records for name in record))
    cells = len(records) * len(headings)
    limits.require_at_most(cells, limits.TABLE_CELLS, "cells", "Export fewer columns.")
    return headings, [[record.get(name, "") for name in headings] for record in records]


def as_csv(rows: Iterable[Iterable[str]]) -> bytes:
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue().encode()


def _parsed(content: bytes) -> Any:
    if b"NaN" in content:
        # Python writes a missing number in this way, although JSON does not allow it.
        content = _TEXT_OR_NAN.sub(lambda found: found[1] or b"null", content)
    try:
        return orjson.loads(content)
    except orjson.JSONDecodeError as error:
        with suppress(orjson.JSONDecodeError):
            return [orjson.loads(line) for line in content.splitlines() if line.strip()]
        raise InputError(f"The JSON is damaged or cut short, at line {error.lineno}.") from error


def _require_whole(document: Mapping[str, Any]) -> None:
    """One page of a longer table would pass for a fall in cases."""
    if document.get("error") or document.get("status") == "ERROR":
        raise InputError("The JSON is a service's error message, and not a table.")
    levels = [document, *(value for value in document.values() if isinstance(value, dict))]
    for level in levels:
        total, records = level.get("total"), level.get("records")
        is_short = isinstance(total, int) and isinstance(records, list) and len(records) < total
        if is_short or any(level.get(key) for key in _MORE_PAGES):
            raise InputError(
                "The JSON is one page of a longer table. Ask for all its rows at once."
            )


def _listed(document: Mapping[str, Any], part: str | None) -> list[Any]:
    """The rows that an object holds."""
    for names, rows in (("columns", "data"), ("columns", "rows"), ("headers", "rows")):
        headings, body = document.get(names), document.get(rows)
        is_table = isinstance(headings, list) and isinstance(body, list)
        if is_table and all(isinstance(row, list) for row in document[rows]):
            named = [h.get("name") if isinstance(h, dict) else h for h in document[names]]
            return [named, *document[rows]]
    if lists := dict(_lists_of_records(document)):
        usual = [name for name in lists if name.rpartition(".")[2] in _ROW_LISTS]
        names_of_lists = usual if usual and part is None else list(lists)
        return lists[choose_part(names_of_lists, part, "list of records", "sheet")]
    columns = list(document.values())
    if columns and all(isinstance(column, dict) for column in columns):
        # pandas keys each column's cells by the row's label.
        labels = dict.fromkeys(label for column in columns for label in column)
        columns = [[column.get(label) for label in labels] for column in columns]
    if columns and all(isinstance(c, list) and len(c) == len(columns[0]) for c in columns):
        return [list(document), *map(list, zip(*columns, strict=True))]
    # JSON lines with only one row.
    return [document]


def _lists_of_records(document: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, list]]:
    for name, value in document.items():
        if isinstance(value, dict):
            yield from _lists_of_records(value, f"{path}{name}.")
        elif isinstance(value, list) and (
            isinstance(value[0], dict) if value else name in _ROW_LISTS
        ):
            yield f"{path}{name}", value


def _flattened(record: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, str]]:
    for name, value in record.items():
        if not isinstance(value, dict):
            yield f"{path}{name}", _text(value)
        elif value.get("type") == "Point" and isinstance(value.get("coordinates"), list):
            axes = (f"{path}{name}.longitude", f"{path}{name}.latitude")
            yield from zip(axes, map(_text, value["coordinates"]), strict=False)
        else:
            is_wrapper = name in _WRAPPERS and not path
            yield from _flattened(value, "" if is_wrapper else f"{path}{name}.")


def _text(value: Any) -> str:
    if isinstance(value, list | dict):
        return orjson.dumps(value).decode()
    return "" if value is None else cell_text(value)


def _is_dhis2(document: Mapping[str, Any]) -> bool:
    headers, rows = document.get("headers"), document.get("rows")
    if not (isinstance(headers, list) and isinstance(rows, list)):
        return False
    names = [header.get("name") for header in headers if isinstance(header, dict)]
    return len(names) == len(headers) and "value" in names and ("pe" in names or "dx" in names)


def _dhis2(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Ids become names. A region keeps its id too, since DHIS2's own map is keyed by it."""
    try:
        about = document.get("metaData") or {}
        names = dict(about.get("names") or {})
        names |= {key: item.get("name", key) for key, item in (about.get("items") or {}).items()}
        keys = [header["name"] for header in document["headers"]]
        # The reply's rows come in any order, and the same data should make the same table.
        rows = [dict(zip(keys, row, strict=True)) for row in sorted(document["rows"])]
        return [dict(_dhis2_cells(row, names)) for row in rows]
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError("The DHIS2 reply's rows do not match its headers.") from error


def _dhis2_cells(row: Mapping[str, str], names: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    for key, cell in row.items():
        heading = _DHIS2_COLUMNS.get(key) or names.get(key, key)
        if key == "ou":
            yield "region id", cell
        if key == "pe":
            yield heading, _dhis2_period(cell)
        else:
            yield heading, cell if key == "value" else names.get(cell, cell)


def _dhis2_period(period: str) -> str:
    """Elsewhere 202403 may be a week, and 2024W10 an MMWR week. In DHIS2 neither is."""
    if week := re.fullmatch(r"(\d{4})W(\d\d?)", period):
        return dt.date.fromisocalendar(int(week[1]), int(week[2]), 1).isoformat()
    return re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", period)
