"""Which columns hold the dates."""

import re

from onsetmap.data.reading.layout.profile import Survey, ask
from onsetmap.data.reading.parsing.ages import names_a_birth_date
from onsetmap.data.reading.parsing.date_formats import Hint, Spelled, looks_like_date, spelled
from onsetmap.data.reading.parsing.report import quoted
from onsetmap.data.reading.parsing.seasons import NOT_A_PERIOD, names_a_quarter, season_start
from onsetmap.data.reading.parsing.synonyms import mentions_a_tally, role_of, says
from onsetmap.data.reading.parsing.text import words
from onsetmap.errors import InputError

_NEARLY_BLANK, _FULL = 0.05, 0.9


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
    if survey.options.date or _dated(survey) or survey.having("week", "month"):
        return plainly if len(plainly) > 1 else []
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
            return survey.share(name, lambda t: (found := spelled(t, hint)) and found.year) > 0.5
        if survey.share(name, season_start) > 0.9:
            return False
        return survey.roles[name] != "other" and survey.share(name, looks_like_date) > 0.5

    return [name for name in survey.free if holds_dates(name)]


def guess_date(survey: Survey) -> list[str]:
    dated = _dated(survey)
    # A date that is the same on every row is the day of the export.
    dated = [name for name in dated if survey.variety(name) > 1] or dated
    if any(survey.filled(name) > _FULL for name in dated):
        dated = [name for name in dated if survey.filled(name) > _NEARLY_BLANK]
    exact = [name for name in dated if words(name) == "date"]
    # A week or month beside a full date is worked out from it.
    daily = [name for name in dated if survey.share(name, _is_day) > 0.5]
    dated = exact or [name for name in daily if not period_hint(name)] or daily or dated
    if all(says(name, r"(start|end|begin)\w*") for name in dated):
        dated = [name for name in dated if says(name, r"end\w*")] or dated
    ends = [name for name in dated if says(name, r"end\w*")]
    if len(dated) == 2 and len(ends) == 1 and _go_together(survey, *dated):
        dated = ends
    if len(dated) > 1 and not _agree(survey, dated):
        raise ask("Which date should cases be counted by", "date", dated)
    if dated:
        return dated[:1]
    year, week, month, day = (survey.having(role)[:1] for role in ("year", "week", "month", "date"))
    if day and survey.share(day[0], lambda text: text.isdigit() or spelled(text)) < 0.5:
        if words(day[0]) == "date":
            return day
        day = []
    if not year and (week or month):
        year = [name for name in survey.having(None) if _holds_years(survey, name)][:1]
    if not year and week:
        year = [name for name in survey.free if survey.share(name, season_start) > 0.5][:1]
    if not (week or month or day) and (quarters := _quarters(survey)):
        raise InputError(f"{quoted(quarters[0])} speaks of quarters. {NOT_A_PERIOD}")
    parts = year + (month + day if month and day else week or month or day)
    # A heading such as `Date as of` is passed over only while there is another date.
    others = [name for name in survey.having("other") if not names_a_birth_date(name)]
    others = [n for n in others if survey.share(n, looks_like_date) > 0.9 and survey.variety(n) > 1]
    if not parts and len(others) == 1:
        return others
    if not parts:
        raise ask("No dates were found. Which column holds them", "date", survey.table.names)
    return parts


def _holds_years(survey: Survey, name: str) -> bool:
    """Counts may lie near 2000 too, but do not stay the same from row to row."""
    is_steady = 4 * survey.variety(name) <= len(survey.sample(name).codes)
    return is_steady and survey.share(name, re.compile(r"(18|19|20)\d\d").fullmatch) == 1


def _go_together(survey: Survey, one: str, other: str) -> bool:
    """Whether each date has the same partner on all its rows, as the two ends of a period do."""
    pairs = len(survey.sample(one).joined(survey.sample(other), "\t").texts)
    is_table = survey.having("count") and not survey.having("id")
    return bool(is_table) and pairs == survey.variety(one) == survey.variety(other)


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


def _is_day(text: str) -> bool:
    found = spelled(text)
    return found is not None and found.kind in ("day", "either")
