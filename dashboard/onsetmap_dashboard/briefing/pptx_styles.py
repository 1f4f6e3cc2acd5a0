"""Lengths, colours and fonts as PowerPoint takes them."""

from typing import Any

from pptx.dml.color import RGBColor
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls
from pptx.util import Emu

from onsetmap_dashboard.figures import colours

EMU_A_PIXEL = 9525


def emu(*pixels: float) -> list[Emu]:
    return [Emu(round(each * EMU_A_PIXEL)) for each in pixels]


def rgb(colour: str) -> RGBColor:
    return RGBColor.from_string(colour.removeprefix("#"))


def set_font(font: Any, size: float, colour: str = colours.INK, bold: bool = False) -> None:
    font.size, font.bold, font.name, font.color.rgb = *emu(size), bold, "Arial", rgb(colour)


def element(tag: str, attributes: str = "", content: str = "") -> Any:
    """For what python-pptx has no name for. Nothing that a user wrote may pass through here."""
    return parse_xml(f"<{tag} {nsdecls('a', 'c')} {attributes}>{content}</{tag}>")
