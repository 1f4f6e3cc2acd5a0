"""Measuring and wrapping text.

Widths are DejaVu Sans's. The PDF is set in it, and the fonts of browsers and of PowerPoint are
no wider, so what fits here fits there.
"""

import re
import threading
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.ft2font import FT2Font, LoadFlags

from onsetmap_dashboard.briefing.layout.marks import LEAST_SIZE, Area, Text

LINE_HEIGHT = 1.25
# Browsers round each letter's width.
_SLACK = 1.02
_CONTROLS = re.compile("[\x00-\x1f\ufffe\uffff]")
_MEASURING = threading.Lock()


def plain(text: str) -> str:
    """A user's text, without the control characters that XML cannot hold."""
    return _CONTROLS.sub(" ", text)


def width_of(text: str, size: float, bold: bool = False) -> float:
    return size * _SLACK * _breadth(text, bold)


def wrapped(text: str, width: float, size: float, bold: bool = False) -> list[str]:
    lines = [""]
    for piece in _pieces(text, width, size, bold):
        if lines[-1] and width_of((lines[-1] + piece).rstrip(), size, bold) > width + 0.01:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def height_of(text: str, width: float, size: float, bold: bool = False) -> float:
    return len(wrapped(text, width, size, bold)) * size * LINE_HEIGHT


def shortened(text: str, width: float, size: float, lines: int = 1, bold: bool = False) -> str:
    """The text, or as much of it as fits these lines with an ellipsis."""
    if len(every := wrapped(text, width, size, bold)) <= lines:
        return text
    text = " ".join(every[:lines])
    while text and len(wrapped(f"{text}…", width, size, bold)) > lines:
        text = text[:-1]
    return f"{text}…"


def fitted(area: Area, text: str, size: int, bold: bool = False, **look: Any) -> Text:
    """As large as fits the area, up to `size`. Its own area is only as high as it needs."""
    text = plain(text)
    while size > LEAST_SIZE and height_of(text, area.width, size, bold) > area.height:
        size -= 1
    text = shortened(text, area.width, size, max(int(area.height / size / LINE_HEIGHT), 1), bold)
    area = area._replace(height=height_of(text, area.width, size, bold))
    return Text(area, text, size, bold=bold, **look)


def _pieces(text: str, width: float, size: float, bold: bool) -> Iterator[str]:
    """Words, or the letters of one that is too long for a line."""
    for word in text.split():
        yield from [f"{word} "] if width_of(word, size, bold) <= width + 0.01 else f"{word} "


@lru_cache(4096)
def _breadth(text: str, bold: bool) -> float:
    return sum(_advance(letter, bold) for letter in text)


@cache
def _advance(letter: str, bold: bool) -> float:
    """At size 1. A letter that the font lacks is taken to be square, as Chinese ones are."""
    with _MEASURING:
        font = _font(bold)
        if not font.get_char_index(ord(letter)):
            return 1.0
        return font.load_char(ord(letter), LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 100


@cache
def _font(bold: bool) -> FT2Font:
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    font = FT2Font(str(folder / f"DejaVuSans{'-Bold' * bold}.ttf"))
    font.set_size(100, 72)
    return font
