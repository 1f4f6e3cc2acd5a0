"""A deck as a PDF, a page for each slide. Matplotlib draws it, so no browser is needed."""

import io
import threading
from typing import Any

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages

from onsetmap_dashboard.briefing.deck import Deck, Map, Panel, Sentences, Slide, Table
from onsetmap_dashboard.briefing.page_area import HEIGHT, WIDTH, Area
from onsetmap_dashboard.briefing.pdf_canvas import (
    LINE_HEIGHT,
    Canvas,
    Fonts,
    fonts_for,
)
from onsetmap_dashboard.briefing.pdf_figures import Atlas, draw_chart, draw_map
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours

_MARGIN, _GAP, _TEXT, _NUMBERS, _NOTE = 44, 36, 24, 92, 72
_GREY = "#3d4b57"
# TrueType keeps the text searchable.
_STYLE: Any = {"pdf.fonttype": 42, "text.usetex": False, "hatch.linewidth": 0.8}
# Matplotlib's settings and fonts are shared by every thread.
_DRAWING = threading.Lock()


def as_pdf(deck: Deck) -> bytes:
    content = io.BytesIO()
    with _DRAWING, matplotlib.rc_context(_STYLE):
        fonts, atlases = _fonts(deck), [Atlas(shapes) for shapes in deck.shapes]
        facts = {"Title": deck.title, "Creator": "onsetmap", "CreationDate": None}
        with PdfPages(content, metadata=facts) as pages:
            for number, slide in enumerate(deck.slides, 1):
                canvas = Canvas(fonts)
                _draw_slide(canvas, slide, atlases)
                _draw_foot(canvas, slide, f"{number} / {len(deck.slides)}")
                pages.savefig(canvas.figure)
    return content.getvalue()


def font_warning(deck: Deck) -> str | None:
    with _DRAWING:
        lacking = _fonts(deck).lacking
    if not lacking:
        return None
    return (
        f"No installed font has {formatting.series(sorted(lacking), 5)}, so the PDF shows □ there. "
        "Install one, or use the HTML file."
    )


def _fonts(deck: Deck) -> Fonts:
    return fonts_for(frozenset(deck.model_dump_json(include={"slides"})))


def _draw_slide(canvas: Canvas, slide: Slide, atlases: list[Atlas]) -> None:
    canvas.box(Area(0, 0, WIDTH, 10), "#10293b")
    area = Area(_MARGIN, 32, WIDTH - 2 * _MARGIN, HEIGHT - 88)
    area = area.below(canvas.paragraph(area._replace(height=88), slide.title, 34, bold=True))
    if slide.subtitle:
        used = canvas.paragraph(area._replace(height=60), slide.subtitle, _TEXT, color=_GREY)
        area = area.below(used)
    area = area.below(16)
    if slide.note:
        area = area._replace(height=area.height - _NOTE - 10)
        note = Area(area.x, area.y + area.height + 10, area.width, _NOTE)
        canvas.box(note, "#e5f1f6")
        canvas.box(note._replace(width=8), "#0f6a8b")
        inside = Area(note.x + 24, note.y + 6, note.width - 36, note.height - 12)
        canvas.paragraph(inside, slide.note, _TEXT)
    if slide.side or slide.numbers:
        area = area._replace(width=(area.width - _GAP) / 2)
        right = area._replace(x=area.x + area.width + _GAP)
        if slide.numbers:
            _draw_numbers(canvas, right._replace(height=_NUMBERS - 12), slide.numbers)
        if slide.side:
            _draw_panel(canvas, right.below(_NUMBERS if slide.numbers else 0), slide.side, atlases)
    _draw_panel(canvas, area, slide.main, atlases)


def _draw_panel(canvas: Canvas, area: Area, panel: Panel, atlases: list[Atlas]) -> None:
    if isinstance(panel, Map):
        draw_map(canvas, area, panel, atlases[panel.shapes])
    elif isinstance(panel, Table):
        _draw_table(canvas, area, panel)
    elif isinstance(panel, Sentences):
        _draw_sentences(canvas, area, panel.lines)
    else:
        draw_chart(canvas, area, panel)


def _draw_numbers(canvas: Canvas, area: Area, numbers: list[tuple[str, str]]) -> None:
    needs = [max(canvas.width(name, 19), canvas.width(text, 34, True)) for name, text in numbers]
    room = area.width - 34 * len(numbers) + 10
    zoom = min(room / sum(needs), 1)
    spare, x = (room - zoom * sum(needs)) / len(numbers), area.x
    for (name, text), need in zip(numbers, needs, strict=True):
        width = need * zoom + spare + 24
        canvas.box(Area(x, area.y, width, area.height), "#eef2f5")
        canvas.text(x + 12, area.y + 19, name, 19 * zoom, color=_GREY)
        canvas.text(x + 12, area.y + 53, text, 34 * zoom, bold=True)
        x += width + 10


def _draw_table(canvas: Canvas, area: Area, table: Table) -> None:
    rows = [table.head, *table.rows]
    height = min(area.height / len(rows), 52)
    size = min(_TEXT - 2, height / LINE_HEIGHT)
    columns = list(zip(*rows, strict=True))[1:]
    widths = [max(canvas.width(text, size) for text in column) + 20 for column in columns]
    zoom = min(0.7 * area.width / max(sum(widths), 1), 1)
    for index, (first, *others) in enumerate(rows):
        y, colour = area.y + index * height, colours.INK if index else _GREY
        x = area.x + area.width - zoom * sum(widths)
        lines = canvas.wrapped(first, x - area.x, size, bool(index))
        top = y + (2 if len(lines) > 1 else (height - size * LINE_HEIGHT) / 2)
        canvas.paragraph(
            Area(area.x, top, x - area.x, height - 4), first, size, bool(index), color=colour
        )
        for text, width in zip(others, widths, strict=True):
            x += width * zoom
            canvas.text(x, y + height / 2, text, size * zoom, ha="right", color=colour)
        canvas.box(Area(area.x, y + height - 1, area.width, 2), "#dde3e8")


def _draw_sentences(canvas: Canvas, area: Area, lines: list[str]) -> None:
    size, inside = _TEXT + 3.0 * (area.width > WIDTH / 2), area.width - 28

    def needed() -> float:
        wrapped = sum(len(canvas.wrapped(line, inside, size)) for line in lines)
        return size * (wrapped * LINE_HEIGHT + 0.6 * len(lines))

    while needed() > area.height:
        size *= 0.95
    for line in lines:
        area = area.below(0.6 * size)
        canvas.text(area.x, area.y + size * LINE_HEIGHT / 2, "•", size)
        area = area.below(canvas.paragraph(Area(area.x + 28, area.y, inside, HEIGHT), line, size))


def _draw_foot(canvas: Canvas, slide: Slide, page: str) -> None:
    x, y, size = float(_MARGIN), HEIGHT - 42, 18
    for label in slide.labels:
        ink, ground = (
            ("#0b5570", "#e5f1f6") if label == formatting.REAL_TIME else ("#6b3f00", "#fdf1d8")
        )
        width = canvas.width(label, size, True) + 20
        canvas.box(Area(x, y, width, 28), ground)
        canvas.text(x + 10, y + 14, label, size, True, color=ink)
        x += width + 10
    room = Area(x, y + 3, WIDTH - _MARGIN - 90 - x, 28)
    canvas.paragraph(room, slide.source, size, color=_GREY)
    canvas.text(WIDTH - _MARGIN, y + 14, page, size, ha="right", color=_GREY)
