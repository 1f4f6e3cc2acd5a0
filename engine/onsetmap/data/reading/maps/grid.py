"""Square cells to count located cases in."""

from collections.abc import Callable

import numpy as np
import scipy
import shapely

from onsetmap.axes import Float
from onsetmap.data.reading.parsing import limits
from onsetmap.data.regions import Regions
from onsetmap.errors import InputError

Projection = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_CANDIDATES = 40 * limits.REGIONS
_WIDEST_DEGREES = 20
_COARSER = "Make data.grid larger, or give a smaller map."


def grid_over(regions: Regions, metres: int) -> Regions:
    """Every cell that touches the map, so that where cases later fall has no say in it."""
    if regions.are_points and regions.outline is None:
        raise InputError("data.grid needs a map of areas as its outline, or no map at all.")
    outline = regions.outline if regions.are_points else shapely.union_all(regions.shapes)
    return _cells(outline, metres, regions.planar, None if regions.are_points else regions)


def grid_around(points: Float[np.ndarray, "case xy"], metres: int) -> Regions:
    """The rectangle that holds the points, but for strays that lie far from all the rest."""
    points = points[~np.isnan(points).any(axis=1)]
    if not len(points) or (np.abs(points) > [180, 90]).any():
        raise InputError("With no map, data.grid needs latitudes and longitudes in degrees.")
    low, high = np.quantile(points, [0.01, 0.99], axis=0, method="nearest")
    reach = (high - low).max() + metres / 10_000
    near = points[((points >= low - reach) & (points <= high + reach)).all(axis=1)]
    return _cells(shapely.box(*near.min(axis=0) - 1e-5, *near.max(axis=0) + 1e-5), metres, False)


def _cells(
    outline: shapely.Geometry, metres: int, planar: bool, areas: Regions | None = None
) -> Regions:
    forward, back = _projections(outline, planar)
    flat = shapely.transform(outline, forward, interleaved=False)
    west, south, east, north = np.floor(shapely.bounds(flat) / metres).astype(int)
    size = (east - west + 1) * (north - south + 1)
    limits.require_at_most(int(size), _CANDIDATES, "cells around the map", _COARSER)
    x, y = (axis.ravel() for axis in np.mgrid[west : east + 1, south : north + 1])
    squares = shapely.box(x * metres, y * metres, (x + 1) * metres, (y + 1) * metres)
    shapely.prepare(flat)
    rows = np.flatnonzero(shapely.intersects(flat, squares) & ~shapely.touches(flat, squares))
    limits.require_at_most(len(rows), limits.REGIONS, "cells", _COARSER)
    codes = np.array([f"E{x[at]}N{y[at]}" for at in rows])
    rows, codes = rows[np.argsort(codes)], np.sort(codes).tolist()
    shapes = shapely.transform(squares[rows], back, interleaved=False)
    names, parents = codes, None
    if areas:
        centres, tree = shapely.centroid(shapes), shapely.STRtree(areas.shapes)
        parents = tuple(areas.labels[at] for at in tree.nearest(centres))
        names = [f"{area} {code}" for area, code in zip(parents, codes, strict=True)]
    links = _sharing_a_side(x[rows], y[rows])
    return Regions(
        tuple(codes),
        tuple(names),
        shapes,
        planar=planar,
        outline=outline if areas else None,
        links=links,
        parents=parents,
        are_cells=True,
    )


def _projections(outline: shapely.Geometry, planar: bool) -> tuple[Projection, Projection]:
    """To metres and back. Cells follow the local UTM grid, so they are the same for any file."""
    if planar:
        return (lambda x, y: (x, y),) * 2
    import pyproj

    west, south, east, north = shapely.bounds(outline)
    if east - west > _WIDEST_DEGREES:
        raise InputError("The area is too wide for cells of one size. Give a smaller map.")
    middle = (west + east) / 2
    zone = int((middle + 180) % 360 // 6) + 1
    projection = pyproj.Proj(proj="utm", zone=zone, south=south + north < 0, ellps="WGS84")

    def back(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        longitude, latitude = projection(x, y, inverse=True)
        # A map that spans 180° has longitudes past it.
        return longitude + 360 * np.round((middle - longitude) / 360), latitude

    return projection, back


def _sharing_a_side(x: np.ndarray, y: np.ndarray) -> "scipy.sparse.csr_array":
    first, second = scipy.spatial.KDTree(np.c_[x, y]).query_pairs(1.1, output_type="ndarray").T
    pairs = np.r_[first, second].astype(np.int32), np.r_[second, first].astype(np.int32)
    return scipy.sparse.csr_array((np.ones(2 * len(first)), pairs), shape=(len(x), len(x)))
