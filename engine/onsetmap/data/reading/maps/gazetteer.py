"""Labels that are taken for places, though no bundled map has them."""

import gettext
import re
from collections import Counter, defaultdict
from functools import cache
from itertools import chain

from onsetmap.data.reading.parsing.synonyms import says
from onsetmap.data.reading.parsing.text import plain, words

_COMPASS = (
    r"(north|south)? ?(east|west)(ern)?|(north|south)(ern)?|central|centr[eo]|nord\w{0,5}|norte"
    r"|su[dlr]|[eo]u?este?|ovest|ost|noord|zuid|oost"
)
_AREAS = r"zon[ea]s?|(sub)?division|governorate|oblast|village|territor\w+"
# In Chinese, Japanese and Korean, a name ends with its kind of place.
_KIND_OF_PLACE = r"(?<=\w\w)[省市県县縣府都区區町村郡鄉乡鎮镇시군구]$"
MANY, VERY_MANY = 12, 40
# Names are compared by this many letters, since languages inflect their endings.
_STEM = 7
_OTHER_SCRIPTS = ("bg", "el", "he", "ja", "ka", "ko", "ru", "sr", "th", "uk", "zh_CN", "zh_TW")


def are_known_places(labels: list[str], heading: str) -> bool:
    """Whether the heading, the compass or one country's subdivisions vouch for them."""
    if says(heading, _AREAS):
        return True
    telling = (says(label, _COMPASS) or re.search(_KIND_OF_PLACE, label) for label in labels)
    if 2 * sum(map(bool, telling)) >= len(labels):
        return True
    # Districts and towns often share a name with their province, as diseases hardly ever do.
    known, size = len(subdivisions_among(labels[:300])), len(labels[:300])
    return known >= min(size / 2, max(5, size / 5))


def subdivisions_among(labels: list[str]) -> list[str]:
    """The labels that name parts of one country, if there are too many for chance."""
    known = _subdivisions(in_any_script=not all(plain(label).isascii() for label in labels))
    are_codes = all(len(label) < 4 and label.isascii() for label in labels)
    found: dict[str, list[str]] = defaultdict(list)
    for label, stem in zip(labels, _stems(labels), strict=True):
        if are_codes or len(stem) > 3 or not stem.isascii():
            for country in known.get(stem, ()):
                found[country].append(label)
    most = max(found.values(), key=len, default=[])
    return most if len(most) >= (max(5, 0.75 * len(labels)) if are_codes else 2) else []


def _stems(names: list[str]) -> list[str]:
    """Each name's opening, less the words and endings that many share, such as Oblast."""
    split = [re.sub(rf"[\[(].*|{_KIND_OF_PLACE}", "", name) for name in names]
    uses = Counter(word for name in split for word in {*words(name).split()})
    shared = {word for word, times in uses.items() if times > max(2, len(names) / 8)}
    return ["".join(w for w in words(name).split() if w not in shared)[:_STEM] for name in split]


@cache
def _subdivisions(in_any_script: bool) -> dict[str, set[str]]:
    """The countries that have an ISO 3166-2 subdivision with each stem or lettered code."""
    # Most files never need the list.
    import pycountry

    languages = _OTHER_SCRIPTS if in_any_script else ("en",)
    translations = [
        gettext.translation("iso3166-2", pycountry.LOCALES_DIR, [language], fallback=True)
        for language in languages
    ]
    by_country: dict[str, dict[str, str]] = defaultdict(dict)
    for area in pycountry.subdivisions:
        by_country[area.code[:2]][area.code[3:]] = area.name
    countries: dict[str, set[str]] = defaultdict(set)
    for country, areas in by_country.items():
        names = [*areas.values()]
        spellings = [names, *([*map(own.gettext, names)] for own in translations)]
        codes = [code.lower() for code in areas if code.isalpha() and len(code) > 1]
        for stem in filter(None, chain(codes, *map(_stems, spellings))):
            countries[stem].add(country)
    return countries
