"""A whole `Result` as bytes, for the database and for `result.zip`."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from onsetmap.data.archive import Archive, pack_dataset, unpack_dataset
from onsetmap.data.dataset import Dataset
from onsetmap.results import tables
from onsetmap.results.result import Check, Layer, Provenance, Result

TABLE_PREFIX = "result/"
_BITS = 11


def result_to_bytes(result: Result) -> bytes:
    return pack_result(result).to_bytes()


def pack_result(result: Result, with_data: bool = True) -> Archive:
    archive = pack_dataset(result.data) if with_data else Archive()
    archive.facts["result"] = {
        "threshold": result.threshold,
        "thresholds": result.thresholds,
        "layers": [asdict(layer) for layer in result.layers],
        "checks": [asdict(check) for check in result.checks],
        "provenance": asdict(result.provenance),
    }
    archive.arrays |= {"expected": result.expected, "score": result.score, "alarm": result.alarm}
    archive.add_group("columns", result.columns)
    archive.add_group("state", result.state)
    archive.tables |= {TABLE_PREFIX + name: table for name, table in result.tables.items()}
    return archive


def split_working(archive: Archive) -> tuple[Archive, Archive]:
    """A packed result as what lasts, and the working part that only the newest results need.

    That part is all new each morning: the model's state, its draws and its exact forecast. What
    lasts has the forecast to about three figures.
    """
    forecast, draws = (TABLE_PREFIX + name for name in (tables.FORECAST, tables.DRAWS))
    state = {name: array for name, array in archive.arrays.items() if name.startswith("state/")}
    exact = {name: table for name, table in archive.tables.items() if name in (forecast, draws)}
    arrays = {name: array for name, array in archive.arrays.items() if name not in state}
    lasting = {name: table for name, table in archive.tables.items() if name != draws}
    if forecast in lasting:
        columns = {name: _rounded(column) for name, column in lasting[forecast].items()}
        lasting[forecast] = pd.DataFrame(columns, copy=False)
    return Archive(archive.facts, arrays, lasting), Archive({}, state, exact)


def _rounded(column: pd.Series) -> Any:
    """In binary, so that most of each float's bytes are zeros. Whole numbers stay as they are."""
    if column.dtype != np.float64:
        return column.array
    fraction, exponent = np.frexp(values := column.to_numpy())
    rounded = np.ldexp(np.round(fraction * 2**_BITS) / 2**_BITS, exponent)
    return np.where(values == np.floor(values), values, rounded)


def result_from_bytes(content: bytes, what: str = "The stored result") -> Result:
    return unpack_result(Archive.from_bytes(content, what))


def unpack_result(archive: Archive, data: Dataset | None = None) -> Result:
    """`data` is for a result that was packed without it."""
    facts = archive.facts["result"]
    return Result(
        data=data or unpack_dataset(archive),
        expected=archive.arrays["expected"],
        score=archive.arrays["score"],
        alarm=archive.arrays["alarm"],
        threshold=facts["threshold"],
        thresholds=tuple(facts["thresholds"]),
        layers=tuple(Layer(**layer) for layer in facts["layers"]),
        columns=archive.group("columns"),
        tables={
            name.removeprefix(TABLE_PREFIX): table
            for name, table in archive.tables.items()
            if name.startswith(TABLE_PREFIX)
        },
        checks=tuple(Check(**check) for check in facts["checks"]),
        state=archive.group("state"),
        provenance=Provenance(**facts["provenance"]),
    )
