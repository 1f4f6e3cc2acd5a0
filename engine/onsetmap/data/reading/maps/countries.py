"""Countries by ISO code and by their usual names."""

from functools import cache

from onsetmap.data.reading.parsing.text import words
from onsetmap.resources import shipped_folder


@cache
def _codes() -> dict[str, str]:
    lines = (shipped_folder("shapefiles") / "countries" / "spellings.txt").read_text("utf-8")
    listed = (line.split("|") for line in lines.splitlines())
    return {_key(spelling): spellings[0] for spellings in listed for spelling in spellings}


def _key(text: str) -> str:
    return "".join({"saint": "st", "the": "", "and": ""}.get(w, w) for w in words(text).split())


def country_code(text: str) -> str | None:
    """The three-letter code of the country that the text names."""
    return _codes().get(_key(text))
