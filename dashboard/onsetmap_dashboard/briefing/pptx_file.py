"""A deck as a PowerPoint file, whose text, tables, charts and maps can be edited."""

import io
from typing import Any

from pptx import Presentation
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN

from onsetmap_dashboard.briefing import pptx_figures
from onsetmap_dashboard.briefing.deck import Deck, Map, Panel, Sentences, Slide, Table, Trend
from onsetmap_dashboard.briefing.page_area import HEIGHT, WIDTH, Area
from onsetmap_dashboard.briefing.pptx_canvas import (
    LEAST_SIZE,
    emu,
    height_of,
    plain,
    rectangle,
    text_box,
    width_of,
    write,
)
from onsetmap_dashboard.figures import colours

_MARGIN, _GAP, _NUMBERS, _TITLE_ONLY = 44, 36, 84, 5


def as_pptx(deck: Deck) -> bytes:
    show, content = Presentation(), io.BytesIO()
    show.slide_width, show.slide_height = emu(WIDTH, HEIGHT)
    facts = show.core_properties
    facts.title, facts.author, facts.last_modified_by, facts.comments = (
        plain(deck.title)[:255],
        "onsetmap",
        "",
        "",
    )
    for number, slide in enumerate(deck.slides, 1):
        shapes = show.slides.add_slide(show.slide_layouts[_TITLE_ONLY]).shapes
        _draw_slide(shapes, slide, deck)
        foot = " · ".join([*slide.labels, slide.source, f"{number} / {len(deck.slides)}"])
        text_box(
            shapes,
            Area(_MARGIN, HEIGHT - 50, WIDTH - 2 * _MARGIN, 46),
            [foot],
            LEAST_SIZE,
            colours.MUTED,
        )
    show.save(content)
    return content.getvalue()


def _draw_slide(shapes: Any, slide: Slide, deck: Deck) -> None:
    area, title = Area(_MARGIN, 24, WIDTH - 2 * _MARGIN, HEIGHT - 84), shapes.title
    height = height_of([slide.title], area.width, 32) + 8
    title.left, title.top, title.width, title.height = emu(*area._replace(height=height))
    title.text_frame.margin_left = title.text_frame.margin_top = title.text_frame.margin_bottom = 0
    write(title.text_frame, [slide.title], 30, colours.INK, True)
    area = area.below(height)
    for remark, colour in ((slide.subtitle, colours.MUTED), (slide.note, colours.EXPECTED)):
        if remark:
            height = height_of([remark], area.width, 22)
            text_box(shapes, area._replace(height=height), [remark], 22, colour)
            area = area.below(height)
    area = area.below(14)
    if slide.side or slide.numbers:
        area = area._replace(width=(area.width - _GAP) / 2)
        right = area._replace(x=area.x + area.width + _GAP)
        _draw_numbers(shapes, right._replace(height=_NUMBERS - 10), slide.numbers)
        if slide.side:
            _draw_panel(shapes, right.below(_NUMBERS * bool(slide.numbers)), slide.side, deck)
    _draw_panel(shapes, area, slide.main, deck)


def _draw_panel(shapes: Any, area: Area, panel: Panel, deck: Deck) -> None:
    if isinstance(panel, Map):
        pptx_figures.draw_map(shapes, area, panel, deck.shapes[panel.shapes])
    elif isinstance(panel, Table):
        _draw_table(shapes, area, panel)
    elif isinstance(panel, Sentences):
        fitting = (
            size
            for size in range(26, LEAST_SIZE, -1)
            if height_of(panel.lines, area.width, size) + 10 * len(panel.lines) <= area.height
        )
        for paragraph in text_box(
            shapes, area, panel.lines, next(fitting, LEAST_SIZE)
        ).text_frame.paragraphs:
            paragraph.space_after = emu(10)[0]
    elif isinstance(panel, Trend):
        pptx_figures.draw_trend(shapes, area, panel)
    else:
        pptx_figures.draw_curves(shapes, area, panel)


def _draw_numbers(shapes: Any, area: Area, numbers: list[tuple[str, str]]) -> None:
    for at, (name, value) in enumerate(numbers):
        width = (area.width + 10) / len(numbers)
        frame = rectangle(
            shapes, area._replace(x=area.x + at * width, width=width - 10), "#eef2f5"
        ).text_frame
        write(frame, [name, value], LEAST_SIZE)
        number = frame.paragraphs[1].runs[0].font
        number.size, number.bold = emu(28)[0], True


def _draw_table(shapes: Any, area: Area, panel: Table) -> None:
    rows = [panel.head, *panel.rows]
    needs = [max(width_of(text, 20) for text in column) + 24 for column in zip(*rows, strict=True)]
    area = area._replace(height=min(area.height, 48 * len(rows)))
    table = shapes.add_table(len(rows), len(panel.head), *emu(*area)).table
    for column, need in zip(table.columns, needs, strict=True):
        column.width = emu(area.width * need / sum(needs))[0]
    size = 20 if sum(needs) <= area.width else LEAST_SIZE
    for row, texts in enumerate(rows):
        for column, text in enumerate(texts):
            cell, look = table.cell(row, column), (colours.INK, False) if row else ("#ffffff", True)
            cell.vertical_anchor = MSO_ANCHOR.MIDDLE
            write(
                cell.text_frame,
                [text],
                size,
                *look,
                align=PP_ALIGN.RIGHT if column else PP_ALIGN.LEFT,
            )
