"""Joining the results of a model that was fitted to each stream in turn."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np
import pandas as pd

from onsetmap.data.dataset import Dataset
from onsetmap.results.result import Check, Result

_CELLS_AT_ONCE = 2**16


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
        checks=tuple(check for s, part in named for check in named_checks(part, s))
        if len(parts) > 1
        else parts[0].checks,
        state={
            f"{index}/{name}": array
            for index, part in enumerate(parts)
            for name, array in part.state.items()
        },
    )


def named_checks(part: Result, stream: str) -> tuple[Check, ...]:
    return tuple(replace(check, message=f"{stream}: {check.message}") for check in part.checks)


def join_groups(data: Dataset, groups: Sequence[Result]) -> Result:
    """One result from joined results that cover `data`'s streams, in order."""
    tables = dict.fromkeys(name for group in groups for name in group.tables)
    firsts = np.cumsum([0, *(group.score.shape[2] for group in groups[:-1])])
    return replace(
        _with_cells_of(groups, data),
        tables={
            name: pd.concat([g.tables[name] for g in groups if name in g.tables], ignore_index=True)
            for name in tables
        },
        checks=tuple(check for group in groups for check in group.checks),
        state={
            f"{first + index}/{name}": array
            for first, group in zip(firsts, groups, strict=True)
            for index, state in _states(group).items()
            for name, array in state.items()
        },
    )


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
    own = list(tables.values())
    joined = pd.concat(own, ignore_index=True) if len(own) > 1 else own[0].reset_index(drop=True)
    joined["stream"] = pd.array(list(tables), dtype=str).repeat([len(table) for table in own])
    return joined


def _stacked(cells: list[np.ndarray]) -> np.ndarray:
    if len(cells) == 1:
        return np.atleast_3d(cells[0])
    cells = [np.atleast_3d(each) for each in cells]
    shape = (*cells[0].shape[:2], sum(each.shape[2] for each in cells))
    joined = np.empty(shape, np.result_type(*cells))
    # Streams lie side by side in memory, so a few periods at a time stay in the processor's cache.
    step = max(_CELLS_AT_ONCE // max(shape[1] * shape[2], 1), 1)
    for start in range(0, len(joined), step):
        periods = slice(start, start + step)
        np.concatenate([each[periods] for each in cells], axis=2, out=joined[periods])
    return joined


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
        index = self.result.data.counts.streams.index(stream)
        own = self._cut(self.result.data.only(stream), index, self._tables)
        return replace(own, state=self._states[index])

    def group(self, data: Dataset) -> Result | None:
        """The cells and tables of `data`'s streams, if they lie together here, and in order."""
        streams, wanted = self.result.data.counts.streams, data.counts.streams
        first = streams.index(wanted[0]) if wanted[0] in streams else 0
        is_here = streams[first : first + len(wanted)] == wanted
        return self._cut(data, first, self.result.tables) if is_here else None

    def _cut(self, data: Dataset, first: int, tables: Mapping[str, pd.DataFrame]) -> Result:
        result, streams = self.result, data.counts.streams
        own = np.s_[:, :, first : first + len(streams)]

        def rows_of(name: str) -> pd.DataFrame:
            table, rows = tables[name], np.concatenate([self._rows[name][s] for s in streams])
            # A stream's rows lie together unless the table was sorted, and a slice copies nothing.
            is_run = len(rows) and (np.diff(rows) == 1).all()
            return table.iloc[rows[0] : rows[-1] + 1] if is_run else table.take(rows)

        rows = {name: rows_of(name) for name in tables}
        return result.with_cells(itemgetter(own), data=data, tables=rows, checks=(), state={})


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
