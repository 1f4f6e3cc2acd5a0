"""Ages and age groups, as they are written."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from onsetmap.data.reading.parsing.synonyms import says
from onsetmap.data.reading.parsing.text import plain

AGE_BANDS = (0, 5, 15, 25, 45, 65)
OLDEST = 120

_AGE = re.compile(
    r"(?:aged? ?|[ay](?=\d))?(\d{1,9}(?:[.,]\d+)?(?:e[+-]\d\d)?) ?([a-z]*)\.?(?: old)?"
)
_UNITS = {
    "years": r"y|yo|yrs?|years?|a|ans?|an[on]s?|annees?|anni|annual|j|jahre?",
    "months": r"m|mos?|mths?|months?|mes|meses|mesi|mois|monate?",
    "weeks": r"w|wks?|weeks?|semanas?|semaines?|wochen?",
    "days": r"d|days?|dias?|jours?|giorni|tage?",
    "hours": r"h|hrs?|hours?|horas?|heures?|stunden?",
}
_IN_A_YEAR = {"years": 1.0, "months": 12.0, "weeks": 52.18, "days": 365.25, "hours": 8766.0}
_SPANS = (
    (r"(\d+) ?(?:-|–|_|\.\.|to|a|bis) ?a?(\d+)", lambda low, high: (low, high)),
    (r"(?:<=|≤) ?(\d+)", lambda high: (0, high)),
    (r"(?:<|under|unter|less than|menor de|lt) ?(\d+)", lambda high: (0, high - 1)),
    (r"(\d+) ?(?:y[a-z]* )?(?:\+|and|or |plus|y mas|und|et )", lambda low: (low, OLDEST)),
    (r"(?:>=?|≥|over|ge) ?(\d+)", lambda low: (low, OLDEST)),
)


class AgeSpan(NamedTuple):
    """The first and last whole year of an age group."""

    low: int
    high: int


def names_an_age(heading: str) -> bool:
    return says(heading, r"ages?\d*|age(group|grp|cat)|alter\w*|edad|idade|eta|年齡層")


def names_a_birth_date(heading: str) -> bool:
    born = says(heading, r"dob|yob|birth ?(date|day|year)|born|geburts(datum|jahr)")
    return born or says(heading, r"(date|year|fecha|data|dt) (of |de )?(birth|nacimiento|nasc\w*)")


def names_a_sex(heading: str) -> bool:
    return says(heading, "sex|gender|sexo|sexe|sesso|geschlecht|性別")


def age_in_years(text: str) -> int | None:
    """The whole years in one person's age, such as `34`, `34 y` or `18 months`."""
    if (found := _AGE.fullmatch(plain(text))) and (unit := time_unit(found[2] or "years")):
        return int(float(found[1].replace(",", ".")) / _IN_A_YEAR[unit])
    return None


def time_unit(text: str) -> str | None:
    """`years`, `months`, `weeks`, `days` or `hours`, if the text is one of those and no more."""
    word = plain(text).removesuffix("(s)").rstrip(". ")
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, word)), None)


def age_span(text: str) -> AgeSpan | None:
    """The years that an age or an age group covers."""
    if (age := age_in_years(text)) is not None:
        return AgeSpan(age, age) if age <= OLDEST else None
    text = plain(text)
    unit = re.search(r"[a-z]+$", text)
    for pattern, span in _SPANS:
        if found := re.search(pattern, text):
            ends = span(*map(int, found.groups()))
            # A group such as `6-11 months` is counted in its own unit.
            years = [age_in_years(f"{end} {unit[0]}") if unit else None for end in ends]
            low, high = (e if y is None else y for e, y in zip(ends, years, strict=True))
            return AgeSpan(low, min(high, OLDEST)) if low <= high else None
    return None


def bands_from(lower_ends: Sequence[int]) -> dict[str, AgeSpan]:
    """Age groups by their labels, from the age at which each begins."""
    ends = sorted({0, *lower_ends})
    bands = {
        f"{low}-{above - 1}" if above - low > 1 else str(low): AgeSpan(low, above - 1)
        for low, above in pairwise(ends)
    }
    return bands | {f"{ends[-1]}+": AgeSpan(ends[-1], OLDEST)}
