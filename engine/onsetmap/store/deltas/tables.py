"""Small tables as arrays. Parquet takes milliseconds for each, and a morning has hundreds."""

import io
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from onsetmap.data.archive import Archive, arrays_under
from onsetmap.store.deltas.changes import TEXT, as_parquet

_LARGEST_EXACT = 2**53


def flattened(archive: Archive) -> Archive:
    """With no tables."""
    flat = Archive(archive.facts, dict(archive.arrays))
    for name, table in archive.tables.items():
        flat.add_group(f"table {name}", _as_arrays(table))
    return flat


class FlatTables(Mapping[str, pd.DataFrame]):
    """A flattened archive's tables whose names begin so. Each is made when it is asked for."""

    def __init__(self, archive: Archive, prefix: str) -> None:
        self._arrays, start = archive.arrays, f"table {prefix}"
        groups = (name.rpartition("/")[0] for name in self._arrays if name.startswith(start))
        self._groups = {group.removeprefix(start): group for group in groups}

    def __getitem__(self, name: str) -> pd.DataFrame:
        return _as_table(arrays_under(self._groups[name], self._arrays))

    def __contains__(self, name: object) -> bool:
        return name in self._groups

    def __iter__(self) -> Iterator[str]:
        return iter(self._groups)

    def __len__(self) -> int:
        return len(self._groups)


def _as_arrays(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """One array of numbers, in which a text is its place in a list of the column's texts."""
    cells, kinds, texts = np.empty(table.shape), [], {}
    for at, (name, column) in enumerate(table.items()):
        if column.dtype == TEXT:
            cells[:, at], words = column.array.factorize()
            texts[str(at)] = _as_json(words.tolist())
        elif isinstance(column.dtype, np.dtype) and _are_exact(values := column.to_numpy()):
            cells[:, at] = values
        else:
            return {"parquet": np.frombuffer(as_parquet(table), np.uint8)}
        kinds.append((name, str(column.dtype)))
    return {"columns": _as_json(kinds), "cells": cells, **texts}


def _are_exact(values: np.ndarray) -> bool:
    """Whether 64-bit floats hold them."""
    if values.dtype.kind in "iu":
        return bool(np.abs(values, dtype=float).max(initial=0) < _LARGEST_EXACT)
    return values.dtype.kind in "fb" or (values.dtype == object and not len(values))


def _as_table(arrays: Mapping[str, np.ndarray]) -> pd.DataFrame:
    if "columns" not in arrays:
        return pd.read_parquet(io.BytesIO(arrays["parquet"].tobytes()))
    columns: dict[str, Any] = {}
    for at, (name, kind) in enumerate(json.loads(arrays["columns"].tobytes())):
        values = arrays["cells"][:, at]
        if kind == TEXT:
            words = pd.array(json.loads(arrays[str(at)].tobytes()), dtype=TEXT)
            columns[name] = words.take(values.astype(int), allow_fill=True)
        else:
            columns[name] = values.astype(kind)
    return pd.DataFrame(columns, copy=False)


def _as_json(value: object) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)
