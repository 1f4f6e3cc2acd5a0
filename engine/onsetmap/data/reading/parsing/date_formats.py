"""The ways that one date is written."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache
from typing import Literal, NamedTuple

import pandas as pd

from onsetmap.data.reading.parsing.text import plain

# Also used by Arrow, so it keeps to what RE2 knows.
TIME_OF_DAY = (
    r"(?i)(?:t|,? (?:at )?|:|_)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?"
    r" ?(?:z|[a-z]{3,4})? ?(?:[+-]\d\d:?(?:\d\d)?)?$"
)

# A year among other text.
YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)"
_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio januari janner",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mars marzo marco maart mrz mrt maerz",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
}
_WEEKDAY = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |,? \(?(mon|tues|wednes|thurs|fri|satur|sun)day\)?$"
)
_FILLER = re.compile(
    r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|del)\b"
    r"|^(week (end|start|beginn)ing|week of|w/[ec])\b|^x(?=\d)|^(year|vuosi) "
)
_WEEK_ABROAD = "semana|semaine|settimana|woche|vecka|uke|uge|viikko"
_WEEK_WORD = rf"(?:(?:epi|mmwr|iso) ?)?(?:week|wk|kw|ew|se|sem|w|s|v|{_WEEK_ABROAD})"
_YEAR_THEN_WEEK = re.compile(rf"(\d{{4}})[ ,/_-]*{_WEEK_WORD}[ ._-]*(\d\d?)")
_WEEK_THEN_YEAR = re.compile(rf"{_WEEK_WORD}[ ._-]*(\d\d?)(?:[ ,/_-]+(\d{{4}}))?")
_REMARK = re.compile(
    r" ?([*†‡§¶]+|\((p|prov\w*|prelim\w*|partial|incomplete)\b[a-z ,.]*\))$"
    r"|^(\d{4} )?week \d\d?,? ending "
)
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DHIS2_WEEK = re.compile(rf"([12]\d{{3}})({'|'.join(_WEEKDAYS)})w(\d\d?)")
_NUMBER_BEFORE_A_SPAN = re.compile(
    rf"^(?:\d{{4}}[ -]?)?{_WEEK_WORD} ?\d\d?[:,]? \(?(?=\d.{{5,}} (?:-|–|to) \d)|(?<=\d)\)$"
)
_BETWEEN_DATES = re.compile(r" ?(?:--|[/_~–—-]|\b(?:to|bis|au|al?)\b) ?")
_MINGUO = re.compile(
    r"(?:民[國国] ?)?(1[01]\d)(?:[/.年-](\d\d?)[/.月-](\d\d?)日?|(0[1-9]|1[0-2])([0-3]\d))"
)
_MINGUO_PERIOD = re.compile(r"(1[01]\d)(?:[/.年-] ?(\d\d?)月?|年)?")
_EXCEL_EPOCH = dt.date(1899, 12, 30)

Hint = Literal["week", "month", "year"] | None


class Spelled(NamedTuple):
    """A date taken apart. `year` is None when it is not written.

    Kinds:
        day, week, month, year: `first` is the month or week, and `second` the day.
        either: `first` and `second` are the day and the month, in an order still to be found.
        numbered: `first` is a week or a month of the year.
    """

    kind: Literal["day", "week", "month", "year", "either", "numbered"]
    year: int | None
    first: int = 1
    second: int = 1


def full_year(year: int) -> int:
    """Two digits mean the latest such year that is not after next year."""
    if year >= 100:
        return year
    return year + (2000 if 2000 + year <= dt.date.today().year + 1 else 1900)


@lru_cache(maxsize=65536)
def spelled(text: str, hint: Hint = None) -> Spelled | None:
    """`hint` is the period that the column's name speaks of."""
    if len(text) > 80:
        return None
    text = re.sub(TIME_OF_DAY, "", _REMARK.sub("", plain(text))).strip()
    text = re.sub(r"(?:(\d{4})[年년] ?)?第?(\d\d?)[週周주]", r"\1w\2", text)
    # R writes the year 2000 as 2e3.
    text = "2000" if text in ("2e3", "2e+03") else text
    if week := _DHIS2_WEEK.fullmatch(text):
        return _closing_day(int(week[1]), _WEEKDAYS.index(week[2]), int(week[3]))
    if day := _MINGUO.fullmatch(text):
        return Spelled("day", *map(int, filter(None, day.groups())))
    if hint and (part := _MINGUO_PERIOD.fullmatch(text)) and (part[2] or hint == "year"):
        year = int(part[1])
        return _numbered(year, int(part[2]), hint) if part[2] else Spelled("year", year)
    text = _NUMBER_BEFORE_A_SPAN.sub("", text)
    # A span is dated by its last day.
    if span := re.fullmatch(r"(.*\d.{2,}) (?:-|–|to) (.*\d.{5,})", text):
        return spelled(span[1]) and spelled(span[2])
    if len(text) > 11 and (ends := interval(text)):
        return ends[1]
    if re.fullmatch(r"[0-9]+([.,][0-9]+)?", text) and (found := _from_number(text, hint)):
        return found
    text = _FILLER.sub("", _WEEKDAY.sub("", text)).strip()
    if week := _YEAR_THEN_WEEK.fullmatch(text):
        return Spelled("week", int(week[1]), int(week[2]))
    if week := _WEEK_THEN_YEAR.fullmatch(text):
        return Spelled("week", int(week[2]) if week[2] else None, int(week[1]))
    text = re.sub(r"[年月日년월일]|(?<=\d{4})m(?=\d)", " ", text)
    if not re.fullmatch(r"[a-z0-9][a-z0-9 ,./_–'-]*", text):
        return None
    numbers, names = re.findall(r"\d+", text), re.findall(r"[a-z]+", text)
    if any(len(digits) not in (1, 2, 4) for digits in numbers):
        return None
    if any(len(digits) == 4 and digits[0] == "0" for digits in numbers):
        return None
    if not names:
        return _from_numbers(numbers, hint)
    if len(names) == 1 and names[0] in _MONTHS:
        return _with_month(_MONTHS[names[0]], numbers, text[0].isdigit(), hint)
    return None


def interval(text: str) -> tuple[Spelled, Spelled] | None:
    """The first and last day of two whole dates, or of an ISO 8601 interval such as `…/P7D`."""
    text = plain(text)
    for mark in _BETWEEN_DATES.finditer(text):
        before, after = text[: mark.start()], text[mark.end() :]
        first = spelled(before) if len(before) > 5 else None
        if not (first and first.year and first.kind in ("day", "either")):
            continue
        if mark[0] == "/" and re.fullmatch(r"(\d\d-)?\d\d", after) and before[4] == "-":
            after = before[: 10 - len(after)] + after
        last, start = spelled(after) if len(after) > 5 else None, _as_date(first)
        if start and (length := re.fullmatch(r"p(\d{1,3})([dwmy])", after)):
            unit = {"d": "days", "w": "weeks", "m": "months", "y": "years"}[length[2]]
            last = _day(start + pd.DateOffset(**{unit: int(length[1])}) - dt.timedelta(1))
        if not (last and last.year and last.kind == first.kind):
            continue
        end = _as_date(last)
        # Some programs end an interval at the start of the next one.
        if start and end and end > start and ((end - start).days == 7 or start.day == end.day):
            last = _day(end - dt.timedelta(1))
        return first, last
    return None


def _as_date(found: Spelled) -> dt.date | None:
    with suppress(ValueError):
        if found.kind == "day" and found.year and found.year < 9000:
            return dt.date(found.year, found.first, found.second)
    return None


def _from_number(text: str, hint: Hint) -> Spelled | None:
    digits, _, fraction = text.replace(",", ".").partition(".")
    value, size = int(digits), len(digits)
    if size == 5 and 10_000 <= value <= 150_000:
        return _day(_EXCEL_EPOCH + dt.timedelta(value))
    if fraction.strip("0"):
        return None
    if size in (8, 12, 14) and 1800 <= int(digits[:4]) <= 2999:
        return Spelled("day", int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    if size in (7, 8):
        return Spelled("either", value % 10_000, value // 1_000_000, value // 10_000 % 100)
    if size in (10, 13):
        return _day(dt.date(1970, 1, 1) + dt.timedelta(int(digits[:10]) // 86_400))
    if size == 6 and 1800 <= value // 100 <= 2999:
        return _numbered(value // 100, value % 100, hint)
    if size == 4 and 1800 <= value <= 2999:
        return Spelled("year", value)
    if size <= 2 and hint:
        return Spelled("year", full_year(value)) if hint == "year" else _numbered(None, value, hint)
    return None


def _day(date: dt.date) -> Spelled:
    return Spelled("day", date.year, date.month, date.day)


def _closing_day(year: int, weekday: int, week: int) -> Spelled | None:
    """DHIS2's weeks may open on any weekday. The first is the one that holds 4 January."""
    fourth = dt.date(year, 1, 4)
    closing = fourth + dt.timedelta(7 * week - 1 - (fourth.weekday() - weekday) % 7)
    return _day(closing) if (closing - dt.timedelta(3)).year == year else None


def _numbered(year: int | None, number: int, hint: Hint) -> Spelled:
    return Spelled(hint if hint in ("week", "month") else "numbered", year, number)


def _from_numbers(numbers: list[str], hint: Hint) -> Spelled | None:
    values = [int(digits) for digits in numbers]
    match [len(digits) == 4 for digits in numbers]:
        case [True, False, False]:
            return Spelled("day", *values)
        case [False, False, _]:
            return Spelled("either", values[2], values[0], values[1])
        case [True, False]:
            return _numbered(values[0], values[1], hint)
        case [False, True]:
            return _numbered(values[1], values[0], hint)
        case [False, False]:
            return Spelled("either", None, *values)
    return None


def _with_month(month: int, numbers: list[str], number_first: bool, hint: Hint) -> Spelled | None:
    values = [int(digits) for digits in numbers]
    match [len(digits) == 4 for digits in numbers]:
        case []:
            return Spelled("month", None, month)
        case [True]:
            return Spelled("month", values[0], month)
        case [False] if hint == "month" and not number_first:
            return Spelled("month", full_year(values[0]), month)
        case [False]:
            return Spelled("day", None, month, values[0])
        case [True, False]:
            return Spelled("day", values[0], month, values[1])
        case [False, _]:
            return Spelled("day", full_year(values[1]), month, values[0])
    return None


def looks_like_date(text: str) -> bool:
    """Whether the text is a date by its look alone. Bare numbers and ranges like 5-17 are not."""
    found = spelled(text)
    if found is None or (re.fullmatch(r"[\d.,]+", text) and text.count(".") != 2):
        return False
    return found.year is not None or (found.kind != "either" and bool(re.search(r"\d", text)))
