"""Which columns hold the dates."""

import datetime as dt
import re

import numpy as np

from onsetmap.data.reading.layout.profile import Survey, ask
from onsetmap.data.reading.parsing.ages import names_a_birth_date
from onsetmap.data.reading.parsing.date_formats import (
    Hint,
    Spelled,
    full_year,
    looks_like_date,
    spelled,
)
from onsetmap.data.reading.parsing.label_kinds import kind_of
from onsetmap.data.reading.parsing.numbers import number
from onsetmap.data.reading.parsing.report import quoted
from onsetmap.data.reading.parsing.seasons import NOT_A_PERIOD, names_a_quarter, season_start
from onsetmap.data.reading.parsing.synonyms import is_usual_name, mentions_a_tally, role_of, says
from onsetmap.data.reading.parsing.text import words
from onsetmap.errors import InputError

NO_DATES = "No dates were found."

_NEARLY_BLANK, _FULL = 0.05, 0.9
# The days from the first to the last day of a week or a month.
_PERIOD_LENGTHS = (6, 27, 28, 29, 30)


def period_hint(heading: str) -> Hint:
    hints: dict[str | None, Hint] = {"week": "week", "month": "month", "year": "year"}
    return hints.get(role_of(heading))


def dates_across(survey: Survey) -> list[str]:
    headings = {name: survey.table.heading(name) for name in survey.table.names}
    plainly = [name for name, text in headings.items() if looks_like_date(text)]
    # Years, serial numbers and week numbers are dates only if no column holds the dates.
    possibly = [name for name, text in headings.items() if spelled(text, "week")]
    if survey.options.layout or len(plainly) > 2:
        return possibly
    if "ages" in map(kind_of, (possibly, survey.table.names[1:])):
        return []
    if survey.options.date or _dated(survey) or survey.having("week", "month"):
        return plainly if len(plainly) > 1 else []
    # Headings do not repeat as often as a first row of counts does.
    if len({headings[name] for name in possibly}) < len(possibly) / 10:
        return []
    if survey.having("year") and any(spelled(headings[name], "week").year for name in possibly):  # type: ignore[union-attr]
        return []
    return possibly if plainly or len(possibly) > 1 else []


def _dated(survey: Survey) -> list[str]:
    """The columns that hold a whole date by themselves."""

    def holds_dates(name: str) -> bool:
        if survey.roles[name] in ("date", "week", "month"):
            if mentions_a_tally(name) and survey.share(name, _is_small_number) > 0:
                return False
            hint = period_hint(name)
            # A key for sorting, such as 20170000, has a year but no month.
            return (
                survey.share(name, lambda t: (own := spelled(t, hint)) and own.year and own.first)
                > 0.5
            )
        if survey.share(name, season_start) > 0.9:
            return False
        return survey.roles[name] != "other" and survey.share(name, looks_like_date) > 0.5

    return [name for name in survey.free if holds_dates(name)]


def guess_date(survey: Survey) -> list[str]:
    dated = _dated(survey)
    dated = [name for name in dated if not names_a_birth_date(name)] or dated
    # A date that is the same on every row is the day of the export.
    dated = [name for name in dated if survey.variety(name) > 1] or dated
    if any(survey.filled(name) > _FULL for name in dated):
        dated = [name for name in dated if survey.filled(name) > _NEARLY_BLANK]
    # A list's `Date` that many cases share may be when they were entered.
    most = 0 if survey.has_counts() else max(map(survey.variety, dated), default=0)
    exact = [name for name in dated if words(name) == "date" and 3 * survey.variety(name) >= most]
    # A week or month beside a full date is worked out from it.
    daily = [name for name in dated if survey.share(name, _is_day) > 0.5]
    dated = exact or [name for name in daily if not period_hint(name)] or daily or dated
    if all(says(name, r"(start|end|begin)\w*") for name in dated):
        dated = [name for name in dated if says(name, r"end\w*")] or dated
    if len(dated) == 2 and (end := _end_of_period(survey, *dated)):
        dated = [end]
    if len(dated) > 1 and not _agree(survey, dated):
        dated = [_date_of_the_rows(survey, dated)]
    year, week, month, day = (survey.having(role)[:1] for role in ("year", "week", "month", "date"))
    # In a table, rows that share a month and differ in their week are counts by week.
    is_weekly = year and week and not daily and survey.having("count") and week != dated[:1]
    if dated and is_weekly and survey.combinations(*year, *week) > 2 * survey.variety(dated[0]):
        return year + week
    if dated:
        return dated[:1]
    if year and (part := week or month) and not day and _is_yearly(survey, year[0], part[0]):
        return year
    if day and survey.share(day[0], lambda text: text.isdigit() or spelled(text)) < 0.5:
        if words(day[0]) == "date":
            return day
        day = []
    if not year and (week or month or not day):
        year = [name for name in survey.having(None) if holds_years(survey, name)][:1]
        is_alone = year and not (week or month or _periods_beside(survey, year[0]))
        # In a list, a year by itself may be that of a birth.
        if is_alone and not survey.having("count"):
            year = year if survey.is_key(*year, *_labels(survey, year)) else []
    if year and not (week or month or day) and (beside := _periods_beside(survey, year[0])):
        return year + beside
    if not year and week:
        year = [name for name in survey.free if survey.share(name, season_start) > 0.5][:1]
    if not (week or month or day) and (quarters := _quarters(survey)):
        raise InputError(f"{quoted(quarters[0])} speaks of quarters. {NOT_A_PERIOD}")
    parts = year + (month + day if month and day else week or month or day)
    # A heading such as `Date as of` is passed over only while there is another date.
    others = [name for name in survey.having("other") if not names_a_birth_date(name)]
    others = [n for n in others if survey.share(n, looks_like_date) > 0.9 and survey.variety(n) > 1]
    if not (parts or others):
        others = [n for n in survey.having(None) if survey.share(n, _names_a_month) > 0.9]
    if not parts and len(others) == 1:
        return others
    if not parts:
        names = sorted(
            survey.table.names, key=lambda n: n not in survey.free or not holds_years(survey, n)
        )
        raise ask(f"{NO_DATES} Which column holds them", "date", names)
    return parts


def _date_of_the_rows(survey: Survey, dated: list[str]) -> str:
    """In a table, a date that several rows share is that of their export or their version."""
    labels = _labels(survey, dated)
    keys = [name for name in dated if survey.is_key(name, *labels)]
    if len(keys) == 1 and survey.having("count", "tally") and survey.is_table(*keys, *labels):
        return keys[0]
    raise ask("Which date should cases be counted by", "date", dated)


def _labels(survey: Survey, dates: list[str]) -> list[str]:
    """The other columns that may tell the rows of a table apart."""
    return [
        name
        for name in survey.free
        if name not in dates and (survey.roles[name] == "region" or not survey.holds_counts(name))
    ]


def _is_yearly(survey: Survey, year: str, part: str) -> bool:
    """With one row a year for each series, a column such as `weeks reporting` dates nothing."""
    labels = _labels(survey, [year, part])
    is_table = survey.having("count") and survey.rows_for_each(*labels) > 3
    return bool(is_table) and not is_usual_name(part) and survey.is_key(year, *labels)


def _periods_beside(survey: Survey, year: str) -> list[str]:
    """The columns that run through the weeks, or the months and their days, in any language."""
    found: dict[str, str] = {}
    at = survey.table.position
    for name in sorted(survey.having(None), key=lambda name: abs(at[name] - at[year])):
        if part := _part_of_a_year(survey, name, is_beside=abs(at[name] - at[year]) == 1):
            found.setdefault(part, name)
    # Some of a year's months could be its quarters, unless they have days.
    ways = (("month", "day"), ("month of days", "day"), ("week",), ("month",))
    names = next(([found[part] for part in way] for way in ways if {*way} <= {*found}), [])
    return [] if not names or _is_yearly(survey, year, names[0]) else names


def _part_of_a_year(survey: Survey, name: str, is_beside: bool) -> str | None:
    """Periods step on from row to row, or have about as many rows each. Counts do neither."""
    if survey.share(name, _names_a_month) > 0.9:
        return "month"
    found = {number(text) for text in survey.table.stated(name)}
    if len(found - {*range(54)}) > 1 or not (
        most := max((at for at in range(54) if at in found), default=0)
    ):
        return None
    rows = survey.table.sample(name).frequencies()
    is_even = rows.max() <= 2 * (np.median(rows) if len(rows) > 12 else rows.min())
    if len(found) > 45 and (is_beside or is_even):
        return "week"
    is_no_count = survey.having("count") or rows.max() < 3 * np.median(rows)
    if found == {*range(1, 13)} and (is_even or (is_beside and is_no_count)):
        return "month"
    steps = survey.steps(name)
    is_stepping = max((steps == 1).sum(), (steps == -1).sum()) > 0.7 * np.count_nonzero(steps)
    if is_stepping or (is_even and len(found) == most == 31):
        return "week" if most > 31 else "day" if most > 12 else "month of days"
    return None


def holds_years(survey: Survey, name: str) -> bool:
    """Counts may lie near 2000 too, but neither come again and again nor fill their range."""
    column = survey.table.sample(name)
    years = [text for text in column.labels if re.fullmatch(r"(18|19|20)\d\d(\.0)?", text)]
    if not years or survey.share(name, years.__contains__) < 0.9:
        return False
    span = int(max(years)[:4]) - int(min(years)[:4])
    return 4 * len(years) <= len(column.codes) or len(years) > max(5, span / 2)


def _end_of_period(survey: Survey, one: str, other: str) -> str | None:
    """The later of two columns, if they hold the first and last day of each row's period."""
    if survey.having("id") or survey.combinations(one, other) > survey.combinations(one) * 1.1:
        return None
    ends = [name for name in (one, other) if says(name, r"end\w*")]
    if len(ends) == 1 and survey.having("count"):
        return ends[0]
    pairs = survey.sample(one).joined(survey.sample(other), "\t").labels
    for day_first in (False, True):
        lengths = [_days_between(pair.split("\t"), day_first) for pair in pairs]
        for end, sign in ((other, 1), (one, -1)):
            if sum(sign * days in _PERIOD_LENGTHS for days in lengths) > 0.9 * len(lengths):
                return end
    return None


def _days_between(texts: list[str], day_first: bool) -> int:
    """0 if either is no day."""
    days = []
    for found in map(spelled, texts):
        if found is None or not found.year:
            return 0
        is_swapped = day_first and found.kind == "either"
        month, day = (found.second, found.first) if is_swapped else (found.first, found.second)
        try:
            days.append(dt.date(full_year(found.year), month, day).toordinal())
        except ValueError:
            return 0
    return days[1] - days[0]


def _quarters(survey: Survey) -> list[str]:
    return [
        name
        for name in survey.having(None, "year", "date")
        if names_a_quarter(name) or survey.share(name, names_a_quarter) > 0.5
    ]


def _agree(survey: Survey, names: list[str]) -> bool:
    """Whether these columns spell the same dates."""

    def read(name: str) -> list[Spelled | None]:
        column = survey.sample(name)
        return [spelled(column.labels[code], period_hint(name)) for code in column.codes]

    return all(read(name) == read(names[0]) for name in names[1:])


def _is_small_number(text: str) -> bool:
    return text.isdigit() and len(text) < 5


def _names_a_month(text: str) -> bool:
    found = spelled(text)
    return found is not None and found.kind == "month"


def _is_day(text: str) -> bool:
    found = spelled(text)
    return found is not None and found.kind in ("day", "either")
