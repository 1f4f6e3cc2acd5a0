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
_UNITS_IN_A_YEAR = {
    r"|y|yo|yrs?|years?|a|ans?|an[on]s?|anni|j|jahre?": 1.0,
    r"m|mos?|mths?|months?|mes|meses|mois|monate?": 12.0,
    r"w|wks?|weeks?|semanas?|wochen?": 52.18,
    r"d|days?|dias?|jours?|tage?": 365.25,
}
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
    return born or says(heading, r"(date|year|fecha|data) (of |de )?(birth|nacimiento|nasc\w*)")


def names_a_sex(heading: str) -> bool:
    return says(heading, "sex|gender|sexo|sexe|sesso|geschlecht|性別")


def age_in_years(text: str) -> int | None:
    """The whole years in one person's age, such as `34`, `34 y` or `18 months`."""
    if found := _AGE.fullmatch(plain(text)):
        for unit, in_a_year in _UNITS_IN_A_YEAR.items():
            if re.fullmatch(unit, found[2]):
                return int(float(found[1].replace(",", ".")) / in_a_year)
    return None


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
