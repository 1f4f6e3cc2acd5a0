"""Placing names on a static map so that none overlaps. `assets/widgets/labels.js` does it live."""

import math
from collections.abc import Callable, Sequence
from itertools import islice, product
from typing import NamedTuple

import numpy as np
import shapely
from jaxtyping import Float

_LINE_HEIGHT = 1.25
# How far a label may stand off its region, in lines, and in which directions.
_DISTANCES = (0.5, 1.6, 3.0, 4.5)
# A label that lay wholly on named regions would be as bad as one this many lines further off.
_COVERING_COST = 5
_DIRECTIONS = ((-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1))


class Label(NamedTuple):
    """A name whose box has its middle at `x`, `y`, for the region whose anchor is `at`."""

    text: str
    x: float
    y: float
    width: float
    height: float
    at: tuple[float, float]

    def covers(self, x: float, y: float, width: float = 0, height: float = 0) -> bool:
        """Whether its box meets the one with this middle and size."""
        return (
            abs(x - self.x) < (width + self.width) / 2
            and abs(y - self.y) < (height + self.height) / 2
        )

    @property
    def leader(self) -> tuple[float, float] | None:
        """Where a line from the anchor meets the box. None if the box is on the anchor."""
        if self.covers(*self.at):
            return None
        x = min(max(self.at[0], self.x - self.width / 2), self.x + self.width / 2)
        return x, min(max(self.at[1], self.y - self.height / 2), self.y + self.height / 2)


def place_labels(
    names: Sequence[str],
    anchors: Float[np.ndarray, "label 2"],
    breadths: Float[np.ndarray, "label"],
    size: float,
    page: tuple[float, float, float, float],
    text_width: Callable[[str], float],
) -> list[Label]:
    """Earlier names get the best places, and one that fits nowhere is left out.

    Args:
        breadths: Of the regions. A name that is longer stands beside its region if it can.
        size: Of the type, in the anchors' units.
        page: The left, top, right and bottom that labels stay within.
        text_width: Measures a name, in units of the type's size.
    """
    placed: list[Label] = []
    points, height = anchors.tolist(), size * _LINE_HEIGHT
    for name, (x, y) in zip(names, points, strict=True):
        width = size * text_width(name)
        others = [point for point in points if point != [x, y]]
        # Leaning away from the other names keeps labels off the regions that matter.
        outward = np.array([x, y]) - anchors.mean(axis=0)
        directions = sorted(_DIRECTIONS, key=lambda way: -(outward @ way) / np.hypot(*way))
        offsets = [
            (right * (width / 2 + away * height), down * (height / 2 + away * height))
            for away, (right, down) in product(_DISTANCES, directions)
        ]
        offsets.append((0, 0))
        options = [Label(name, x + dx, y + dy, width, height, (x, y)) for dx, dy in offsets]
        options.sort(key=lambda label: _cost(label, anchors, breadths))
        placed += islice((each for each in options if _is_clear(each, placed, others, page)), 1)
    return placed


def _cost(label: Label, anchors: np.ndarray, breadths: np.ndarray) -> float:
    """Its leader's length, and how much of it hides the named regions, each taken as a square."""
    size, is_own = np.array([label.width, label.height]), (anchors == label.at).all(axis=1)
    gaps, sides = np.abs(anchors - (label.x, label.y)), breadths[:, None]
    shared = np.clip((size + sides) / 2 - gaps, 0, np.minimum(size, sides)).prod(axis=1)
    if label.leader is None:
        fits = label.width < breadths[is_own].max()
        return _COVERING_COST * (shared[~is_own].sum() / size.prod() + (not fits))
    length = math.dist(label.at, label.leader) / label.height
    return round(length + _COVERING_COST * min(shared.sum() / size.prod(), 1), 1)


def _is_clear(
    label: Label,
    placed: list[Label],
    anchors: list[list[float]],
    page: tuple[float, float, float, float],
) -> bool:
    left, top, right, bottom = page
    return (
        left + label.width / 2 <= label.x <= right - label.width / 2
        and top + label.height / 2 <= label.y <= bottom - label.height / 2
        and not any(label.covers(*anchor) for anchor in anchors)
        and not any(_clash(label, other) for other in placed)
    )


def _clash(first: Label, second: Label) -> bool:
    """Their boxes or their leaders meet."""
    return any(a.intersects(b) for a, b in product(_ink(first), _ink(second)))


def _ink(label: Label) -> list[shapely.Geometry]:
    across, down = label.width / 2, label.height / 2
    box = shapely.box(label.x - across, label.y - down, label.x + across, label.y + down)
    return [box, shapely.LineString([label.at, label.leader])] if label.leader else [box]
