"""Tables and data frames whose rows have points or shapes of their own."""

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from onsetmap.data.reading.files.frames import has_shapes
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.maps.formats import axis_column
from onsetmap.data.reading.maps.region_matching import Places
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report, quoted
from onsetmap.data.reading.parsing.synonyms import role_of
from onsetmap.data.reading.parsing.text import Column
from onsetmap.data.regions import Regions
from onsetmap.errors import InputError

PLACED = "region that holds the point"
_WIDEST_LIST = 300
_OUTSIDE = "a point outside every area"


def are_points(frame: pd.DataFrame) -> bool:
    return has_shapes(frame) and set(frame.geom_type.dropna()) == {"Point"}


def own_map(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Its areas, or its points if they are named sites that recur. Cases' points make no map."""
    shape = pd.factorize(frame.geometry.to_wkb())[0]
    distinct = frame[~pd.Series(shape).duplicated().to_numpy()]
    if frame.geom_type.str.contains("Polygon").any():
        return distinct
    if not 1 < len(distinct) <= len(frame) / 2:
        return None
    names = [
        name
        for name in frame.columns.drop(frame.geometry.name)
        if frame[name].dtype.kind not in "fM"
        and frame[name].nunique() == distinct[name].nunique() == len(distinct)
        and (frame[name].groupby(shape).nunique() == 1).all()
    ]
    return distinct[[*names, frame.geometry.name]] if names else None


def placed_by_points(frame: pd.DataFrame, regions: Regions) -> pd.DataFrame:
    """With a column `PLACED`, which is blank for a point in no region."""
    is_on_earth = frame.crs is not None and frame.crs.geodetic_crs is not None
    points = (frame.to_crs("EPSG:4326") if is_on_earth else frame).geometry.to_numpy()
    region = _holding(points, regions, "Check the frame's coordinate system.")
    return frame.assign(**{PLACED: np.array([*regions.codes, ""], object)[region]})


def placed_by_coordinates(
    table: Table, regions: Regions | None, options: ReadOptions, report: Report
) -> tuple[Table, ReadOptions]:
    """With a column `PLACED` as the region, if coordinates are named or are all that there is."""
    is_named = bool(options.latitude or options.longitude)
    is_wide = options.layout == "regions-across" or len(table.names) > _WIDEST_LIST
    if not is_named and (options.region is not None or is_wide):
        return table, options
    if options.region not in (None, PLACED):
        raise InputError("Cases are placed by data.region or by their coordinates. Unset one.")
    north, east = (
        table.find(name, axis) if (name := getattr(options, axis)) else axis_column(table, axis)
        for axis in ("latitude", "longitude")
    )
    if is_named and not (north and east and regions):
        raise InputError("Placing cases needs data.latitude, data.longitude and a map of areas.")
    if not (north and east and regions) or not (is_named or _has_no_places(table, regions)):
        return table, options
    x, y = table.numbers(east), table.numbers(north)
    # Geocoders write 0, 0 for an address that they could not find.
    absent = np.isnan(x + y) | ((x == 0) & (y == 0) & (not regions.planar))
    remedy = f"Are {quoted(north)} and {quoted(east)} swapped, or not in degrees?"
    points = shapely.points(np.nan_to_num(np.c_[x, y]))
    points[absent] = None
    region = _holding(points, regions, remedy)
    labels = pa.array([*regions.codes, "", _OUTSIDE])
    report.choices |= {"latitude": north, "longitude": east}
    report.assumptions.append(
        f"Each row is placed in the area that holds its {quoted(north)} and {quoted(east)}."
    )
    placed = labels.take(np.where(absent, len(regions), region % len(labels)))
    return table.with_column(PLACED, placed), options.model_copy(update={"region": PLACED})


def _has_no_places(table: Table, regions: Regions) -> bool:
    if regions.are_points or len(regions) == 1:
        return False
    places = Places(regions.codes, regions.names)
    names = [name for name in table.names[:60] if role_of(name) in (None, "region", "state")]
    columns = [Column.of(table.headings), *(table.sample(name, 200) for name in names)]
    return all(places.share_found(column) < 0.3 for column in columns)


def _holding(points: np.ndarray, regions: Regions, remedy: str) -> np.ndarray:
    """The region that each point lies in, or -1."""
    if regions.are_points:
        raise InputError("The map has no areas to place points in. Name a column in data.region.")
    region, row = shapely.STRtree(points).query(regions.shapes, "intersects")
    if not len(row):
        raise InputError(f"No point lies on the map. {remedy}")
    found = np.full(len(points), -1)
    found[row] = region
    return found
