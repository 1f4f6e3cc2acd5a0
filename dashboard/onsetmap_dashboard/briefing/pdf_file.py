"""A deck as a PDF. Matplotlib draws it, so no browser is needed."""

import io
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D

from onsetmap_dashboard.briefing.deck import Deck
from onsetmap_dashboard.briefing.layout import marks
from onsetmap_dashboard.briefing.layout.lettering import LINE_HEIGHT, height_of, wrapped
from onsetmap_dashboard.briefing.layout.maps import painted
from onsetmap_dashboard.briefing.layout.marks import Area, Box, Bullets, Drawing, Grid, Mark, Text
from onsetmap_dashboard.briefing.layout.pages import pages_of
from onsetmap_dashboard.briefing.plotting import draw_chart, new_figure, styled
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours

_BUNDLED = "DejaVu Sans"
_HALO = [withStroke(linewidth=4, foreground="white")]


class Fonts(NamedTuple):
    """`lacking` holds the characters that no installed font can draw."""

    families: tuple[str, ...]
    lacking: frozenset[str]


class Page:
    """A figure that is measured like a slide, with y pointing down."""

    def __init__(self, content: list[Mark]) -> None:
        self.figure = new_figure(marks.WIDTH, marks.HEIGHT)
        flipped = Affine2D().scale(1, -1).translate(0, marks.HEIGHT).scale(1 / 72)
        self._pixels = flipped + self.figure.dpi_scale_trans
        for mark in content:
            match mark:
                case Text():
                    self._text(mark)
                case Box():
                    self._add(Rectangle(mark.area[:2], *mark.area[2:], **_look(mark)))
                case Bullets():
                    self._bullets(mark)
                case Grid():
                    self._grid(mark)
                case Drawing():
                    self._map(mark)
                case _:
                    draw_chart(self.figure, mark.area, mark.chart)

    def _add(self, artist: Artist) -> None:
        artist.set_transform(self._pixels)
        self.figure.add_artist(artist)

    def _text(self, mark: Text) -> None:
        area, size = mark.area, mark.size
        if mark.role == "label":
            plate = Rectangle(area[:2], *area[2:], facecolor="white", alpha=0.88, zorder=2.5)
            self._add(plate)
        x = {"left": area.x, "center": area.x + area.width / 2, "right": area.right}[mark.align]
        look = {"color": mark.colour, "ha": mark.align, "weight": "bold" if mark.bold else "normal"}
        for index, line in enumerate(wrapped(mark.text, area.width, size, mark.bold)):
            y = area.y + ((index + 0.5) * LINE_HEIGHT + 0.35) * size
            self.figure.text(x, y, line, look, size=size, transform=self._pixels)

    def _bullets(self, mark: Bullets) -> None:
        dots, area = mark.area.split(mark.area.width - marks.INDENT, 0)
        for line in mark.lines:
            self._text(Text(dots._replace(y=area.y), "•", mark.size))
            self._text(Text(area, line, mark.size))
            area = area.below(height_of(line, area.width, mark.size) + marks.BULLET_GAP * mark.size)

    def _grid(self, mark: Grid) -> None:
        area, y = mark.area, mark.area.y
        for index, (row, height) in enumerate(zip(mark.rows, mark.heights, strict=True)):
            x, colour = area.x, colours.INK if index else marks.GREY
            for column, (text, width) in enumerate(zip(row, mark.widths, strict=True)):
                bold, room = bool(index) and not column, width - 2 * marks.PADDING
                spare = height - height_of(text, room, mark.size, bold)
                cell = Area(x, y, width, height).inset(marks.PADDING, spare / 2)
                self._text(Text(cell, text, mark.size, colour, bold, "right" if column else "left"))
                x += width
            y += height
            self._add(Rectangle((area.x, y - 1), area.width, 2, facecolor=marks.RULE))

    def _map(self, mark: Drawing) -> None:
        for _, rings, look in painted(mark):
            if rings:
                self._add(PathPatch(_path(rings, look.fill != ""), **_look(look)))
        for label in mark.labels:
            if label.leader:
                across, down = zip(label.at, label.leader, strict=True)
                self._add(Line2D(across, down, lw=1.5, color=colours.INK, path_effects=_HALO))


def as_pdf(deck: Deck) -> bytes:
    content, fonts = io.BytesIO(), _fonts(deck)
    stand_ins = dict.fromkeys(map(ord, fonts.lacking), "□")
    pages = pages_of(Deck.model_validate_json(deck.model_dump_json().translate(stand_ins)))
    facts = {"Title": deck.title, "Creator": "onsetmap", "CreationDate": None}
    with styled(fonts.families), PdfPages(content, metadata=facts) as file:
        for page in pages:
            file.savefig(Page(page).figure)
    return content.getvalue()


def font_warning(deck: Deck) -> str | None:
    if not (lacking := _fonts(deck).lacking):
        return None
    return (
        f"No installed font has {formatting.series(sorted(lacking), 5)}, so the PDF shows □ there. "
        "Install one, or use the HTML file."
    )


def _fonts(deck: Deck) -> Fonts:
    with styled():
        return _fonts_for(frozenset(deck.model_dump_json(include={"slides"})))


@lru_cache(16)
def _fonts_for(characters: frozenset[str]) -> Fonts:
    """Matplotlib's own font, then any installed ones that other scripts need."""
    families, lacking = [], {letter for letter in characters if letter.isprintable()}
    known = font_manager.fontManager.ttflist
    installed = sorted({font.name for font in known if font.weight in (400, "normal")})
    for family in (_BUNDLED, *(name for name in installed if "Last Resort" not in name)):
        if not lacking:
            break
        try:
            path = font_manager.findfont(font_manager.FontProperties(family=[family]))
            font = font_manager.get_font(path)
        except (OSError, RuntimeError):
            continue
        if drawn := {letter for letter in lacking if font.get_char_index(ord(letter))}:
            families.append(family)
            lacking -= drawn
    return Fonts(tuple(families), frozenset(lacking))


def _look(box: Box) -> dict[str, Any]:
    look = {
        "facecolor": colours.ABSENT if box.fill is None else box.fill or "none",
        "edgecolor": box.edge or "none",
        "linewidth": box.weight,
        "linestyle": (0, (2.2, 1.3)) if box.dashed else "-",
        "joinstyle": "round",
    }
    return look | ({"hatch": "///", "hatchcolor": "#98a3ad"} if box.fill is None else {})


def _path(rings: list[np.ndarray], is_filled: bool) -> Path:
    """Matplotlib leaves a hole only where a ring is wound against the one around it."""
    paths = [Path(np.vstack([points, points[:1]]), closed=True) for points in rings]
    if is_filled:
        lows = np.array([points.min(axis=0) for points in rings])
        highs = np.array([points.max(axis=0) for points in rings])
        for index, points in enumerate(rings):
            around = np.flatnonzero(((lows < lows[index]) & (highs > highs[index])).all(axis=1))
            is_hole = sum(paths[other].contains_path(paths[index]) for other in around) % 2 == 1
            x, y = (closed := np.vstack([points, points[:1]])).T
            if (x[:-1] @ y[1:] > x[1:] @ y[:-1]) == is_hole:
                paths[index] = Path(closed[::-1], closed=True)
    return Path.make_compound_path(*paths)
