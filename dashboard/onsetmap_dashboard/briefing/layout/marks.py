"""The marks that a page is made of, in the pixels of a 1280 × 720 screen."""

from typing import Literal, NamedTuple

import numpy as np

from onsetmap_dashboard.briefing.deck import Chart, Map, MapFrame, Shapes
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.labels import Label

WIDTH, HEIGHT = 1280, 720
LEAST_SIZE = 18
NAVY, GREY, BORDER, RULE = "#10293b", "#3d4b57", "#66727d", "#dde3e8"
# A cell's padding on each side, a bullet's indent, and the gap between bullets in lines.
PADDING, INDENT, BULLET_GAP = 10, 30, 0.5


class Area(NamedTuple):
    x: float
    y: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.x + self.width

    @property
    def bottom(self) -> float:
        return self.y + self.height

    def below(self, used: float) -> "Area":
        return self._replace(y=self.y + used, height=self.height - used)

    def above(self, used: float) -> "Area":
        return self._replace(height=self.height - used)

    def inset(self, across: float, down: float) -> "Area":
        return Area(self.x + across, self.y + down, self.width - 2 * across, self.height - 2 * down)

    def split(self, right: float, gap: float) -> tuple["Area", "Area"]:
        """Two columns, of which the second is `right` wide."""
        left = self._replace(width=self.width - right - gap)
        return left, self._replace(x=self.right - right, width=right)


class Text(NamedTuple):
    """A paragraph, which each format wraps for itself. `role` is its class in HTML."""

    area: Area
    text: str
    size: float
    colour: str = colours.INK
    bold: bool = False
    align: Literal["left", "center", "right"] = "left"
    role: str = ""


class Bullets(NamedTuple):
    area: Area
    lines: list[str]
    size: float


class Box(NamedTuple):
    """A `fill` of "" leaves it empty, and None hatches it."""

    area: Area
    fill: str | None
    edge: str = ""
    weight: float = 1
    dashed: bool = False


class Grid(NamedTuple):
    """A table whose first row is its head."""

    area: Area
    rows: list[list[str]]
    widths: list[float]
    heights: list[float]
    size: float


class Plot(NamedTuple):
    area: Area
    chart: Chart


class Drawing(NamedTuple):
    """One frame of a map, cut off at the edge of `area`. `corner` is where its origin falls."""

    area: Area
    panel: Map
    frame: MapFrame
    shapes: Shapes
    zoom: float
    corner: tuple[float, float]
    labels: list[Label]

    def placed(self, points: np.ndarray) -> np.ndarray:
        return points * self.zoom + self.corner


Mark = Text | Bullets | Box | Grid | Plot | Drawing
