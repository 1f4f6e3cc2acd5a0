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
            name: pd.concat(
                [p.tables[name].assign(stream=stream) for stream, p in named if name in p.tables],
                ignore_index=True,
            )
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


def _stacked(cells: list[np.ndarray]) -> np.ndarray:
    return np.atleast_3d(cells[0]) if len(cells) == 1 else np.dstack(cells)


def one_stream(result: Result, stream: str) -> Result:
    """The part of a joined result that belongs to one stream, without its checks."""
    data = result.data.only(stream)
    index = result.data.counts.streams.index(stream)
    # A slice copies nothing, and a list leaves the other streams' memory free to go.
    own = slice(None) if len(result.data.counts.streams) == 1 else [index]
    return replace(
        result,
        data=data,
        expected=result.expected[:, :, own],
        score=result.score[:, :, own],
        alarm=result.alarm[:, :, own],
        columns={name: cells[:, :, own] for name, cells in result.columns.items()},
        tables={
            name: table[table["stream"] == stream].drop(columns="stream")
            for name, table in result.tables.items()
        },
        checks=(),
        state=arrays_under(str(index), result.state),
    )
