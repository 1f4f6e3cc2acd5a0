"""Joining the results of a model that was fitted to each stream in turn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from onsetmap.data.archive import arrays_under
from onsetmap.data.dataset import Dataset
from onsetmap.results.result import Result


def join_streams(data: Dataset, parts: Sequence[Result]) -> Result:
    """One result from one part for each of `data`'s streams. Tables gain a `stream` column."""
    named = list(zip(data.counts.streams, parts, strict=True))
    blank = np.full_like(parts[0].score, np.nan)
    columns = dict.fromkeys(name for part in parts for name in part.columns)
    tables = dict.fromkeys(name for part in parts for name in part.tables)
    return replace(
        parts[0],
        data=data,
        expected=_stacked([part.expected for part in parts]),
        score=_stacked([part.score for part in parts]),
        alarm=_stacked([part.alarm for part in parts]),
        columns={
            name: _stacked([part.columns.get(name, blank) for part in parts]) for name in columns
        },
        tables={
            name: _labelled({stream: p.tables[name] for stream, p in named if name in p.tables})
            for name in tables
        },
        checks=tuple(
            replace(check, message=f"{stream}: {check.message}") if len(parts) > 1 else check
            for stream, part in named
            for check in part.checks
        ),
        state={
            f"{index}/{name}": array
            for index, part in enumerate(parts)
            for name, array in part.state.items()
        },
    )


def _labelled(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    own = list(tables.values())
    joined = pd.concat(own, ignore_index=True) if len(own) > 1 else own[0].reset_index(drop=True)
    joined["stream"] = pd.array(list(tables), dtype=str).repeat([len(table) for table in own])
    return joined


def _rows_of(stream: str, table: pd.DataFrame, is_alone: bool) -> pd.DataFrame:
    rows = table.copy(deep=False)
    streams = rows.pop("stream").array
    if is_alone:
        return rows
    own = np.flatnonzero(streams == stream)
    # A stream's rows lie together unless the table was sorted, and a slice copies nothing.
    is_run = len(own) and own[-1] - own[0] == len(own) - 1
    return rows.iloc[own[0] : own[-1] + 1] if is_run else rows.take(own)


def _stacked(cells: list[np.ndarray]) -> np.ndarray:
    return np.atleast_3d(cells[0]) if len(cells) == 1 else np.dstack(cells)


def one_stream(result: Result, stream: str) -> Result:
    """The part of a joined result that belongs to one stream, without its checks."""
    data = result.data.only(stream)
    index = result.data.counts.streams.index(stream)
    # A slice copies nothing, and a list leaves the other streams' memory free to go.
    is_alone = len(result.data.counts.streams) == 1
    own = slice(None) if is_alone else [index]
    return replace(
        result,
        data=data,
        expected=result.expected[:, :, own],
        score=result.score[:, :, own],
        alarm=result.alarm[:, :, own],
        columns={name: cells[:, :, own] for name, cells in result.columns.items()},
        tables={name: _rows_of(stream, table, is_alone) for name, table in result.tables.items()},
        checks=(),
        state=arrays_under(str(index), result.state),
    )


def with_streams(result: Result, data: Dataset) -> Result:
    """The result with the streams of `data`. One that it lacks has no scores."""
    own, wanted = result.data.counts.streams, data.counts.streams
    index = [own.index(stream) if stream in own else 0 for stream in wanted]
    has = np.isin(wanted, own)

    def moved(cells: np.ndarray, blank: float = np.nan) -> np.ndarray:
        return np.where(has, cells[:, :, index], blank)

    return replace(
        result,
        data=data,
        expected=moved(result.expected),
        score=moved(result.score),
        alarm=moved(result.alarm, False),
        columns={name: moved(cells) for name, cells in result.columns.items()},
    )
