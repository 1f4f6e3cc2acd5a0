"""A deck as a PowerPoint file, whose text, tables, charts and maps can be edited."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from pptx import Presentation
from pptx.enum.dml import MSO_LINE, MSO_PATTERN
from pptx.enum.shapes import MSO_CONNECTOR, MSO_SHAPE
from pptx.enum.text import MSO_ANCHOR, MSO_AUTO_SIZE, PP_ALIGN

from onsetmap_dashboard.briefing.deck import Deck
from onsetmap_dashboard.briefing.layout import marks
from onsetmap_dashboard.briefing.layout.lettering import plain
from onsetmap_dashboard.briefing.layout.maps import painted
from onsetmap_dashboard.briefing.layout.marks import Box, Bullets, Drawing, Grid, Mark, Text
from onsetmap_dashboard.briefing.layout.pages import pages_of
from onsetmap_dashboard.briefing.pptx_charts import add_chart
from onsetmap_dashboard.briefing.pptx_styles import EMU_A_PIXEL, element, emu, rgb, set_font
from onsetmap_dashboard.figures import colours

_TITLE_ONLY = 5
_ROW_COLOURS = ("#eef2f5", "#ffffff")
_ALIGNMENTS = {"left": PP_ALIGN.LEFT, "center": PP_ALIGN.CENTER, "right": PP_ALIGN.RIGHT}


def as_pptx(deck: Deck) -> bytes:
    show, content = Presentation(), io.BytesIO()
    show.slide_width, show.slide_height = emu(marks.WIDTH, marks.HEIGHT)
    facts = show.core_properties
    facts.title, facts.author = plain(deck.title)[:255], "onsetmap"
    facts.last_modified_by = facts.comments = ""
    for page in pages_of(deck):
        shapes = show.slides.add_slide(show.slide_layouts[_TITLE_ONLY]).shapes
        for mark in page:
            _add(shapes, mark)
    show.save(content)
    return content.getvalue()


def _add(shapes: Any, mark: Mark) -> None:
    match mark:
        case Text():
            _add_text(shapes, mark)
        case Box():
            _paint(shapes.add_shape(MSO_SHAPE.RECTANGLE, *emu(*mark.area)), mark)
        case Bullets():
            _add_bullets(shapes, mark)
        case Grid():
            _add_table(shapes, mark)
        case Drawing():
            _add_map(shapes, mark)
        case _:
            add_chart(shapes, mark)


def _add_text(shapes: Any, mark: Text) -> None:
    box = shapes.title if mark.role == "title" else shapes.add_textbox(0, 0, 0, 0)
    box.left, box.top, box.width, box.height = emu(*mark.area)
    _write(_bare(box).paragraphs[0], mark)
    if mark.role == "label":
        _paint(box, Box(mark.area, "#ffffff"))


def _add_bullets(shapes: Any, mark: Bullets) -> None:
    frame = _bare(shapes.add_textbox(*emu(*mark.area)))
    for index, line in enumerate(mark.lines):
        paragraph = frame.add_paragraph() if index else frame.paragraphs[0]
        _write(paragraph, Text(mark.area, line, mark.size))
        paragraph.space_after, indent = emu(marks.BULLET_GAP * mark.size, marks.INDENT)
        look = paragraph._p.get_or_add_pPr()
        look.attrib.update({"marL": str(indent), "indent": str(-indent)})
        look.append(element("a:buChar", 'char="•"'))


def _add_table(shapes: Any, mark: Grid) -> None:
    table = shapes.add_table(len(mark.rows), len(mark.widths), *emu(*mark.area)).table
    for column, width in zip(table.columns, emu(*mark.widths), strict=True):
        column.width = width
    for index, (row, texts) in enumerate(zip(table.rows, mark.rows, strict=True)):
        [row.height] = emu(mark.heights[index])
        for column, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            cell.vertical_anchor, cell.margin_top, cell.margin_bottom = MSO_ANCHOR.MIDDLE, 0, 0
            cell.margin_left, cell.margin_right = emu(marks.PADDING, marks.PADDING)
            cell.fill.solid()
            cell.fill.fore_color.rgb = rgb(_ROW_COLOURS[index % 2] if index else marks.NAVY)
            words = Text(mark.area, text, mark.size, colours.INK if index else "#ffffff")
            words = words._replace(align="right") if column else words._replace(bold=True)
            _write(cell.text_frame.paragraphs[0], words)


def _add_map(shapes: Any, mark: Drawing) -> None:
    for name, rings, look in painted(mark):
        if rings:
            _paint(_freeform(shapes, rings), look).name = plain(name)
    for label in mark.labels:
        if label.leader:
            ends = emu(*label.at, *label.leader)
            for colour, weight in (("#ffffff", 4), (colours.INK, 1.5)):
                line = _flat(shapes.add_connector(MSO_CONNECTOR.STRAIGHT, *ends)).line
                line.color.rgb, line.width = rgb(colour), *emu(weight)


def _freeform(shapes: Any, rings: Sequence[np.ndarray]) -> Any:
    """One shape from closed lines of pixels. Its path is written whole, which is far quicker."""
    points = [(ring * EMU_A_PIXEL).round().astype(int) for ring in rings]
    every = np.concatenate(points)
    low, high = every.min(axis=0), every.max(axis=0)
    builder = shapes.build_freeform(*low.tolist()).add_line_segments([high.tolist()])
    shape, steps = builder.convert_to_shape(), []
    for ring in points:
        first, *others = (f'<a:pt x="{x}" y="{y}"/>' for x, y in (ring - low).tolist())
        lines = "".join(f"<a:lnTo>{point}</a:lnTo>" for point in others)
        steps.append(f"<a:moveTo>{first}</a:moveTo>{lines}<a:close/>")
    [path] = shape._element.xpath(".//a:path")
    path[:] = element("a:path", "", "".join(steps))
    return shape


def _bare(box: Any) -> Any:
    frame = box.text_frame
    frame.margin_left = frame.margin_right = frame.margin_top = frame.margin_bottom = 0
    frame.word_wrap, frame.auto_size = True, MSO_AUTO_SIZE.NONE
    frame.vertical_anchor = MSO_ANCHOR.TOP
    return frame


def _write(paragraph: Any, mark: Text) -> None:
    paragraph.alignment, run = _ALIGNMENTS[mark.align], paragraph.add_run()
    run.text = mark.text
    set_font(run.font, mark.size, mark.colour, mark.bold)


def _paint(shape: Any, look: Box) -> Any:
    if look.fill is None:
        shape.fill.patterned()
        shape.fill.pattern = MSO_PATTERN.WIDE_UPWARD_DIAGONAL
        shape.fill.fore_color.rgb, shape.fill.back_color.rgb = (
            rgb(colours.MUTED),
            rgb(colours.MISSING),
        )
    elif look.fill:
        shape.fill.solid()
        shape.fill.fore_color.rgb = rgb(look.fill)
    else:
        shape.fill.background()
    if look.edge:
        shape.line.color.rgb, shape.line.width = rgb(look.edge), *emu(look.weight)
        shape.line.dash_style = MSO_LINE.DASH if look.dashed else MSO_LINE.SOLID
    else:
        shape.line.fill.background()
    return _flat(shape)


def _flat(shape: Any) -> Any:
    """Without the shadow that the theme gives every shape."""
    for effect in shape._element.xpath("p:style/a:effectRef"):
        effect.set("idx", "0")
    return shape
