"""A matplotlib page that is measured like the HTML slides: 1280 by 720, with y pointing down."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path

from onsetmap_dashboard.briefing.page_area import HEIGHT, WIDTH, Area
from onsetmap_dashboard.figures import colours

LINE_HEIGHT = 1.25
# A PDF's points in one of our units.
POINTS = 0.75
_BUNDLED = "DejaVu Sans"


class Fonts(NamedTuple):
    """`lacking` holds the characters that no installed font can draw."""

    families: tuple[str, ...]
    lacking: frozenset[str]


@lru_cache(16)
def fonts_for(characters: frozenset[str]) -> Fonts:
    """Matplotlib's own font, then any installed ones that other scripts need."""
    families, lacking = [], {letter for letter in characters if letter.isprintable()}
    known = font_manager.fontManager.ttflist
    installed = sorted({font.name for font in known if font.weight in (400, "normal")})
    for family in (_BUNDLED, *(name for name in installed if "Last Resort" not in name)):
        if not lacking:
            break
        try:
            font = font_manager.get_font(font_manager.findfont(_properties((family,), False)))
        except (OSError, RuntimeError):
            continue
        if drawn := {letter for letter in lacking if font.get_char_index(ord(letter))}:
            families.append(family)
            lacking -= drawn
    return Fonts(tuple(families), frozenset(lacking))


class Canvas:
    def __init__(self, fonts: Fonts) -> None:
        self.figure = Figure((WIDTH * POINTS / 72, HEIGHT * POINTS / 72))
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(HEIGHT, 0))
        self.axes.set_axis_off()
        self._families = fonts.families
        self._stand_ins = dict.fromkeys(map(ord, fonts.lacking), "□")

    def box(self, area: Area, colour: str, **style: Any) -> None:
        style = {"linewidth": 0} | style
        self.axes.add_artist(Rectangle(area[:2], *area[2:], facecolor=colour, **style))

    def text(
        self, x: float, middle: float, text: str, size: float, bold: bool = False, **style: Any
    ) -> None:
        style.setdefault("color", colours.INK)
        self.axes.text(
            x,
            middle + 0.35 * size,
            text.translate(self._stand_ins),
            fontproperties=_properties(self._families, bold),
            fontsize=size * POINTS,
            parse_math=False,
            **style,
        )

    def width(self, text: str, size: float, bold: bool = False) -> float:
        return size * _width(text.translate(self._stand_ins), self._families, bold)

    def wrapped(self, text: str, width: float, size: float, bold: bool = False) -> list[str]:
        lines = [""]
        for piece in self._pieces(text, width, size, bold):
            if lines[-1] and self.width((lines[-1] + piece).rstrip(), size, bold) > width:
                lines.append("")
            lines[-1] += piece
        return [line.rstrip() for line in lines]

    def paragraph(
        self, area: Area, text: str, size: float, bold: bool = False, **style: Any
    ) -> float:
        """Shrinks until it fits. Returns the height used."""
        while len(lines := self.wrapped(text, area.width, size, bold)) > 1 and (
            len(lines) * size * LINE_HEIGHT > area.height
        ):
            size *= 0.92
        for index, line in enumerate(lines):
            self.text(
                area.x, area.y + (index + 0.5) * size * LINE_HEIGHT, line, size, bold, **style
            )
        return len(lines) * size * LINE_HEIGHT

    def _pieces(self, text: str, width: float, size: float, bold: bool) -> Iterator[str]:
        """Words, or the letters of one that is too long for a line."""
        for word in text.split():
            yield from [f"{word} "] if self.width(word, size, bold) <= width else f"{word} "


@cache
def _properties(families: tuple[str, ...], bold: bool) -> font_manager.FontProperties:
    return font_manager.FontProperties(
        family=list(families), weight="bold" if bold else "normal", size=100
    )


@lru_cache(4096)
def _width(text: str, families: tuple[str, ...], bold: bool) -> float:
    """At size 1."""
    properties = _properties(families, bold)
    return text_to_path.get_text_width_height_descent(text, properties, ismath=False)[0] / 100
