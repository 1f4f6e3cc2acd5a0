"""What a deck's maps are zoomed to, and which of their regions are named."""

from collections.abc import Iterable

import numpy as np
import shapely

from onsetmap.data.regions import Regions
from onsetmap_dashboard.briefing.deck import Map, Shapes
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures.geometry import anchors, drawing, svg_geometry, widths

_MOST_NAMES = 12
# A zoomed map keeps about this many regions across, so that a room can tell where it is.
_REGIONS_ACROSS = 4
_MARGIN = 0.15
# A zoom that keeps more than this share of the map's width and height would only clip its edges.
_NEARLY_ALL = 0.75


def framed(maps: Iterable[tuple[Map, Regions]]) -> list[Shapes]:
    """Zoom and name each map. Returns each distinct set of shapes, which the maps point at."""
    found: list[Shapes] = []
    places: dict[int, int] = {}
    for panel, regions in maps:
        if id(regions) not in places:
            shapes = Shapes(**svg_geometry(regions))
            found += [] if shapes in found else [shapes]
            places[id(regions)] = found.index(shapes)
        panel.shapes, panel.focus = places[id(regions)], _focus(panel, regions)
        names, points, breadths = formatting.map_labels(regions), anchors(regions), widths(regions)
        # Where much of the map is in alarm, names would only hide it.
        most = _MOST_NAMES if len(panel.named) <= _MOST_NAMES else _MOST_NAMES // 2
        named = panel.named[:most]
        numbers = np.column_stack([points[named], breadths[named]]).round().tolist()
        panel.places = [
            (names[at], x, y, wide) for at, (x, y, wide) in zip(named, numbers, strict=True)
        ]
    return found


def _focus(panel: Map, regions: Regions) -> tuple[float, float, float, float] | None:
    alarmed = {region for frame in panel.frames for region in frame.outlined}
    if not (about := panel.about or sorted(alarmed | set(panel.named))):
        return None
    page = drawing(regions)
    low, high = shapely.total_bounds(page.shapes[about]).reshape(2, 2)
    if np.isnan(low).any():
        return None
    least = _REGIONS_ACROSS * np.median(widths(regions)[about])
    half = np.maximum((high - low) * (0.5 + _MARGIN), least / 2)
    middle = (low + high) / 2
    left, top = np.maximum(middle - half, 0).round().tolist()
    right, bottom = np.minimum(middle + half, (page.width, page.height)).round().tolist()
    is_nearly_all = min((right - left) / page.width, (bottom - top) / page.height) > _NEARLY_ALL
    return None if is_nearly_all else (left, top, right, bottom)
