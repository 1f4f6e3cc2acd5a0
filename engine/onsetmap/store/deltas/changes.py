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
    array_change,
    changed_array,
    compressed,
    decompressing,
    first_names,
)
from onsetmap.store.deltas.bundles import Bytes

Index = dict[str, Any]

TEXT = pd.StringDtype(na_value=np.nan)
_PLAIN = {np.dtype(float), np.dtype(np.int64), np.dtype(bool), TEXT}


class InMemory:
    """A version that has been read, to serve as a reference. What it hands out cannot change it."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self.facts = archive, archive.facts
        self.size = sum(array.nbytes for array in archive.arrays.values())

    def array(self, name: str) -> np.ndarray:
        view = self._archive.arrays[name].view()
        view.flags.writeable = False
        return view

    def table(self, name: str) -> pd.DataFrame:
        return self._archive.tables[name].copy(deep=False)

    def archive(self) -> Archive:
        arrays = {name: self.array(name) for name in self._archive.arrays}
        return Archive(self.facts, arrays, {n: self.table(n) for n in self._archive.tables})


class Version:
    """A change with its reference. Each array or table is rebuilt when it is asked for."""

    def __init__(self, change: Bytes, reference: "Version | InMemory | None" = None) -> None:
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
        first = [name for name, entry in self.arrays.items() if not isinstance(entry, str)]
        own = dict(zip(first, side_by_side(self.array, first, self.size), strict=True))
        arrays = {n: own[n] if n in own else own[twin].copy() for n, twin in self.arrays.items()}
        return Archive(self.facts, arrays, {name: self.table(name) for name in self.tables})

    def _bytes(self, entry: Index) -> memoryview:
        return self._content[slice(*entry["at"])]


def as_stored(archive: Archive) -> Archive:
    """With its facts and tables as they will be read back, so that equal ones compare equal."""
    tables = {name: _read_back(table) for name, table in archive.tables.items()}
    arrays = {name: np.asarray(array) for name, array in archive.arrays.items()}
    return Archive(json.loads(json.dumps(archive.facts)), arrays, tables)


def _read_back(table: pd.DataFrame) -> pd.DataFrame:
    """Parquet gives numbers and text back as they were, so a table of those needs no trial."""
    is_plain = all(dtype in _PLAIN for dtype in table.dtypes) and table.columns.dtype == TEXT
    return (
        table.reset_index(drop=True) if is_plain else pd.read_parquet(io.BytesIO(as_parquet(table)))
    )


def change_from(reference: Archive | None, archive: Archive, lasting: bool = True) -> bytes:
    """Both are `as_stored`, or were read back.

    Args:
        lasting: It will be kept for good, so a slower and tighter packing repays itself.
    """
    old, arrays = reference or Archive(), archive.arrays
    streams, earlier = (each.facts.get("dataset", {}).get("streams", []) for each in (archive, old))
    widths = [(len(streams),), (len(earlier),)]
    # A score is often kept under two names.
    first = first_names(arrays)

    def changed(name: str) -> tuple[Index | str, bytes]:
        array, before, entry = arrays[name], old.arrays.get(name), Index()
        if first[name] != name:
            return first[name], b""
        if (
            before is not None
            and streams != earlier
            and [array.shape[2:], before.shape[2:]] == widths
        ):
            # A new disease must not make the others' history look changed.
            entry["streams"] = [earlier.index(each) if each in earlier else 0 for each in streams]
            before = _for_streams(before, entry["streams"])
        change, content = array_change(array, before, lasting)
        return entry | {"change": change}, content

    found = side_by_side(changed, list(arrays), sum(array.nbytes for array in arrays.values()))
    found += [_table_change(t, old.tables.get(n), lasting) for n, t in archive.tables.items()]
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


def _table_change(
    table: pd.DataFrame, old: pd.DataFrame | None, by_rows: bool
) -> tuple[Index, bytes]:
    """If most of its rows are the reference's, it keeps the others, and runs of row numbers."""
    if old is None or not table.dtypes.equals(old.dtypes):
        return {}, compressed(as_parquet(table))
    if _are_same(table, old):
        return {}, b""
    # A column of lists cannot be hashed.
    with suppress(TypeError):
        if by_rows and len(old):
            new, known = _row_hashes(table), _row_hashes(old)
            hashes, first = np.unique(known, return_index=True)
            rows = first[np.minimum(np.searchsorted(hashes, new), len(hashes) - 1)]
            is_own = known[rows] != new
            rows[is_own] = len(old) + np.arange(is_own.sum())
            starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
            if 4 * len(starts) < (~is_own).sum():
                runs = np.column_stack([rows[starts], np.diff(starts, append=len(rows))]).tolist()
                if _with_rows(old, _read_back(table[is_own]), runs).equals(table):
                    return {"rows": runs}, compressed(as_parquet(table[is_own]))
    return {}, compressed(as_parquet(table))


def _are_same(table: pd.DataFrame, old: pd.DataFrame) -> bool:
    """pandas takes 0.0 and -0.0 as equal."""
    floats = [name for name, dtype in table.dtypes.items() if dtype.kind == "f"]
    signs = ((np.signbit(each[name].to_numpy(float)) for each in (table, old)) for name in floats)
    return table.equals(old) and all(np.array_equal(*pair) for pair in signs)


def _row_hashes(table: pd.DataFrame) -> np.ndarray:
    # Text repeats, and each category is hashed only once.
    text = {name: "category" for name, dtype in table.dtypes.items() if dtype == TEXT}
    return pd.util.hash_pandas_object(table.astype(text), index=False).to_numpy()


def _with_rows(old: pd.DataFrame, own: pd.DataFrame, runs: list[list[int]]) -> pd.DataFrame:
    rows = np.concatenate([np.arange(start, start + length) for start, length in runs])
    both = pd.concat([old, own], ignore_index=True) if len(own) else old
    return both.take(rows).reset_index(drop=True)


def as_parquet(table: pd.DataFrame) -> bytes:
    floats = [str(name) for name in table.select_dtypes(("float32", "float64"))]
    content: bytes = table.to_parquet(
        index=False,
        compression="zstd",
        use_dictionary=[str(name) for name in table if str(name) not in floats],
        use_byte_stream_split=floats,
        write_statistics=False,
    )
    return content
