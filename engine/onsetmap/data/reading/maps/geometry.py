"""Bringing a file's shapes into valid areas or points in degrees."""

import re

import numpy as np
import shapely

from onsetmap.data.contiguity import Shapes
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Report, plural
from onsetmap.errors import InputError

# Parts of a coordinate system's definition that make PROJ open a file or an address.
_NAMES_A_FILE = re.compile(
    r"PARAMETERFILE|grids(?!=@null )|\b(init|file|model)\s*=|PROJ-based", re.IGNORECASE
)


def in_degrees(shapes: Shapes, crs: str | None, report: Report) -> tuple[Shapes, bool]:
    """The shapes in longitude and latitude, and whether they had to stay planar instead."""
    points = int(shapely.get_num_coordinates(shapes).sum())
    limits.require_at_most(points, limits.MAP_POINTS, "points in the map", "Simplify it.")
    shapes = shapely.force_2d(shapes)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError("Some coordinates are not numbers. Export the map again.")
    if crs == "planar":
        return shapes, True
    if crs:
        shapes = _unprojected(shapes, crs)
    x, y = shapely.get_coordinates(shapes).T
    if (np.abs(x) <= 360.001).all() and (np.abs(y) <= 90.001).all():
        return _across_the_date_line(shapes, x), False
    if crs:
        raise InputError(
            "The coordinates do not fit the map's coordinate system. Set data.crs to the right "
            "one, like EPSG:2264, or to 'planar'."
        )
    report.assumptions.append(
        "The map's coordinates are not degrees and it names no system, so they are used as plain "
        "x and y. data.crs names one."
    )
    return shapes, True


def _unprojected(shapes: Shapes, crs: str) -> Shapes:
    import pyproj

    remedy = "Set data.crs to its code, like EPSG:2264, or to 'planar'."
    if _NAMES_A_FILE.search(crs):
        raise InputError(f"The map's coordinate system needs other files. {remedy}")
    try:
        code = re.fullmatch(r"(EPSG|ESRI):(\d+)", crs.upper())
        system = pyproj.CRS.from_authority(*code.groups()) if code else pyproj.CRS.from_wkt(crs)
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"The map's coordinate system is not known. {remedy}") from error
    if system.is_projected and (np.abs(shapely.total_bounds(shapes)) <= [180, 90, 180, 90]).all():
        raise InputError(
            f"The map's coordinates look like degrees, but its system is {system.name}. If they "
            "are degrees, set data.crs = 'EPSG:4326'."
        )
    return shapely.transform(shapes, transformer.transform, interleaved=False)


def _across_the_date_line(shapes: Shapes, east: np.ndarray) -> Shapes:
    """A map that spans 180° is kept in one piece, by letting longitudes run past it."""
    if np.ptp(east) <= 180 or np.ptp(east % 360) >= min(np.ptp(east), 270):
        return shapes
    shift = 360 if np.median(east % 360) > 180 else 0
    return shapely.transform(shapes, lambda x, y: (x % 360 - shift, y), interleaved=False)


def repaired(shapes: Shapes, report: Report) -> Shapes:
    """Valid polygons, or else points."""
    dimensions = shapely.get_dimensions(shapes)
    if (dimensions == 1).all():
        raise InputError("The map is made of lines. Export the areas as polygons.")
    if (dimensions < 2).any():
        if dimensions.any():
            report.assumptions.append("Not every region is an area, so each is used as a point.")
        return shapely.centroid(shapes)
    if (invalid := ~shapely.is_valid(shapes)).any():
        report.assumptions.append(f"Repaired {plural(int(invalid.sum()), 'invalid outline')}.")
    shapes = shapes.copy()
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    for index in np.flatnonzero(invalid | mixed):
        valid = shapely.make_valid(shapes[index], method="structure", keep_collapsed=False)
        parts = shapely.get_parts(valid)
        shapes[index] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    return shapes
