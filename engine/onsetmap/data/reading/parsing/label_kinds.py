"""What a set of labels names, when that is plainly not places.

The labels may be a column's values or a table's headings, so every layout has the same test.
"""

import re
from collections.abc import Callable, Iterable
from typing import Literal

from onsetmap.data.reading.parsing.ages import OLDEST, age_span, time_unit
from onsetmap.data.reading.parsing.date_formats import looks_like_date, spelled
from onsetmap.data.reading.parsing.seasons import season_start
from onsetmap.data.reading.parsing.synonyms import (
    heading_words,
    names_a_running_total,
    tally_words,
    without_tallies,
)
from onsetmap.data.reading.parsing.text import is_total, is_unknown, words
from onsetmap.data.reading.parsing.verdicts import names_an_outcome, truth_of, verdict_of

Kind = Literal[
    "years", "dates", "sexes", "ages", "delays", "flags", "statuses", "diseases", "measures"
]

_MOST_LABELS = 200
_DAYS_NAMED = {"days": 1, "weeks": 7, "months": 30, "years": 365}
_SEX = re.compile(
    r"[mfhw]|(fe)?males?|(wo)?m[ae]n|boys|girls|masc\w*|fem[ei]n\w*|femmin\w*|[hf][oe]mmes?"
    r"|hombres?|mujer(es)?|homens|mulheres|ma?e?nnlich|weiblich|[男女]性?"
)
_OTHER_SEX = re.compile(r"[uixdo]|divers|intersex|non ?binary|indeterm\w*|ign\w*")
_DISEASE = re.compile(
    r"\w{3,}(itis|[oa]sis|llose|virus|viral|cocc\w+|ella)\b|\b(virus|fever|fi?ebre|fievre|disease"
    r"|infection|syndrome|\w*influenza|flu|grippe|covid\w*|sars|rsv|dengue|zika|chikungunya|measles"
    r"|mumps|pertussis|cholera|malaria|\w*typhoid|\w*pox|ebola|tetanus|diphtheria|rabies|hiv"
    r"|syphilis|\w*rrho?ea|pneumonia)\b"
)


def kind_of(labels: Iterable[str]) -> Kind | None:
    """None if they may be places. Totals and unknowns say nothing either way."""
    telling = [text for text in labels if not (is_total(text) or is_unknown(text))][:_MOST_LABELS]
    if len(telling) < 2:
        return None

    def share(test: Callable[[str], object]) -> float:
        return sum(bool(test(text)) for text in telling) / len(telling)

    if share(_is_year) == 1:
        return "years"
    sexes = [words(text) for text in telling if not _OTHER_SEX.fullmatch(words(text))]
    if 1 < len(sexes) < 7 and all(_SEX.fullmatch(without_tallies(text)) for text in sexes):
        return "sexes"
    if share(_is_age_group) > 0.7 and _span_a_life(telling):
        return "ages"
    if _are_delays(telling):
        return "delays"
    if share(_is_date) > 0.8 or share(days_named) == 1:
        return "dates"
    if len(telling) < 5 and {*map(truth_of, telling)} == {True, False}:
        return "flags"
    # No list of diseases is complete, but places are hardly ever named like one.
    diseases = share(names_a_disease)
    if diseases >= 0.5 and diseases * len(telling) > 1:
        return "diseases"
    statuses = share(lambda text: verdict_of(text) or names_an_outcome(text))
    if statuses >= 0.5 and statuses * len(telling) > 1:
        return "statuses"
    return "measures" if share(tally_words) >= 0.5 and count_unlike_things(telling) else None


def names_a_disease(text: str) -> bool:
    return bool(_DISEASE.search(heading_words(text)))


def count_unlike_things(labels: Iterable[str]) -> bool:
    """True of `cases` and `deaths`, but not of `Wake cases` and `Durham cases`."""
    parts = [text for text in labels if not is_total(text)]
    return len({(tally_words(text), names_a_running_total(text)) for text in parts}) > 1


def delay_in(text: str) -> int | None:
    """The periods in a delay written like `3`, `d3` or `value_3w`."""
    found = re.fullmatch(r"[^\d-]*(\d{1,3})\D*", text)
    return int(found[1]) if found else None


def days_named(text: str) -> int:
    """The days in a period that is named like `Week` or `monthly`, or else 0."""
    unit = time_unit(re.sub(r"(?i)^epi\W*|ly$", "", text.lower().replace("daily", "day")))
    # The plural is the unit of an age or a duration.
    return 0 if len(text) < 3 or text[-1] in "sS" else _DAYS_NAMED.get(unit or "", 0)


def _are_delays(labels: list[str]) -> bool:
    """Numbers that count up from 0 with a unit of time, or any that are called delays."""
    delays = [*map(delay_in, labels)]
    stems = [set(words(re.sub(r"\d", " ", text)).split()) for text in labels]
    if None in delays or len(set(delays)) < len(delays):
        return False
    shared = set.intersection(*stems)
    if shared & {"delay", "lag"}:
        return True
    is_timed = any(time_unit(word) in ("days", "weeks") for word in shared)
    return is_timed and set(delays) == set(range(len(delays)))


def _is_year(text: str) -> bool:
    bare = re.sub(r"(?i)^(season|saison|year|y|x)[ _]?| season$", "", text)
    return bool(season_start(bare) or re.fullmatch(r"(19|20)\d\d", bare))


def _is_date(text: str) -> bool:
    found = spelled(text)
    is_month = bool(found and found.kind == "month")
    return is_month or (looks_like_date(text) and not re.fullmatch(r"[A-Za-z]{1,2}\W?\d+", text))


def _is_age_group(text: str) -> bool:
    span = age_span(text)
    return bool(span and span.low < span.high) or text.startswith("<")


def _span_a_life(labels: list[str]) -> bool:
    """Codes like `11-12` are ranges too, but age groups start with infants or end open."""
    spans = [*filter(None, map(age_span, labels))]
    return any(span.low == 0 or span.high == OLDEST for span in spans)
