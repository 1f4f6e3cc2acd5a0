"""Joining the results of a model that was fitted to each stream in turn."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np
import pandas as pd

from onsetmap.data.dataset import Dataset
from onsetmap.results.result import Check, Result


def join_streams(data: Dataset, parts: Sequence[Result]) -> Result:
    """One result from one part for each of `data`'s streams. Tables gain a `stream` column."""
    named = list(zip(data.counts.streams, parts, strict=True))
    tables = dict.fromkeys(name for part in parts for name in part.tables)
    return replace(
        _with_cells_of(parts, data),
        tables={
            name: _labelled({stream: p.tables[name] for stream, p in named if name in p.tables})
            for name in tables
        },
        checks=tuple(check for s, part in named for check in _named_checks(part, s))
        if len(parts) > 1
        else parts[0].checks,
        state={
            f"{index}/{name}": array
            for index, part in enumerate(parts)
            for name, array in part.state.items()
        },
    )


def _named_checks(part: Result, stream: str) -> tuple[Check, ...]:
    return tuple(replace(check, message=f"{stream}: {check.message}") for check in part.checks)


def _with_cells_of(parts: Sequence[Result], data: Dataset) -> Result:
    """A part that was not scored has no layers, and takes its thresholds from one that was."""

    def column(part: Result, name: str) -> np.ndarray:
        return part.columns.get(name, np.broadcast_to(np.nan, part.score.shape))

    columns = dict.fromkeys(name for part in parts for name in part.columns)
    return replace(
        next((part for part in parts if part.layers), parts[0]),
        data=data,
        expected=_stacked([part.expected for part in parts]),
        score=_stacked([part.score for part in parts]),
        alarm=_stacked([part.alarm for part in parts]),
        columns={name: _stacked([column(part, name) for part in parts]) for name in columns},
    )


def _labelled(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    # An empty table's columns have no type, and would take away that of the others.
    own = [table for table in tables.values() if len(table)] or [*tables.values()][:1]
    joined = pd.concat(own, ignore_index=True) if len(own) > 1 else own[0].reset_index(drop=True)
    joined["stream"] = pd.array(list(tables), dtype=str).repeat([*map(len, tables.values())])
    return joined


def _stacked(cells: list[np.ndarray]) -> np.ndarray:
    """Each stream's cells stay together in memory, which is far quicker than weaving them."""
    if len(cells) == 1:
        return np.atleast_3d(cells[0])
    return np.moveaxis(np.stack([np.atleast_3d(each)[:, :, 0] for each in cells]), 0, 2)


def _states(result: Result) -> dict[int, dict[str, np.ndarray]]:
    states = defaultdict[int, dict[str, np.ndarray]](dict)
    for key, array in result.state.items():
        index, _, name = key.partition("/")
        if index.isdecimal():
            states[int(index)][name] = array
    return states


class ByStream:
    """A joined result, to be taken apart. Its parts share its memory where they can."""

    def __init__(self, result: Result) -> None:
        self.result, self._states = result, _states(result)
        self._tables = {name: t.drop(columns="stream") for name, t in result.tables.items()}
        self._rows = {name: _rows_by_stream(table) for name, table in result.tables.items()}

    def part(self, stream: str) -> Result:
        """What belongs to one stream, without its checks."""
        result, index = self.result, self.result.data.counts.streams.index(stream)

        def rows_of(name: str) -> pd.DataFrame:
            table, rows = self._tables[name], self._rows[name][stream]
            # A stream's rows lie together unless the table was sorted, and a slice copies nothing.
            is_run = len(rows) and (np.diff(rows) == 1).all()
            return table.iloc[rows[0] : rows[-1] + 1] if is_run else table.take(rows)

        return result.with_cells(
            itemgetter(np.s_[:, :, index : index + 1]),
            data=result.data.only(stream),
            tables={name: rows_of(name) for name in self._tables},
            checks=(),
            state=self._states[index],
        )


def _rows_by_stream(table: pd.DataFrame) -> Mapping[Hashable, np.ndarray]:
    codes, streams = table["stream"].factorize()
    order = np.argsort(codes, kind="stable")
    rows = np.split(order, np.cumsum(np.bincount(codes)))
    return defaultdict(lambda: order[:0], zip(streams, rows, strict=False))


def with_streams(result: Result, data: Dataset) -> Result:
    """The result with the streams of `data`. One that it lacks has no scores."""
    own, wanted = result.data.counts.streams, data.counts.streams
    index = [own.index(stream) if stream in own else 0 for stream in wanted]
    has = np.isin(wanted, own)

    def moved(cells: np.ndarray) -> np.ndarray:
        return np.where(has, cells[:, :, index], False if cells is result.alarm else np.nan)

    return result.with_cells(moved, data=data)
