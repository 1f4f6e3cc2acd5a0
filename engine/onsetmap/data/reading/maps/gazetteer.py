"""Labels that are taken for places, though no bundled map has them."""

import re
from collections import Counter
from functools import cache

from onsetmap.data.reading.parsing.label_kinds import names_a_disease
from onsetmap.data.reading.parsing.synonyms import says, tally_words
from onsetmap.data.reading.parsing.text import words
from onsetmap.data.reading.parsing.verdicts import names_an_outcome, verdict_of

_COMPASS = (
    r"(north|south)? ?(east|west)(ern)?|(north|south)(ern)?|central|centr[eo]|nord\w{0,5}|norte"
    r"|su[dlr]|[eo]u?este?|ovest|ost|noord|zuid|oost"
)
_AREAS = r"zon[ea]s?|(sub)?division|governorate|oblast|village|territor\w+"
# Hepatitis and influenza are lettered in every language.
_LETTERED = re.compile(r"(?<![A-Za-z.-])[ABC](?![A-Za-z.-])")
MANY, VERY_MANY = 12, 40


def are_known_places(labels: list[str], heading: str) -> bool:
    """Whether the heading, the compass or one country's subdivisions vouch for them."""
    if says(heading, _AREAS):
        return True
    if 2 * sum(says(label, _COMPASS) for label in labels) >= len(labels):
        return True
    found = Counter(code for label in labels for code in _countries().get(words(label), ()))
    most = max(found.values(), default=0)
    return most > 1 and 2 * most >= len(labels)


def are_many_proper_names(labels: list[str]) -> bool:
    """A long list of diseases has some that are known, and one of measures repeats its words."""
    labels = labels[:300]
    tests = (names_a_disease, _LETTERED.search, tally_words, verdict_of, names_an_outcome)
    others = sum(any(test(label) for test in tests) for label in labels)
    if len(labels) < MANY or 25 * others > len(labels):
        return False
    uses = Counter(word for label in labels for word in {*words(label).split()})
    names = [
        label
        for label in labels
        if (len(labels) >= VERY_MANY or not label[0].islower())
        and not re.search(r"\d", label)
        and any(uses[word] == 1 for word in words(label).split())
    ]
    return 3 * len(names) >= 2 * len(labels)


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
