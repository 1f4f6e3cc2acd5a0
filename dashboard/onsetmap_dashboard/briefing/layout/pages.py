"""A deck's slides as pages of marks. A long table or list goes on over further pages."""

from collections.abc import Iterator
from typing import Any

from onsetmap_dashboard.briefing.charts import chart_of
from onsetmap_dashboard.briefing.deck import INTERNAL, Deck, Map, Panel, Sentences, Slide, Table
from onsetmap_dashboard.briefing.layout import lists
from onsetmap_dashboard.briefing.layout.lettering import fitted, plain, width_of
from onsetmap_dashboard.briefing.layout.maps import map_marks
from onsetmap_dashboard.briefing.layout.marks import (
    GREY,
    HEIGHT,
    LEAST_SIZE,
    NAVY,
    WIDTH,
    Area,
    Box,
    Mark,
    Plot,
)
from onsetmap_dashboard.core import formatting

_MARGIN, _GAP, _FOOT_ROW, _PAGE_NUMBER = 44, 32, 32, 90
_TILE_WIDTH, _TILE_HEIGHT, _SIDE_WIDTH = 250, 84, 440
_RED = "#a11a31"
_CHIPS = {formatting.REAL_TIME: ("#0b5570", "#e5f1f6"), INTERNAL: ("#ffffff", _RED)}
_NOTHING_BESIDE: dict[str, Any] = {"side": None, "numbers": [], "note": ""}
_CAUTION = ("#6b3f00", "#fdf1d8")


def pages_of(deck: Deck, can_play: bool = False) -> list[list[Mark]]:
    pages = [page for slide in deck.slides for page in _pages(slide, deck, can_play)]
    corner = Area(WIDTH - _MARGIN - _PAGE_NUMBER, HEIGHT - 39, _PAGE_NUMBER, _FOOT_ROW)
    for number, page in enumerate(pages, 1):
        text = f"{number} / {len(pages)}"
        page.append(fitted(corner, text, LEAST_SIZE, colour=GREY, align="right"))
    return pages


def _pages(slide: Slide, deck: Deck, can_play: bool) -> Iterator[list[Mark]]:
    if isinstance(slide.side, Map) and not isinstance(slide.main, Map | Sentences | Table):
        yield from _pages(slide.model_copy(update={"side": None}), deck, can_play)
        alone: dict[str, Any] = {"main": slide.side, "subtitle": ""} | _NOTHING_BESIDE
        yield from _pages(slide.model_copy(update=alone), deck, can_play)
        return
    head, area = _head(slide)
    foot, area = _foot(slide, area)
    body: list[Mark] = []
    panels = [(area, slide.main)]
    if slide.side:
        is_wide = isinstance(slide.side, Table | Map)
        area, side = area.split((area.width - _GAP) / 2 if is_wide else _SIDE_WIDTH, _GAP)
        body += _tiles_in_a_row(side, slide.numbers)
        panels = [(area, slide.main), (side.below(100 * bool(slide.numbers)), slide.side)]
    elif slide.numbers:
        area, side = area.split(_TILE_WIDTH, _GAP)
        body += _tiles_in_a_column(side, slide.numbers)
        panels = [(area, slide.main)]
    drawn = [_panel(room, panel, deck, can_play) for room, panel in panels]
    yield [*head, *(mark for marks, _ in drawn for mark in marks), *body, *foot]
    title = f"{slide.title.removesuffix(' (continued)')} (continued)"
    for rest in filter(None, (rest for _, rest in drawn)):
        changes: dict[str, Any] = {"title": title, "main": rest} | _NOTHING_BESIDE
        yield from _pages(slide.model_copy(update=changes), deck, can_play)


def _head(slide: Slide) -> tuple[list[Mark], Area]:
    area = Area(_MARGIN, 28, WIDTH - 2 * _MARGIN, HEIGHT - 40)
    title = fitted(area._replace(height=86), slide.title, 34, True, role="title")
    marks: list[Mark] = [Box(Area(0, 0, WIDTH, 10), _RED if INTERNAL in slide.labels else NAVY)]
    marks.append(title)
    area = area.below(title.area.height + 4)
    if slide.subtitle:
        room = area._replace(height=84)
        marks.append(subtitle := fitted(room, slide.subtitle, 22, colour=GREY, role="subtitle"))
        area = area.below(subtitle.area.height)
    return marks, area.below(16)


def _foot(slide: Slide, area: Area) -> tuple[list[Mark], Area]:
    """The note, the labels and the source, which take a second row if they must."""
    room, x, row, places = area.width - _PAGE_NUMBER - 10, 0.0, 0, []
    widths = [width_of(plain(label), LEAST_SIZE, True) + 20 for label in slide.labels]
    for width in [*widths, width_of(plain(slide.source), LEAST_SIZE)]:
        x, row = (0, row + 1) if x and x + width > room else (x, row)
        places.append(Area(area.x + x, row * _FOOT_ROW, min(width, room), _FOOT_ROW - 2))
        x += width + 8
    area = area.above((row + 1) * _FOOT_ROW - 2)
    *chips, source = (place._replace(y=area.bottom + place.y) for place in places)
    marks: list[Mark] = []
    for label, chip in zip(slide.labels, chips, strict=True):
        ink, ground = _CHIPS.get(label, _CAUTION)
        words = fitted(chip.inset(9, 3), label, LEAST_SIZE, True, colour=ink, role="chip")
        marks += [Box(chip, ground), words]
    marks.append(fitted(source.inset(0, 3), slide.source, LEAST_SIZE, colour=GREY))
    area = area.above(10)
    if slide.note:
        note = fitted(area.inset(20, 0)._replace(height=90), slide.note, 22, role="note")
        area = area.above(note.area.height + 26)
        box = Area(area.x, area.bottom + 10, area.width, note.area.height + 16)
        marks[:0] = [Box(box, "#e5f1f6"), note._replace(area=box.inset(20, 8))]
    return marks, area


def _panel(area: Area, panel: Panel, deck: Deck, can_play: bool) -> tuple[list[Mark], Panel | None]:
    """Its marks, and what is left for another page."""
    if isinstance(panel, Map):
        return map_marks(area, panel, deck.shapes[panel.shapes], can_play), None
    if isinstance(panel, Table):
        grid, rows = lists.grid(area, panel)
        return [grid], rows
    if isinstance(panel, Sentences):
        bullets, lines = lists.bullets(area, panel)
        return [bullets], lines
    chart = chart_of(panel)
    caption = fitted(area._replace(height=56), chart.title, 22, True)
    return [caption, Plot(area.below(caption.area.height + 4), chart)], None


def _tiles_in_a_column(area: Area, numbers: list[tuple[str, str]]) -> Iterator[Mark]:
    step = min(_TILE_HEIGHT + 12, area.height / len(numbers))
    for index, number in enumerate(numbers):
        yield from _tile(area._replace(y=area.y + index * step, height=step - 12), *number)


def _tiles_in_a_row(area: Area, numbers: list[tuple[str, str]]) -> Iterator[Mark]:
    needs = [max(width_of(a, LEAST_SIZE), width_of(b, 24, True)) + 34 for a, b in numbers]
    x = area.x
    for number, need in zip(numbers, needs, strict=True):
        step = (area.width + 10) * need / sum(needs)
        yield from _tile(Area(x, area.y, step - 10, _TILE_HEIGHT), *number)
        x += step


def _tile(area: Area, name: str, value: str) -> list[Mark]:
    inside = area.inset(12, 6)
    label = fitted(inside._replace(height=26), name, 20, colour=GREY)
    number = fitted(inside.below(26)._replace(height=44), value, 34, True, role="number")
    return [Box(area, "#eef2f5"), label, number]
