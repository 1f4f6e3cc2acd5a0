"""Names that are known to be places, though no bundled map has them."""

from collections import Counter
from functools import cache

from onsetmap.data.reading.parsing.synonyms import says
from onsetmap.data.reading.parsing.text import words

_COMPASS = (
    r"(north|south)? ?(east|west)(ern)?|(north|south)(ern)?|central|centr[eo]|nord\w{0,5}|norte"
    r"|su[dlr]|[eo]u?este?|ovest|ost|noord|zuid|oost"
)


def are_known_places(labels: list[str]) -> bool:
    """Whether many of them are subdivisions of one country, or are named by the compass."""
    if 2 * sum(says(label, _COMPASS) for label in labels) >= len(labels):
        return True
    found = Counter(code for label in labels for code in _countries().get(words(label), ()))
    most = max(found.values(), default=0)
    return most > 1 and 2 * most >= len(labels)


@cache
def _countries() -> dict[str, set[str]]:
    """The countries that have a subdivision of each name."""
    # The import is slow, and most files never need it.
    import holidays

    countries: dict[str, set[str]] = {}
    for code in holidays.list_supported_countries(include_aliases=False):
        for name in getattr(holidays, code).subdivisions_aliases:
            # Abbreviations could stand for anything.
            if len(name) > 3:
                countries.setdefault(words(name), set()).add(code)
    return countries
