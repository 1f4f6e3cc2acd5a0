"""Tables and data frames whose rows have points or shapes of their own."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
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
    region = _holding(_points_of(frame), regions, "Check the frame's coordinate system.")
    return frame.assign(**{PLACED: np.array([*regions.codes, ""], object)[region]})


def with_coordinates(frame: pd.DataFrame) -> pd.DataFrame:
    """A plain frame, with a latitude and a longitude in place of each point."""
    points, plain = _points_of(frame), pd.DataFrame(frame.drop(columns=frame.geometry.name))
    return plain.assign(latitude=shapely.get_y(points), longitude=shapely.get_x(points))


def _points_of(frame: pd.DataFrame) -> np.ndarray:
    is_on_earth = frame.crs is not None and frame.crs.geodetic_crs is not None
    return np.asarray((frame.to_crs("EPSG:4326") if is_on_earth else frame).geometry.to_numpy())


def placed_by_coordinates(
    table: Table, regions: Regions | None, options: ReadOptions, report: Report
) -> tuple[Table, ReadOptions]:
    """With a column `PLACED` as the region, if coordinates are named or are all that there is."""
    is_named = bool(options.latitude or options.longitude or options.grid)
    is_wide = options.layout == "regions-across" or len(table.names) > _WIDEST_LIST
    if not is_named and (options.region is not None or is_wide):
        return table, options
    if options.region not in (None, PLACED):
        raise InputError("Cases are placed by data.region or by their coordinates. Unset one.")
    north, east = coordinate_columns(table, options)
    if is_named and not (north and east and regions):
        raise InputError("Placing cases needs data.latitude, data.longitude and a map of areas.")
    if not (north and east and regions) or not (is_named or _has_no_places(table, regions)):
        return table, options
    xy = coordinates(table, north, east, regions.planar)
    absent = np.isnan(xy[:, 0])
    remedy = f"Are {quoted(north)} and {quoted(east)} swapped, or not in degrees?"
    points = shapely.points(np.nan_to_num(xy))
    points[absent] = None
    region = _holding(points, regions, remedy) if not absent.all() else np.full(len(xy), -1)
    labels = pa.array([*regions.codes, "", _OUTSIDE])
    report.choices |= {"latitude": north, "longitude": east}
    report.assumptions.append(
        f"Each row is placed in the area that holds its {quoted(north)} and {quoted(east)}."
        + " data.keep = [] keeps the points, to draw them on a signal's map."
        * (options.keep is None)
    )
    placed = labels.take(np.where(absent, len(regions), region % len(labels)))
    return table.with_column(PLACED, placed), options.model_copy(update={"region": PLACED})


def coordinate_columns(table: Table, options: ReadOptions) -> tuple[str | None, str | None]:
    """Those of the latitudes and the longitudes."""
    north, east = (
        table.find(name, axis) if (name := getattr(options, axis)) else axis_column(table, axis)
        for axis in ("latitude", "longitude")
    )
    if options.grid and not (north and east):
        raise InputError("data.grid needs each case's point. Set data.latitude and data.longitude.")
    return north, east


def coordinates(table: Table, north: str, east: str, planar: bool = False) -> np.ndarray:
    """Each row's x and y. Both are NaN for a row that lacks either."""
    xy = np.c_[_numbers(table, east), _numbers(table, north)]
    # Geocoders write 0, 0 for an address that they could not find.
    xy[~np.isfinite(xy).all(axis=1) | ((xy == 0).all(axis=1) & (not planar))] = np.nan
    return xy


def _numbers(table: Table, name: str) -> np.ndarray:
    """Nearly every coordinate is different, so plain ones are not parsed one by one."""
    cells = table.cells[table.position[name]]
    try:
        numbers = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64())
    except pa.ArrowInvalid:
        return table.numbers(name)
    return np.asarray(numbers.to_numpy(zero_copy_only=False))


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
