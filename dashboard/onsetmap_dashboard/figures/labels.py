"""Placing names on a static map so that none overlaps. `assets/widgets/labels.js` does it live."""

import unicodedata
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

_LINE_HEIGHT = 1.25
# How far a label may stand off its region, in lines, and in which directions.
_DISTANCES = (0.5, 1.6, 3.0)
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
) -> list[Label]:
    """Earlier names get the best places, and one that fits nowhere is left out.

    Args:
        breadths: Of the regions. A name that is longer stands beside its region if it can.
        size: Of the type, in the anchors' units.
        page: The left, top, right and bottom that labels stay within.
    """
    placed: list[Label] = []
    points, height = anchors.tolist(), size * _LINE_HEIGHT
    for name, (x, y), breadth in zip(names, points, breadths, strict=True):
        width = size * text_width(name)
        others = [point for point in points if point != [x, y]]
        # Leaning away from the other names keeps labels off the regions that matter.
        outward = np.array([x, y]) - anchors.mean(axis=0)
        directions = sorted(_DIRECTIONS, key=lambda way: -(outward @ way) / np.hypot(*way))
        offsets = [
            (right * (width / 2 + away * height), down * (height / 2 + away * height))
            for away, (right, down) in product(_DISTANCES, directions)
        ]
        offsets.insert(0 if width < breadth else len(offsets), (0, 0))
        for across, down in offsets:
            label = Label(name, x + across, y + down, width, height, (x, y))
            if _is_clear(label, placed, others, page):
                placed.append(label)
                break
    return placed


def text_width(text: str) -> float:
    """In units of the type's size. It errs on the wide side, for whatever font a viewer has."""

    def letter_width(letter: str) -> float:
        if unicodedata.east_asian_width(letter) in "WF" or letter in "mwMW":
            return 1.0
        return 0.36 if letter in " iljtfrI.,'-()" else 0.76 if letter.isupper() else 0.64

    return 0.3 + sum(map(letter_width, text))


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
    """Their boxes meet, or one's leader runs through the other's box."""
    return first.covers(second.x, second.y, second.width, second.height) or any(
        box.covers(*point)
        for box, line in ((first, second), (second, first))
        if line.leader
        for point in np.linspace(line.at, line.leader, 8).tolist()
    )
