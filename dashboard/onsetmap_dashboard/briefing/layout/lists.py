"""Tables and sentences. What does not fit at a size that a room can read is handed back."""

from collections.abc import Sequence

import numpy as np

from onsetmap_dashboard.briefing.deck import Sentences, Table
from onsetmap_dashboard.briefing.layout.lettering import (
    LINE_HEIGHT,
    height_of,
    plain,
    shortened,
    width_of,
)
from onsetmap_dashboard.briefing.layout.marks import (
    BULLET_GAP,
    INDENT,
    LEAST_SIZE,
    PADDING,
    Area,
    Bullets,
    Grid,
)

_LARGEST, _CROWDED_SIZE = 28, 20
_MOST_LINES_A_CELL = 3
# The first column holds names, which may wrap in a column this many times the type's size.
_LEAST_NAME = 11


def bullets(area: Area, panel: Sentences) -> tuple[Bullets, Sentences | None]:
    width, lines = area.width - INDENT, [*map(plain, panel.lines)]
    for size in range(_LARGEST, _CROWDED_SIZE - 1, -2):
        gap = BULLET_GAP * size
        heights = [height_of(line, width, size) + gap for line in lines]
        if (count := _fitting(heights, area.height + gap)) == len(lines):
            break
    most = int(area.height / size / LINE_HEIGHT)
    shown = [shortened(line, width, size, most) for line in lines[:count]]
    return Bullets(area, shown, size), Sentences(lines=lines[count:]) if lines[count:] else None


def grid(area: Area, panel: Table) -> tuple[Grid, Table | None]:
    rows = [[*map(plain, row)] for row in (panel.head, *panel.rows)]
    for size in range(_LARGEST - 2, LEAST_SIZE - 1, -2):
        widths, is_squeezed = _widths(rows, size, area.width)
        rooms = [width - 2 * PADDING for width in widths]
        heights = [_row_height(row, rooms, size) for row in rows]
        count = max(_fitting(heights, area.height), 2)
        if not is_squeezed and (count >= len(rows) or size <= _CROWDED_SIZE):
            break
    shown = [
        [
            shortened(text, room, size, _MOST_LINES_A_CELL, not column)
            for column, (text, room) in enumerate(zip(row, rooms, strict=True))
        ]
        for row in rows[:count]
    ]
    area = area._replace(width=sum(widths), height=sum(heights[:count]))
    rest = Table(head=panel.head, rows=rows[count:]) if rows[count:] else None
    return Grid(area, shown, widths, heights[:count], size), rest


def _fitting(heights: Sequence[float], room: float) -> int:
    return max(int(np.searchsorted(np.cumsum(heights), room, "right")), 1)


def _row_height(row: list[str], rooms: list[float], size: float) -> float:
    each = enumerate(zip(row, rooms, strict=True))
    tallest = max(height_of(text, room, size, not column) for column, (text, room) in each)
    return min(tallest, _MOST_LINES_A_CELL * size * LINE_HEIGHT) + 0.6 * size


def _widths(rows: list[list[str]], size: float, room: float) -> tuple[list[float], bool]:
    """The columns' widths, and whether they are too narrow for their cells. The first is bold."""

    def needs(columns: list[list[str]]) -> np.ndarray:
        each = enumerate(columns)
        widest = [max(width_of(text, size, not at) for text in texts) for at, texts in each]
        return np.array(widest) + 2 * PADDING

    columns = [list(column) for column in zip(*rows, strict=True)]
    widths = needs(columns)
    if widths.sum() > room:
        widths = needs([[*head.split(), *cells] for head, *cells in columns])
    if widths.sum() <= room:
        spare = min(room - widths.sum(), 90 * len(widths))
        return (widths + spare / len(widths)).tolist(), False
    # The widest columns give way, down to the width at which all of them fit.
    ordered, wider = np.sort(widths), np.arange(len(widths), 0, -1)
    cap = ((room - (np.cumsum(ordered) - ordered)) / wider).max()
    return np.minimum(widths, cap).tolist(), cap < max([_LEAST_NAME * size, *widths[1:]])
