"""Maps and charts on a PDF page."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D

from onsetmap_dashboard.briefing import chart_marks
from onsetmap_dashboard.briefing.deck import Curves, Key, Map, MapFrame, Shapes, Trend, rings_of
from onsetmap_dashboard.briefing.pdf_canvas import POINTS, Area, Canvas
from onsetmap_dashboard.figures import colours

_CAPTION, _LEGEND_ROW, _LEGEND_TEXT, _SWATCH = 32, 27, 18, 18
_STILLS = 6
_CROWDED = 800
_BORDER = "#66727d"
_HATCHED = {"hatch": "////", "hatchcolor": "#98a3ad"}
_THIN: dict[str, Any] = {"edgecolor": _BORDER, "linewidth": 0.6}
_DASHED = (0, (2.2, 1.3))
_HALO = [withStroke(linewidth=2, foreground="white")]
_PLATE = {"facecolor": "white", "alpha": 0.88, "linewidth": 0, "pad": 1}
_ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}


class Atlas:
    """One map's shapes, ready to draw."""

    def __init__(self, shapes: Shapes) -> None:
        self.shapes = shapes
        self._paths = [_path(shapes.rings(region)) for region in range(len(shapes.paths))]

    def joined(self, regions: list[int]) -> Path:
        return Path.make_compound_path(*(self._paths[region] for region in regions))


def draw_map(canvas: Canvas, area: Area, panel: Map, atlas: Atlas) -> None:
    """One that plays becomes a few stills, ending on its last frame."""
    lines = {"black": chart_marks.outline_means(panel), colours.AREA: panel.area and panel.area[1]}
    area = _framed(canvas, area, panel.title, chart_marks.map_legend(panel), lines)
    if len(panel.frames) == 1:
        shapes = atlas.shapes
        zoom = _fitted(area, shapes.width + 2 * panel.margin, shapes.height)[0]
        inner = area._replace(
            x=area.x + panel.margin * zoom, width=area.width - 2 * panel.margin * zoom
        )
        _draw_frame(canvas, inner, panel.frames[0], panel.legend, atlas)
        _draw_marks(canvas, inner, panel, shapes)
        return
    picks = np.unique(np.linspace(0, len(panel.frames) - 1, _STILLS).round().astype(int))
    width, height = area.width / (_STILLS // 2), area.height / 2
    for place, index in enumerate(picks):
        row, column = divmod(place, _STILLS // 2)
        still = Area(area.x + column * width, area.y + row * height, width - 16, height - 4)
        canvas.text(
            still.x + still.width / 2, still.y + 14, panel.frames[index].label, 19, ha="center"
        )
        _draw_frame(canvas, still.below(28), panel.frames[index], panel.legend, atlas)


def draw_chart(canvas: Canvas, area: Area, panel: Trend | Curves) -> None:
    marks = chart_marks.sketch(panel)
    area = _framed(canvas, area, marks.title, marks.legend, {})
    zoom, place = _fitted(area, chart_marks.WIDTH, chart_marks.HEIGHT)
    for box in marks.boxes:
        x, y = place.transform((box.x, box.y))
        canvas.box(Area(x, y, box.width * zoom, box.height * zoom), box.colour, alpha=box.opacity)
    for line in marks.lines:
        dashes = (0, [length / line.width for length in line.dashes]) if line.dashes else "-"
        across, down = place.transform(np.reshape(line.points, (-1, 2))).T
        width = line.width * zoom * POINTS
        canvas.axes.plot(across, down, color=line.colour, linewidth=width, linestyle=dashes)
    for text in marks.texts:
        x, y = place.transform((text.x, text.y))
        canvas.text(
            x, y, text.text, 0.92 * chart_marks.TEXT_SIZE * zoom, ha=_ALIGNMENTS[text.anchor]
        )


def _draw_marks(canvas: Canvas, area: Area, panel: Map, shapes: Shapes) -> None:
    """The dashed line, the circle and the labels."""
    zoom, place = _fitted(area, shapes.width, shapes.height)
    if panel.area:
        path = _path(rings_of(panel.area[0])).transformed(place)
        canvas.axes.add_artist(PathPatch(path, fill=False, color="white", linewidth=4.5))
        canvas.axes.add_artist(
            PathPatch(path, fill=False, color=colours.AREA, linewidth=3, linestyle=_DASHED)
        )
    if circle := shapes.circle(panel.circled):
        x, y = place.transform(circle[:2])
        ring = Circle((x, y), circle[2] * zoom, fill=False, color=colours.WARM[5], linewidth=3)
        canvas.axes.add_artist(ring)
    for label in panel.labels:
        if label.leader:
            across, down = place.transform([label.at, label.leader]).T
            canvas.axes.plot(across, down, color=colours.INK, linewidth=1, path_effects=_HALO)
    for label in panel.labels:
        x, y = place.transform((label.x, label.y))
        size = min(panel.label_size * zoom, label.width * zoom / canvas.width(label.text, 1))
        canvas.text(x, y, label.text, size, ha="center", bbox=_PLATE)


def _draw_frame(
    canvas: Canvas, area: Area, frame: MapFrame, legend: list[Key], atlas: Atlas
) -> None:
    zoom, place = _fitted(area, atlas.shapes.width, atlas.shapes.height)
    weight = min(area.height / 300, 1) * (0.25 if len(frame.classes) > _CROWDED else 1)

    def add(regions: list[int], fill: str, edge: str, width: float, **style: str) -> None:
        if regions:
            path = atlas.joined(regions).transformed(place)
            more = {"linewidth": width * weight * POINTS, "joinstyle": "round", **style}
            canvas.axes.add_artist(PathPatch(path, facecolor=fill, edgecolor=edge, **more))

    for index, key in enumerate(legend):
        regions = [region for region, digit in enumerate(frame.classes) if digit == str(index)]
        add(regions, key.colour or colours.ABSENT, _BORDER, 0.8, **({} if key.colour else _HATCHED))
    add(frame.outlined, "none", "white", 6)
    add(frame.outlined, "none", "black", 2.8)
    for x, y, width, height in atlas.shapes.insets:
        left, top = place.transform((x, y))
        inset = Area(left, top, width * zoom, height * zoom)
        canvas.box(inset, "none", edgecolor=_BORDER, linewidth=0.3)


def _framed(
    canvas: Canvas, area: Area, title: str, keys: list[Key], lines: Mapping[str, str | None]
) -> Area:
    """Draw the caption, and the legend of colours and lines. Returns what is left between them."""
    canvas.paragraph(area._replace(height=_CAPTION), title, 20, bold=True)
    entries = [
        (key.label, key.colour or colours.ABSENT, _THIN | ({} if key.colour else _HATCHED))
        for key in keys
    ]
    for colour, label in lines.items():
        style = {
            "edgecolor": colour,
            "linewidth": 2,
            "linestyle": "-" if colour == "black" else _DASHED,
        }
        entries += [(label, "none", style)] if label else []
    x, row, places = 0.0, 0, []
    for label, _, _ in entries:
        width = _SWATCH + 6 + canvas.width(label, _LEGEND_TEXT)
        x, row = (0, row + 1) if x and x + width > area.width else (x, row)
        places.append((x, row))
        x += width + 14
    top = area.y + area.height - (row + 1) * _LEGEND_ROW
    for (label, colour, style), (x, row) in zip(entries, places, strict=True):
        swatch = Area(area.x + x, top + row * _LEGEND_ROW + 4, _SWATCH, _SWATCH)
        canvas.box(swatch, colour, **style)
        canvas.text(swatch.x + _SWATCH + 6, swatch.y + _SWATCH / 2, label, _LEGEND_TEXT)
    return area._replace(height=top - area.y - 8).below(_CAPTION)


def _fitted(area: Area, width: float, height: float) -> tuple[float, Affine2D]:
    """The zoom and the transform that centre a drawing in an area."""
    zoom = min(area.width / max(width, 1), area.height / max(height, 1))
    left, top = area.x + (area.width - width * zoom) / 2, area.y + (area.height - height * zoom) / 2
    return zoom, Affine2D().scale(zoom).translate(left, top)


def _path(rings: list[np.ndarray]) -> Path:
    """Matplotlib leaves a hole only where a ring is wound against the one around it."""
    paths: list[Path] = []
    for points in rings:
        x, y = (closed := np.vstack([points, points[:1]])).T
        is_hole = sum(other.contains_point(points[0]) for other in paths) % 2 == 1
        is_clockwise = x[:-1] @ y[1:] > x[1:] @ y[:-1]
        paths.append(Path(closed[::-1] if is_clockwise == is_hole else closed, closed=True))
    return Path.make_compound_path(*paths)
