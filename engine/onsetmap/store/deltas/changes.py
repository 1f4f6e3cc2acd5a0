"""One version of an archive as its change from another, with nothing lost.

A change is a ZIP file of an index, and of the compressed bytes that the index points into. With no
reference, it holds the whole version.
"""

import io
import json
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from onsetmap.data.archive import FORMAT_VERSION, Archive, require_known_format, side_by_side
from onsetmap.store.deltas.arrays import (
    ArrayChange,
    are_equal,
    array_change,
    changed_array,
    compressed,
    decompressing,
)

Index = dict[str, Any]


class Version:
    """A change with its reference. Each array or table is rebuilt when it is asked for."""

    def __init__(self, change: bytes, reference: "Version | None" = None) -> None:
        with zipfile.ZipFile(io.BytesIO(change)) as file:
            self._index: Index = json.loads(decompressing(file.read("index")).read())
            self._content = memoryview(file.read("content"))
        require_known_format(self._index["format_version"], "What was stored")
        self._reference = reference
        self.size: int = len(change) + (reference.size if reference else 0)
        self.arrays: Index = self._index["arrays"]
        self.tables: Index = self._index["tables"]

    @cached_property
    def facts(self) -> Index:
        return _changed_facts(
            self._index["facts"], self._reference.facts if self._reference else {}
        )

    def array(self, name: str) -> np.ndarray:
        """A copy of the caller's own."""
        if isinstance(entry := self.arrays[name], str):
            return self.array(entry)
        change, before = ArrayChange(*entry["change"]), None
        if self._reference and change.shared:
            before = _for_streams(self._reference.array(name), entry.get("streams"))
        return changed_array(change, self._bytes(entry), before)

    def table(self, name: str) -> pd.DataFrame:
        entry = self.tables[name]
        if "at" not in entry:
            assert self._reference
            return self._reference.table(name)
        own = pd.read_parquet(io.BytesIO(decompressing(self._bytes(entry)).read()))
        if "rows" not in entry:
            return own
        assert self._reference
        return _with_rows(self._reference.table(name), own, entry["rows"])

    def archive(self) -> Archive:
        arrays = side_by_side(self.array, list(self.arrays), self.size)
        tables = {name: self.table(name) for name in self.tables}
        return Archive(self.facts, dict(zip(self.arrays, arrays, strict=True)), tables)

    def _bytes(self, entry: Index) -> memoryview:
        return self._content[slice(*entry["at"])]


def as_stored(archive: Archive) -> Archive:
    """With its facts and tables as they will be read back, so that equal ones compare equal."""
    tables = {name: pd.read_parquet(io.BytesIO(_parquet(t))) for name, t in archive.tables.items()}
    arrays = {name: np.asarray(array) for name, array in archive.arrays.items()}
    return Archive(json.loads(json.dumps(archive.facts)), arrays, tables)


def change_from(reference: Archive | None, archive: Archive) -> bytes:
    """Both are `as_stored`, or were read back."""
    old, arrays = reference or Archive(), archive.arrays
    streams, earlier = (each.facts.get("dataset", {}).get("streams", []) for each in (archive, old))
    widths = [(len(streams),), (len(earlier),)]

    def changed(name: str) -> tuple[Index | str, bytes]:
        array, before, entry = arrays[name], old.arrays.get(name), Index()
        # A score is often kept under two names.
        first = next(other for other in arrays if other == name or are_equal(arrays[other], array))
        if first != name:
            return first, b""
        if (
            before is not None
            and streams != earlier
            and [array.shape[2:], before.shape[2:]] == widths
        ):
            # A new disease must not make the others' history look changed.
            entry["streams"] = [earlier.index(each) if each in earlier else 0 for each in streams]
            before = _for_streams(before, entry["streams"])
        change, content = array_change(array, before)
        return entry | {"change": change}, content

    found = side_by_side(changed, list(arrays), sum(array.nbytes for array in arrays.values()))
    found += [_table_change(table, old.tables.get(name)) for name, table in archive.tables.items()]
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as file:
        with file.open("content", "w", force_zip64=True) as member:
            start = 0
            for entry, content in found:
                if isinstance(entry, dict) and (entry or content):
                    entry["at"] = start, start + len(content)
                start += member.write(content)
        entries = [entry for entry, _ in found]
        index = {
            "format_version": FORMAT_VERSION,
            "facts": _facts_change(archive.facts, old.facts),
            "arrays": dict(zip(arrays, entries, strict=False)),
            "tables": dict(zip(archive.tables, entries[len(arrays) :], strict=True)),
        }
        file.writestr("index", compressed(json.dumps(index).encode()))
    return packed.getvalue()


def _for_streams(cells: np.ndarray, streams: Sequence[int] | None) -> np.ndarray:
    return cells if streams is None else np.take(cells, streams, axis=2)


def _facts_change(facts: Index, old: Index) -> Index:
    """None for a value that is the same, a change for a table, and otherwise a list of it alone."""

    def change(key: str, value: Any) -> Any:
        if key in old and json.dumps(value) == json.dumps(old[key]):
            return None
        is_table = isinstance(value, dict) and isinstance(old.get(key), dict)
        return _facts_change(value, old[key]) if is_table else [value]

    return {key: change(key, value) for key, value in facts.items()}


def _changed_facts(changes: Index, old: Index) -> Index:
    def value(key: str, change: Any) -> Any:
        if isinstance(change, dict):
            return _changed_facts(change, old[key])
        return old[key] if change is None else change[0]

    return {key: value(key, change) for key, change in changes.items()}


def _table_change(table: pd.DataFrame, old: pd.DataFrame | None) -> tuple[Index, bytes]:
    """If most of its rows are the reference's, it keeps the others, and runs of row numbers."""
    if old is not None and table.dtypes.equals(old.dtypes):
        # A column of lists cannot be hashed.
        with suppress(TypeError):
            new, known = (
                pd.util.hash_pandas_object(t, index=False).to_numpy() for t in (table, old)
            )
            if np.array_equal(new, known) and table.equals(old):
                return {}, b""
            if not len(old):
                return {}, compressed(_parquet(table))
            hashes, first = np.unique(known, return_index=True)
            rows = first[np.minimum(np.searchsorted(hashes, new), len(hashes) - 1)]
            is_own = known[rows] != new
            rows[is_own] = len(old) + np.arange(is_own.sum())
            starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
            runs = np.column_stack([rows[starts], np.diff(starts, append=len(rows))]).tolist()
            if 4 * len(runs) < (~is_own).sum():
                own = _parquet(table[is_own])
                if _with_rows(old, pd.read_parquet(io.BytesIO(own)), runs).equals(table):
                    return {"rows": runs}, compressed(own)
    return {}, compressed(_parquet(table))


def _with_rows(old: pd.DataFrame, own: pd.DataFrame, runs: list[list[int]]) -> pd.DataFrame:
    rows = np.concatenate([np.arange(start, start + length) for start, length in runs])
    both = pd.concat([old, own], ignore_index=True) if len(own) else old
    return both.take(rows).reset_index(drop=True)


def _parquet(table: pd.DataFrame) -> bytes:
    floats = [str(name) for name in table.select_dtypes(("float32", "float64"))]
    content: bytes = table.to_parquet(
        index=False,
        compression="zstd",
        use_dictionary=[str(name) for name in table if str(name) not in floats],
        use_byte_stream_split=floats,
        write_statistics=False,
    )
    return content
