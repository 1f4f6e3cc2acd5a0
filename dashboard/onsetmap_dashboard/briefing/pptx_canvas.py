"""Text and plain shapes on a PowerPoint slide, placed in the pixels of a 1280 × 720 screen."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from pptx.dml.color import RGBColor
from pptx.enum.dml import MSO_PATTERN
from pptx.enum.shapes import MSO_SHAPE
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.util import Emu

from onsetmap_dashboard.briefing.page_area import Area
from onsetmap_dashboard.figures import colours

LEAST_SIZE, LINE_HEIGHT = 18, 1.22
_EMU_A_PIXEL = 9525
# PowerPoint lays text out itself, so widths are judged from a generous average letter.
_LETTER_WIDTH = 0.56
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")


def emu(*pixels: float) -> list[Emu]:
    return [Emu(round(each * _EMU_A_PIXEL)) for each in pixels]


def rgb(colour: str) -> RGBColor:
    return RGBColor.from_string(colour.removeprefix("#"))


def plain(text: str) -> str:
    """A user's text, without the control characters that no PowerPoint file can hold."""
    return _NOT_XML.sub(" ", text)


def width_of(text: str, size: float) -> float:
    return len(text) * size * _LETTER_WIDTH


def height_of(lines: Sequence[str], width: float, size: float) -> float:
    return sum(math.ceil(width_of(line, size) / width) for line in lines) * size * LINE_HEIGHT


def set_font(font: Any, size: float, colour: str = colours.INK, bold: bool = False) -> None:
    font.size, font.bold, font.name, font.color.rgb = *emu(size), bold, "Arial", rgb(colour)


def write(
    frame: Any, lines: Sequence[str], size: float, *look: Any, align: PP_ALIGN = PP_ALIGN.LEFT
) -> None:
    """A paragraph for each line. `look` is the colour and the boldness."""
    frame.word_wrap = True
    for index, line in enumerate(lines):
        paragraph = frame.add_paragraph() if index else frame.paragraphs[0]
        paragraph.alignment, run = align, paragraph.add_run()
        run.text = plain(line)
        set_font(run.font, size, *look)


def text_box(
    shapes: Any, area: Area, lines: Sequence[str], size: float, *look: Any, **options: Any
) -> Any:
    box = shapes.add_textbox(*emu(*area))
    frame = box.text_frame
    frame.margin_left = frame.margin_right = frame.margin_top = frame.margin_bottom = 0
    frame.vertical_anchor = MSO_ANCHOR.TOP
    write(frame, lines, size, *look, **options)
    return box


def paint(shape: Any, fill: str | None, edge: str | None = None, weight: float = 1) -> Any:
    """A `fill` of "" leaves it empty, and None hatches it."""
    if fill is None:
        shape.fill.patterned()
        shape.fill.pattern = MSO_PATTERN.WIDE_UPWARD_DIAGONAL
        shape.fill.fore_color.rgb, shape.fill.back_color.rgb = rgb(colours.MISSING), rgb("#ffffff")
    elif fill:
        shape.fill.solid()
        shape.fill.fore_color.rgb = rgb(fill)
    else:
        shape.fill.background()
    if edge:
        shape.line.color.rgb, shape.line.width = rgb(edge), *emu(weight)
    else:
        shape.line.fill.background()
    shape.shadow.inherit = False
    return shape


def rectangle(shapes: Any, area: Area, fill: str | None, *edge: Any) -> Any:
    return paint(shapes.add_shape(MSO_SHAPE.RECTANGLE, *emu(*area)), fill, *edge)


def outline(shapes: Any, rings: Sequence[np.ndarray], fill: str | None, *edge: Any) -> Any:
    """One editable shape from closed lines of pixels."""
    points = [(ring * _EMU_A_PIXEL).round().astype(int).tolist() for ring in rings]
    builder = shapes.build_freeform(*points[0][0])
    for first, *others in points:
        builder.move_to(*first).add_line_segments(others)
    return paint(builder.convert_to_shape(), fill, *edge)
