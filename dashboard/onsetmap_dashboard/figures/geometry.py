"""Regions flattened onto a page, for the browser's maps and for static ones."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from onsetmap.data.contiguity import EARTH_RADIUS_KM
from onsetmap.data.regions import Regions
from onsetmap.remembering import recently, remembered
from onsetmap_dashboard.core import formatting

_PAGE = 10_000
_DETAIL = 2.0
_WORLD_DEGREES = 75
_MOST_INSETS = 4

Box = tuple[float, float, float, float]


class Drawing(NamedTuple):
    """Polygons in page units, with y pointing down.

    Attributes:
        insets: Frames (x, y, width, height) around far-off regions that were moved closer.
    """

    shapes: np.ndarray
    width: float
    height: float
    insets: list[Box]


class CloseUp(NamedTuple):
    """Part of a map, drawn finely.

    Attributes:
        shown: The regions that `geometry` has.
        metres: The length of one of the page's units.
    """

    geometry: dict[str, Any]
    shown: Int[np.ndarray, "shown"]
    points: Float[np.ndarray, "point xy"]
    metres: float


@remembered
def drawing(regions: Regions) -> Drawing:
    """Points become cells, each covering the part of the outline that is nearest to it."""
    outline = regions.outline or shapely.Polygon()
    flat = _flatten(np.append(regions.shapes, outline), regions.centres, regions.planar)
    shapes = _cells(flat[:-1], flat[-1]) if regions.are_points else _as_areas(flat[:-1])
    insets = [] if regions.are_points else _move_far_groups(shapes, regions)
    frames = [shapely.box(x, y, x + width, y + height) for x, y, width, height in insets]
    left, top, right, bottom = shapely.total_bounds([*shapes, *frames])
    zoom = _PAGE / max(right - left, bottom - top)
    shapes = shapely.transform(shapes, lambda xy: (xy - (left, top)) * zoom)
    boxes = [((x - left) * zoom, (y - top) * zoom, w * zoom, h * zoom) for x, y, w, h in insets]
    simple = shapely.simplify(shapes, _DETAIL, preserve_topology=False)
    shapes = np.where(shapely.is_empty(simple), shapes, simple)
    return Drawing(shapes, (right - left) * zoom, (bottom - top) * zoom, boxes)


@remembered
def svg_geometry(regions: Regions) -> dict[str, Any]:
    """What `region_map` draws: an SVG path, a label's place, a code and a name by region."""
    ending = formatting.shared_ending(regions)
    return _svg(drawing(regions), regions.codes, regions.labels) | {"ending": ending}


def joined_geometry(regions: Regions, groups: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Like `svg_geometry`, with each named group of regions as one shape."""
    page = drawing(regions)
    # Shapes were simplified one by one, so neighbours are grown until their slivers close.
    grown = shapely.buffer(page.shapes, _DETAIL, join_style="mitre", mitre_limit=2)
    shapes = shapely.simplify([shapely.union_all(grown[own]) for own in groups.values()], _DETAIL)
    return _svg(page._replace(shapes=shapes), [*groups], [*groups])


def close_up(
    regions: Regions, members: Bool[np.ndarray, "region"], degrees: Float[np.ndarray, "point xy"]
) -> CloseUp:
    """The surroundings of some points, as far as the `members` reach or somewhat less."""
    outline = regions.outline or shapely.Polygon()
    flat = _flatten(
        np.append(regions.shapes, [outline, shapely.multipoints(degrees)]), degrees, False
    )
    flat = shapely.transform(flat, lambda xy: xy * EARTH_RADIUS_KM * 1000)
    points = shapely.get_coordinates(flat[-1])
    shapes = _cells(flat[:-2], flat[-2]) if regions.are_points else _as_areas(flat[:-2])
    own = _span(flat[-1:])
    # Beyond this, the map's greatest zoom could not fill the frame with the points.
    reach = 1.3 * max(own, min(_span(shapes[members]), 12 * max(own, 1000)), 1000)
    size = np.array([1.6, 1]) * reach
    corner = (points.min(axis=0) + points.max(axis=0) - size) / 2
    shapes = shapely.clip_by_rect(shapes, *corner, *(corner + size))
    shown, metres = np.flatnonzero(shapely.area(shapes) > 0), size[0] / _PAGE
    shapes = shapely.transform(_as_areas(shapes[shown]), lambda xy: (xy - corner) / metres)
    page = Drawing(shapely.simplify(shapes, _DETAIL), _PAGE, size[1] / metres, [])
    names = ([each[at] for at in shown] for each in (regions.codes, regions.labels))
    return CloseUp(_svg(page, *names), shown, (points - corner) / metres, float(metres))


def _svg(page: Drawing, codes: Sequence[str], names: Sequence[str]) -> dict[str, Any]:
    return {
        "width": round(page.width),
        "height": round(page.height),
        "insets": np.round(page.insets).tolist(),
        "paths": _svg_paths(page.shapes),
        "anchors": _inside(page.shapes).round().astype(int).tolist(),
        "widths": np.sqrt(shapely.area(page.shapes)).round().astype(int).tolist(),
        "codes": codes,
        "names": names,
    }


@remembered
def anchors(regions: Regions) -> Float[np.ndarray, "region 2"]:
    """A point inside each region, for its label."""
    return _inside(drawing(regions).shapes)


def _inside(shapes: np.ndarray) -> Float[np.ndarray, "region 2"]:
    middles = shapely.centroid(shapes)
    points = np.where(shapely.contains(shapes, middles), middles, shapely.point_on_surface(shapes))
    return np.nan_to_num(shapely.bounds(points)[:, :2])


def widths(regions: Regions) -> Float[np.ndarray, "region"]:
    """Roughly how broad each region is. A longer label would cover it up."""
    return np.sqrt(shapely.area(drawing(regions).shapes))


def boundary_path(regions: Regions, members: Sequence[int]) -> str:
    """The SVG path around a group of regions, without the borders between them."""
    return _boundary_path(regions, tuple(sorted(map(int, members))))


@recently(64)
def _boundary_path(regions: Regions, members: tuple[int, ...]) -> str:
    # Shapes were simplified one by one, so neighbours are grown until their slivers close.
    grown = shapely.buffer(drawing(regions).shapes[list(members)], 4 * _DETAIL, quad_segs=1)
    return _svg_paths(np.array([shapely.simplify(shapely.union_all(grown), 4 * _DETAIL)]))[0]


def _svg_paths(shapes: np.ndarray) -> list[str]:
    parts, owner = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points = shapely.get_coordinates(rings).round().astype(int)
    steps = list(map(str, np.diff(points, axis=0).ravel().tolist()))
    ends = np.cumsum(shapely.get_num_coordinates(rings)).tolist()
    paths = [""] * len(shapes)
    for shape, start, end in zip(owner[part].tolist(), [0, *ends], ends, strict=False):
        x, y = points[start]
        paths[shape] += f"M{x} {y}l{' '.join(steps[2 * start : 2 * end - 4])}z"
    return paths


def _flatten(shapes: np.ndarray, centres: np.ndarray, planar: bool) -> np.ndarray:
    """Lambert's equal-area projection about the middle of `centres`. It spans the date line."""
    if planar:
        return shapely.transform(shapes, lambda xy: xy * (1, -1))
    longitudes, latitudes = np.radians(centres).T
    east, north = np.angle(np.exp(1j * longitudes).sum()), np.median(latitudes)
    if np.quantile(np.cos(longitudes - east), 0.05) < np.cos(np.radians(_WORLD_DEGREES)):
        return shapely.transform(shapes, lambda xy: xy * (1, -1))

    def project(degrees: np.ndarray) -> np.ndarray:
        across, up = np.radians(degrees[:, 0]) - east, np.radians(degrees[:, 1])
        toward = np.cos(up) * np.cos(across)
        stretch = np.sqrt(2 / (1 + 1e-9 + np.sin(north) * np.sin(up) + np.cos(north) * toward))
        x, y = np.cos(up) * np.sin(across), np.cos(north) * np.sin(up) - np.sin(north) * toward
        return np.column_stack([x, -y]) * stretch[:, None]

    return shapely.transform(shapes, project)


def _span(shapes: np.ndarray) -> float:
    left, top, right, bottom = shapely.total_bounds(shapes)
    return max(right - left, bottom - top) or 1.0


def _as_areas(shapes: np.ndarray) -> np.ndarray:
    """Polygons only: stray lines are dropped, and a region with no area becomes a dot."""
    shapes, radius = shapes.copy(), _span(shapes) / 150
    kinds = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
    for index in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), kinds)):
        shapes[index] = shapes[index].buffer(0 if shapes[index].area else radius)
    return shapes


def _cells(points: np.ndarray, outline: shapely.Geometry) -> np.ndarray:
    xy, span = shapely.get_coordinates(shapely.centroid(points)), _span(points)
    # Regions that share a point each get a wedge of its cell.
    _, place, sharing = np.unique(xy, axis=0, return_inverse=True, return_counts=True)
    for shared in np.flatnonzero(sharing > 1):
        angles = np.linspace(0, 2 * np.pi, sharing[shared], endpoint=False)
        xy[place == shared] += np.column_stack([np.cos(angles), np.sin(angles)]) * span * 1e-4
    sites = shapely.multipoints(xy)
    spacing = span / np.sqrt(len(xy))
    if outline.is_empty:
        area = sites.convex_hull.buffer(spacing / 2)
    else:
        outline = _as_areas(np.array([shapely.make_valid(outline)]))[0]
        outside = xy[~shapely.contains_xy(outline, *xy.T)]
        area = outline.union(shapely.multipoints(outside).buffer(spacing / 10))
    if len(xy) == 1:
        return np.array([area])
    cells = shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=area, ordered=True))
    return _as_areas(shapely.intersection(cells, area))


def _far_groups(shapes: np.ndarray) -> list[np.ndarray]:
    """Small groups of regions so far from the rest that drawing them in place would shrink it."""
    bounds = shapely.bounds(shapes)
    low, high = np.quantile((bounds[:, :2] + bounds[:, 2:]) / 2, (0.1, 0.9), axis=0)
    gap = 0.12 * float(np.hypot(*(high - low)))
    near = np.zeros(len(shapes), bool)
    while True:
        reached = ((bounds[:, :2] <= high + gap) & (bounds[:, 2:] >= low - gap)).all(axis=1) | near
        if (reached == near).all():
            break
        near = reached
        low, high = bounds[near, :2].min(axis=0), bounds[near, 2:].max(axis=0)
    far = np.flatnonzero(~near)
    if not 0 < len(far) <= len(shapes) / 10 or _span(shapes) < 1.25 * _span(shapes[near]):
        return []
    boxes = shapely.envelope(shapes[far])
    pairs = shapely.STRtree(boxes).query(boxes, "dwithin", gap)
    count, group = connected_components(sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs))))
    return [far[group == index] for index in range(count)] if count <= _MOST_INSETS else []


def _move_far_groups(shapes: np.ndarray, regions: Regions) -> list[Box]:
    """Redraw far groups in frames under the map's lower left. Changes `shapes`."""
    groups = _far_groups(shapes)
    if not groups:
        return []
    bounds = shapely.bounds(np.delete(shapes, np.concatenate(groups)))
    x, size = bounds[:, 0].min(), float((bounds[:, 2:].max(0) - bounds[:, :2].min(0)).max())
    margin, frames = size / 100, []
    for group in groups:
        own = _as_areas(_flatten(regions.shapes[group], regions.centres[group], regions.planar))
        left, top, right, bottom = shapely.total_bounds(own)
        zoom = float(np.clip(_span(own), size / 20, size / 6)) / _span(own)
        width, height = (right - left) * zoom + 2 * margin, (bottom - top) * zoom + 2 * margin
        above = (bounds[:, 0] < x + width) & (bounds[:, 2] > x)
        y = max(bounds[above, 3].max(initial=-np.inf) + margin, bounds[:, 3].max() - height)
        corner = np.array([x + margin - left * zoom, y + margin - top * zoom])
        shapes[group] = shapely.transform(own, lambda xy, z=zoom, c=corner: xy * z + c)
        frames.append((x, y, width, height))
        x += width + margin
    return frames
