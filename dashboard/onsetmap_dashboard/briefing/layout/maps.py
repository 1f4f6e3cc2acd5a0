"""A map with its names and its legend, zoomed to what it is about."""

from collections.abc import Iterator

import numpy as np
import shapely

from onsetmap_dashboard.briefing.deck import Key, Map, MapFrame, Shapes, rings_of
from onsetmap_dashboard.briefing.layout.lettering import LINE_HEIGHT, fitted, plain, width_of
from onsetmap_dashboard.briefing.layout.marks import (
    BORDER,
    LEAST_SIZE,
    Area,
    Box,
    Drawing,
    Mark,
    Text,
)
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.labels import Label, place_labels

_NAME_SIZE, _KEY_SIZE, _SWATCH, _ROW = 20, 20, 20, 28
_LEGEND_WIDTH, _WIDE, _CLOCK = 250, 900, 76
_STILLS, _CROWDED = 6, 800


def map_marks(area: Area, panel: Map, shapes: Shapes, can_play: bool) -> list[Mark]:
    """Where it cannot play, a map of several dates becomes a few stills."""
    marks: list[Mark] = []
    plays = can_play and len(panel.frames) > 1
    if area.width > _WIDE:
        area, side = area.split(_LEGEND_WIDTH, 24)
        marks.append(caption := fitted(side._replace(height=140), panel.title, 22, True))
        side = side.below(caption.area.height + 12)
        if plays:
            marks.append(
                fitted(side._replace(height=36), _longest_date(panel), 28, role="clock")._replace(
                    text=panel.frames[-1].label
                )
            )
        marks += _legend_column(side.below(_CLOCK * plays), _entries(panel))
    else:
        marks.append(caption := fitted(area._replace(height=56), panel.title, 22, True))
        keys, used = _legend_rows(area, _entries(panel))
        area = area.below(caption.area.height + 6).above(used + 8)
        marks += keys
    if plays or len(panel.frames) == 1:
        drawing = _drawing(area, panel, panel.frames[-1], shapes)
        drawing = drawing._replace(labels=_labels(drawing))
        return [drawing, *marks, *map(_name, drawing.labels)]
    return [*_stills(area, panel, shapes), *marks]


def painted(drawing: Drawing) -> Iterator[tuple[str, list[np.ndarray], Box]]:
    """The drawing as layers: each has a name, closed lines in pixels, and a box's look."""
    area, frame, shapes = drawing.area, drawing.frame, drawing.shapes
    thin = 0.3 if is_crowded(drawing) else min(area.height / 400, 1)

    def of_regions(regions: list[int]) -> list[np.ndarray]:
        return _cut([ring for region in regions for ring in shapes.rings(region)], drawing)

    for index, key in enumerate(drawing.panel.legend):
        regions = [region for region, digit in enumerate(frame.classes) if digit == str(index)]
        yield key.label, of_regions(regions), Box(area, key.colour, BORDER, thin)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    frames = [corners * inset[2:] + inset[:2] for inset in shapes.insets]
    yield "Insets", _cut(frames, drawing), Box(area, "", BORDER, 0.5)
    alarms = of_regions(frame.outlined)
    yield "Around alarms", alarms, Box(area, "", "#ffffff", 6 * thin)
    yield "In alarm", alarms, Box(area, "", "#000000", 3 * thin)
    if drawing.panel.area:
        path, means = drawing.panel.area
        yield means, _cut(rings_of(path), drawing), Box(area, "", colours.AREA, 4, True)


def is_crowded(drawing: Drawing) -> bool:
    """So many regions are in view that borders of the usual weight would hide their colours."""
    shapes, area = drawing.shapes, drawing.area
    in_view = area.width * area.height / max(shapes.width * shapes.height * drawing.zoom**2, 1)
    return len(shapes.paths) * min(in_view, 1) > _CROWDED


def _cut(rings: list[np.ndarray], drawing: Drawing) -> list[np.ndarray]:
    """What lies within the drawing's area, in pixels. PowerPoint cannot clip a shape itself."""
    area, kept = drawing.area, []
    low, high = (area.x - 0.5, area.y - 0.5), (area.right + 0.5, area.bottom + 0.5)
    for ring in map(drawing.placed, rings):
        first, last = ring.min(axis=0), ring.max(axis=0)
        if len(ring) < 3 or (last < low).any() or (first > high).any():
            continue
        if (first >= low).all() and (last <= high).all():
            kept.append(ring)
            continue
        inside = shapely.make_valid(shapely.Polygon(ring)) & shapely.box(*low, *high)
        kept += map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(inside)))
    return kept


def _drawing(area: Area, panel: Map, frame: MapFrame, shapes: Shapes) -> Drawing:
    box = np.reshape(panel.focus or (0, 0, shapes.width, shapes.height), (2, 2))
    room = np.array([area.width, area.height])
    zoom = float(((room - 8) / np.maximum(box[1] - box[0], 1)).min())
    # The view moves inwards, so that room is not spent beyond the map's edge.
    half, size = room / zoom / 2, np.array([shapes.width, shapes.height])
    middle = np.where(2 * half < size, np.clip(box.mean(axis=0), half, size - half), size / 2)
    x, y = (area[:2] + room / 2 - middle * zoom).tolist()
    return Drawing(area, panel, frame, shapes, zoom, (x, y), [])


def _stills(area: Area, panel: Map, shapes: Shapes) -> Iterator[Mark]:
    picks = np.unique(np.linspace(0, len(panel.frames) - 1, _STILLS).round().astype(int))
    columns = _STILLS // 2
    width, height = area.width / columns, area.height / 2
    for place, index in enumerate(picks):
        row, column = divmod(place, columns)
        still = Area(area.x + column * width, area.y + row * height, width - 12, height - 6)
        frame = panel.frames[index]
        yield fitted(still._replace(height=_ROW), frame.label, LEAST_SIZE, True, align="center")
        yield _drawing(still.below(_ROW), panel, frame, shapes)


def _longest_date(panel: Map) -> str:
    return max((frame.label for frame in panel.frames), key=lambda label: width_of(label, 1))


def _labels(drawing: Drawing) -> list[Label]:
    panel, area = drawing.panel, drawing.area
    # Briefings that earlier versions saved have their names in `labels`.
    places = panel.places or [(label.text, *label.at, 0.0) for label in panel.labels]
    if not places:
        return []
    numbers = np.array([place[1:] for place in places])
    return place_labels(
        [plain(place[0]) for place in places],
        drawing.placed(numbers[:, :2]),
        numbers[:, 2] * drawing.zoom,
        _NAME_SIZE,
        (area.x, area.y, area.right, area.bottom),
        lambda name: width_of(name, 1) + 0.3,
    )


def _name(label: Label) -> Text:
    area = Area(label.x - label.width / 2, label.y - label.height / 2, label.width, label.height)
    return Text(area, label.text, _NAME_SIZE, align="center", role="label")


def _entries(panel: Map) -> list[tuple[str, Box]]:
    nowhere = Area(0, 0, _SWATCH, _SWATCH)
    entries = [(key.label, Box(nowhere, key.colour, BORDER)) for key in _keys(panel)]
    if any(frame.outlined for frame in panel.frames):
        entries.append(("In alarm", Box(nowhere, "", "#000000", 3)))
    if panel.area:
        entries.append((panel.area[1], Box(nowhere, "", colours.AREA, 3, True)))
    return entries


def _keys(panel: Map) -> list[Key]:
    """Those that are used. A scale is shown whole if any of it is."""
    used = {int(digit) for frame in panel.frames for digit in set(frame.classes)}
    scale = next((place for place, key in enumerate(panel.legend) if key.colour is None), 0)
    if panel.legend[0].label.startswith("≤") and min(used) < scale:
        used |= set(range(scale))
    return [key for place, key in enumerate(panel.legend) if place in used]


def _entry(area: Area, label: str, swatch: Box, size: int) -> tuple[Box, Text]:
    _, words = area.split(area.width - _SWATCH - 8, 8)
    place = Area(area.x, area.y + 2, _SWATCH, _SWATCH)
    return swatch._replace(area=place), fitted(words, label, size)


def _legend_column(area: Area, entries: list[tuple[str, Box]]) -> list[Mark]:
    for size, gap in ((_KEY_SIZE, 8), (LEAST_SIZE, 1)):
        marks: list[Mark] = []
        left = area
        for label, swatch in entries:
            marks += (pair := _entry(left._replace(height=2 * _ROW), label, swatch, size))
            left = left.below(pair[1].area.height + gap)
        if left.height >= 0:
            break
    return marks


def _legend_rows(area: Area, entries: list[tuple[str, Box]]) -> tuple[list[Mark], float]:
    """Along the bottom of the area. Also gives the height that they take."""
    x, row, places = 0.0, 0, []
    for label, _ in entries:
        width = min(_SWATCH + 9 + width_of(label, LEAST_SIZE), area.width)
        x, row = (0, row + 1) if x and x + width > area.width else (x, row)
        places.append(Area(area.x + x, row * _ROW, width, LEAST_SIZE * LINE_HEIGHT))
        x += width + 14
    used = (row + 1) * _ROW
    return [
        mark
        for place, entry in zip(places, entries, strict=True)
        for mark in _entry(place._replace(y=area.bottom - used + place.y), *entry, LEAST_SIZE)
    ], used
