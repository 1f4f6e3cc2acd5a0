"""Data frames whose rows have shapes of their own."""

import numpy as np
import pandas as pd
import shapely

from onsetmap.data.reading.files.frames import has_shapes
from onsetmap.data.regions import Regions
from onsetmap.errors import InputError

PLACED = "region that holds the point"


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
    if regions.are_points:
        raise InputError("The map has no areas to place points in. Name a column in data.region.")
    is_on_earth = frame.crs is not None and frame.crs.geodetic_crs is not None
    points = (frame.to_crs("EPSG:4326") if is_on_earth else frame).geometry.to_numpy()
    row, region = shapely.STRtree(regions.shapes).query(points, "intersects")
    if not len(row):
        raise InputError("No point lies on the map. Check the frame's coordinate system.")
    codes = np.full(len(frame), "", object)
    codes[row] = np.array(regions.codes, object)[region]
    return frame.assign(**{PLACED: codes})
