"""The stretch of time that a column's name says that its numbers are summed over."""

import re

from onsetmap.data.calendar import DAYS_IN
from onsetmap.data.reading.parsing.synonyms import heading_words, is_usual_name

_UNITS = {
    "days?|d|tagen?|tag|jours?|dias|giorni|dagen": DAYS_IN["day"],
    "weeks?|wks?|w|wochen?|semanas?|semaines?|settimane|weken": DAYS_IN["week"],
    "hours?|hrs?|h|stunden|horas|heures": DAYS_IN["day"] / 24,
    "quarters?": 3 * DAYS_IN["month"],
    "fortnights?": 2 * DAYS_IN["week"],
    "months?|mths?|mos?|monaten?|meses|mois|mesi": DAYS_IN["month"],
}
_NUMBERS = {"two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7, "ten": 10}
_NUMBERS |= {"twelve": 12, "fourteen": 14, "thirty": 30, "sieben": 7, "siete": 7, "sept": 7}
_LAST = r"last|past|prev|previous|prior|trailing|rolling|moving|letzten?|ultim[oa]s?"
_EVERY = {"weekly": 7.0, "biweekly": 14.0, "fortnightly": 14.0, "monthly": DAYS_IN["month"]}
# What stands around an age, as in `under 6 months` and `0-11 months`.
_AN_AGE = r"(<|\b(under|aged?|ages|over|than|infants?|gestation\w*)\b|\d ?(-|–|to) ?\d|\bold)"


def window_in_days(name: str) -> float | None:
    """The days in the window of a name such as `cases_7d` or `Cases, last four weeks`."""
    text = heading_words(name)
    if is_usual_name(name):
        return None
    has_age = re.search(_AN_AGE, name.lower().replace("_", " "))
    for unit, days in _UNITS.items():
        before = rf"(?:{_LAST}) ?" if has_age and days > 1 else ""
        if found := re.search(rf"{before}(\d+|\b(?:{'|'.join(_NUMBERS)})) ?(?:{unit})\b", text):
            number = _NUMBERS.get(found[1]) or int(found[1])
            # In `2024 week 3`, the number is a year.
            if number < 1000:
                return number * days
        if re.search(rf"\b(?:{_LAST}) (?:{unit})\b", text):
            return days
    if found := re.search(rf"(?:{_LAST}) ?(\d+)\b", text):
        return int(found[1])
    return next((days for word, days in _EVERY.items() if word in text.split()), None)
