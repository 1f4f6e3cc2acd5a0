"""Data frames as files in memory, so that they pass through the same checks."""

import io
import math

import pandas as pd
import pyarrow as pa

from onsetmap.data.reading.files.header import LEVELS
from onsetmap.data.reading.files.source import Source
from onsetmap.data.reading.files.table import cell_text
from onsetmap.errors import InputError


def table_source(frame: pd.DataFrame) -> Source:
    """A table's columns, with its index if that means something, and without any geometry."""
    # `unstack` leaves the name of the values as a level above every heading.
    while frame.columns.nlevels > 1 and len(frame.columns.unique(0)) == 1:
        frame = frame.droplevel(0, axis=1)
    frame = _with_index(frame)
    kept = [at for at, kind in enumerate(frame.dtypes) if kind.name != "geometry"]
    if not kept or not len(frame):
        raise InputError("The data frame is empty.")
    names = [_heading(frame.columns[at]) for at in kept]
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"The data frame has two columns named {repeated[0]!r}. Rename one.")
    table = pa.table([_cells(frame.iloc[:, at]) for at in kept], names)
    import pyarrow.parquet as pq

    pq.write_table(table, buffer := io.BytesIO(), compression="none")
    return Source("data frame", buffer.getvalue())


def map_source(frame: pd.DataFrame) -> Source:
    """A GeoDataFrame in degrees, or else a table of points."""
    if not has_shapes(frame):
        return Source("map", table_source(frame).content)
    if frame.crs is not None and frame.crs.geodetic_crs is not None:
        frame = frame.to_crs("EPSG:4326")
    frame = _with_index(frame)
    others = [name for name in frame.select_dtypes("geometry") if name != frame.geometry.name]
    text = frame.drop(columns=others).to_json(drop_id=True, default=str)
    return Source("map", text.encode())


def has_shapes(frame: pd.DataFrame) -> bool:
    return getattr(frame, "active_geometry_name", None) in list(frame.columns)


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """An unnamed index of whole numbers only counts the rows."""
    index = frame.index
    if index.names == [None] and pd.api.types.is_integer_dtype(index):
        return frame
    repeated = [name for name in index.names if name is not None and name in frame.columns]
    if len(repeated) == index.nlevels:
        return frame.reset_index(drop=True)
    if index.names == [None]:
        is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        frame = frame.rename_axis("date" if is_dated and "date" not in frame else "")
    return (frame.droplevel(repeated) if repeated else frame).reset_index(allow_duplicates=True)


def _heading(name: object) -> str:
    if isinstance(name, tuple):
        return LEVELS.join(filter(None, map(_heading, name)))
    return "" if name is pd.NaT else cell_text(name).removesuffix(" 00:00:00")


def _cells(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _cells(pd.Series(column.cat.categories)).take(
            pa.array(column.cat.codes, mask=column.isna().to_numpy())
        )
    if isinstance(column.dtype, pd.IntervalDtype):
        return pa.array(column.map(_age_group, na_action="ignore").astype("str"), pa.string())
    if isinstance(column.dtype, pd.PeriodDtype) and column.dt.freq.rule_code.startswith("W"):
        column = column.dt.start_time
    elif isinstance(column.dtype, pd.PeriodDtype) or column.dtype.kind in "Ocm":
        is_text = isinstance(column.dtype, pd.StringDtype)
        column = column if is_text else column.map(cell_text, na_action="ignore").astype("str")
        return pa.array(column, pa.string(), from_pandas=True)
    return pa.array(column, from_pandas=True)


def _age_group(interval: pd.Interval) -> str:
    """What `pandas.cut` makes of whole numbers, written as a file would have it."""
    low = 0 if interval.left < 0 else math.ceil(interval.left)
    low += low not in interval
    if math.isinf(interval.right):
        return f"{low}+"
    high = math.floor(interval.right)
    return f"{low}-{high - (high not in interval)}"
