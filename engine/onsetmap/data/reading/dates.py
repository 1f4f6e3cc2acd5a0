"""Reading a column of dates as a whole, so that every row is read the same way."""

import datetime as dt
import re
from collections.abc import Callable
from typing import NamedTuple

import epiweeks
import numpy as np
import pandas as pd
import pyarrow.compute as pc
from jaxtyping import Bool, Int

from onsetmap.data.calendar import Period
from onsetmap.data.reading.numbers import is_mark, is_number
from onsetmap.data.reading.options import DateOrder, ReadOptions, Weeks
from onsetmap.data.reading.records import NOTE_ROWS, TOTAL_ROWS, Records
from onsetmap.data.reading.report import Question, Report, plural, quoted
from onsetmap.data.reading.spellings import TIME_OF_DAY, Spelled, full_year, spelled
from onsetmap.data.reading.text import Column, is_total, is_unknown
from onsetmap.data.reading.vocabulary import says
from onsetmap.errors import InputError

NO_DAY = np.iinfo(np.int32).min
EPOCH = dt.date(1970, 1, 1)

_ZONED = r"(?i):\d\d(\.\d+)? ?(z|utc|gmt|[+-]\d\d:?(\d\d)?)$"
_IN_UTC = r"(?i):\d\d(\.\d+)? ?(z|utc|gmt|\+00:?(00)?)$"
_MOST_DATES = 200_000


class Dates(NamedTuple):
    """Days since 1970 for each record, and the period that the spelling names."""

    day: Int[np.ndarray, "record"]
    written: Period
    has_times: bool


def read_dates(records: Records, options: ReadOptions, report: Report) -> Dates:
    """Rows with no date are set aside. A date that cannot be read is refused."""
    column = _without_times(records.when, options, report)
    has_times = len(column.texts) < len(records.when.texts)
    hint = options.source_period if options.source_period != "day" else None
    hint = records.hint or hint
    if hint is None and options.weeks and not options.period:
        hint = "week"
    labels = column.labels[:_MOST_DATES]
    if hint is None and options.year is None and _are_excel_months(labels):
        hint = "month"
    parsed = [spelled(text, hint) for text in labels] + [None] * (len(column.texts) - len(labels))
    _set_aside_undated(records, column, np.array([bool(found) for found in parsed]), report)
    live = records.live
    used = {int(at): found for at in pd.unique(column.codes[live]) if (found := parsed[at])}

    def cite(label: int) -> str:
        record = int(((column.codes == label) & live).argmax())
        return f"{records.place_of(record)}: {quoted(records.when[record])}"

    reader = _Reader(used, column.labels, cite, options, report)
    context = " | ".join([*records.table.names[:60], records.table.title[:500]])
    written = reader.settle(context)
    days = np.full(len(parsed), NO_DAY, np.int32)
    for label, found in enumerate(parsed):
        if date := found and reader.date(label, found):
            days[label] = (date - EPOCH).days
        elif label in used:
            raise InputError(f"{cite(label)} is not in the calendar. Correct the date.")
    return Dates(days[column.codes], written, has_times)


def _are_excel_months(labels: list[str]) -> bool:
    """`Mar-24` is a month if the number changes only once a year; otherwise it may be a day."""
    found = [text for text in labels if re.fullmatch(r"[^\W\d]{3}-\d\d", text)]
    return len(found) > 1 and len({text[-2:] for text in found}) <= len(found) // 12 + 1 + (
        len(found) > 3
    )


def _without_times(column: Column, options: ReadOptions, report: Report) -> Column:
    texts = column.texts
    if not pc.any(pc.match_substring(texts, ":")).as_py():
        return column
    dates = pc.replace_substring_regex(texts, TIME_OF_DAY, "")
    if options.timezone:
        zoned = pc.match_substring_regex(texts, _ZONED)
        moments = pd.to_datetime(
            pc.replace_substring_regex(texts.filter(zoned), "(?i) ?(utc|gmt)$", "Z").to_pandas(),
            utc=True,
            format="ISO8601",
            errors="coerce",
        )
        local = moments.dt.tz_convert(options.timezone).dt.tz_localize(None)
        days = np.where(
            local.isna(), "not an ISO time", local.to_numpy("datetime64[D]").astype(str)
        )
        dates = pc.replace_with_mask(dates, zoned, days.tolist()) if len(days) else dates
    else:
        in_utc = texts.filter(pc.match_substring_regex(texts, _IN_UTC))
        if len(in_utc) and not pc.all(pc.match_substring(in_utc, "00:00:00")).as_py():
            report.warnings.append(
                "The times are in UTC, and so are the days. data.timezone gives local days."
            )
    return column.relabelled(dates)


def _set_aside_undated(
    records: Records, column: Column, readable: Bool[np.ndarray, "label"], report: Report
) -> None:
    dated = readable[column.codes]
    undated = np.flatnonzero(records.live & ~dated)
    if not len(undated):
        return
    if not (dated & records.live).any():
        raise InputError(
            f"{records.place_of(undated[0])}: {quoted(records.when[undated[0]])} is not a date, "
            "nor is any other row's. Write dates like 2024-03-04, or choose the column with "
            "data.date."
        )
    rows = records.source[dated]
    outside = (records.source[undated] < rows.min()) | (records.source[undated] > rows.max())

    def having(cells: Column, test: Callable[[str], object]) -> Bool[np.ndarray, "undated"]:
        labels, inverse = np.unique(cells.codes[undated], return_inverse=True)
        return np.array([bool(test(text)) for text in cells.texts.take(labels).to_pylist()])[
            inverse
        ]

    total = (
        having(column, is_total) | having(records.where, is_total) | having(records.what, is_total)
    )
    if records.columns.complaint:
        total |= outside & having(records.other(records.columns.complaint), is_total)
    blank = having(column, lambda text: is_unknown(text) or is_mark(text))
    mistyped = having(column, lambda text: re.match(r"\d+[-/.]\w|\d+$", text))
    if records.value is None:
        placed = having(records.where, lambda text: text and not text.startswith("("))
        note = ~mistyped & np.where(blank, outside & ~placed, outside | ~placed)
    else:
        note = ~mistyped & ~having(records.value, is_number)
    records.set_aside(undated[total], TOTAL_ROWS)
    records.set_aside(undated[note], NOTE_ROWS)
    if len(wrong := undated[~(total | note | blank)]):
        raise InputError(
            f"{records.place_of(wrong[0])}: {quoted(records.when[wrong[0]])} is not a date. "
            "Write it like 2024-03-04, or leave the row out with data.exclude."
        )
    if len(lost := undated[blank & ~total & ~note]):
        if records.value is not None and len(lost) > 0.3 * records.live.sum():
            raise InputError(
                f"{records.place_of(lost[0])} and {len(lost) - 1:,} more have a count but no date. "
                "Fill in the date on every row; in a pivot table, repeat the item labels."
            )
        records.set_aside(lost, "no date")
        report.warnings.append(
            f"No date in {plural(len(lost), 'row')}, first in row {records.row(lost[0])}."
        )


class _Reader:
    """Settles what the spellings leave open, from the whole column and the options."""

    def __init__(
        self,
        used: dict[int, Spelled],
        labels: list[str],
        cite: Callable[[int], str],
        options: ReadOptions,
        report: Report,
    ):
        self.used, self.labels, self.cite = used, labels, cite
        self.options, self.report = options, report
        self.order: DateOrder = options.date_order or "day-first"
        self.weeks: Weeks = options.weeks or "iso"
        self.numbered: Period = "month"
        self.years: dict[int, int] = {}

    def settle(self, context: str) -> Period:
        if numbered := [found for found in self.used.values() if found.kind == "numbered"]:
            self.numbered = "week" if any(found.first > 12 for found in numbered) else "month"
            if (
                self.numbered == "week"
                and len({found.first for found in numbered if found.first > 12}) < 2
            ):
                highest = max(self.used, key=lambda at: self.used[at].first)
                raise Question(
                    f"{self.cite(highest)} is a week, or a mistyped month. If these are weeks, set "
                    "data.source_period = 'week'.",
                    "source_period",
                    {"They are weeks": "week"},
                )
            self.report.assumptions.append(
                f"Dates like {quoted(self.labels[next(iter(self.used))])} are read as "
                f"{self.numbered}s; data.source_period changes that."
            )
        periods = {self.period(found): label for label, found in reversed(self.used.items())}
        if len(periods) > 1:
            (one, first), (other, second) = list(periods.items())[:2]
            raise InputError(
                f"{self.cite(first)} is a {one}, but {self.cite(second)} is a {other}. "
                "Keep one kind, with data.filter or data.exclude."
            )
        if any(found.kind == "either" for found in self.used.values()):
            self.order = self.report.choices["date_order"] = self.settle_order()
        self.supply_years()
        (period,) = periods
        if period == "week":
            self.weeks = self.report.choices["weeks"] = self.settle_weeks(context)
        return period

    def period(self, found: Spelled) -> Period:
        if found.kind == "numbered":
            return self.numbered
        return "day" if found.kind == "either" else found.kind

    def parts(self, found: Spelled, order: DateOrder) -> tuple[int | None, int, int]:
        year = None if found.year is None else full_year(found.year)
        if found.kind != "either" or order == "month-first":
            return year, found.first, found.second
        if order == "day-first":
            return year, found.second, found.first
        return full_year(found.first), found.second, found.year or 0

    def date(self, label: int, found: Spelled) -> dt.date | None:
        year, first, second = self.parts(found, self.order)
        year = year or self.years.get(label, 0)
        if self.period(found) == "week":
            return _week_date(year, first, self.weeks)
        return _calendar_date(year, first, second)

    def settle_order(self) -> DateOrder:
        if self.options.date_order:
            return self.options.date_order
        either = {label: found for label, found in self.used.items() if found.kind == "either"}
        orders: list[DateOrder] = ["day-first", "month-first"]
        if all(found.year is not None and found.year < 100 for found in either.values()):
            orders.append("year-first")
        dates = {}
        for order in orders:
            parts = (self.parts(found, order) for found in either.values())
            dates[order] = [_calendar_date(year or 2000, month, day) for year, month, day in parts]
        sound = {order: [*filter(None, dates[order])] for order in orders if all(dates[order])}
        if not sound:
            return self.blame_order(list(either), dates)
        # Read the wrong way, days become years and a month's data spreads over decades.
        spans = {order: (max(found) - min(found)).days for order, found in sound.items()}
        if "year-first" in sound and len(sound) > 1:
            others = min(span for order, span in spans.items() if order != "year-first")
            if others > 3 * spans["year-first"] + 366:
                sound = {"year-first": sound["year-first"]}
            elif spans["year-first"] > others + 300:
                del sound["year-first"]
        if all("." in self.labels[label] for label in either) and "day-first" in sound:
            sound.pop("month-first", None)
        order, reading = next(iter(sound.items()))
        for other in sound.values():
            if other != reading:
                at = next(at for at, date in enumerate(reading) if date != other[at])
                options = {
                    f"{found[at].day} {found[at]:%B %Y}": way for way, found in sound.items()
                }
                raise Question(
                    f"{self.cite(list(either)[at])} could be {' or '.join(options)}, and no other "
                    f"row tells which. Set data.date_order to {' or '.join(sound)}.",
                    "date_order",
                    options,
                )
        self.report.assumptions.append(f"Dates are read {order}.")
        return order

    def blame_order(
        self, labels: list[int], dates: dict[DateOrder, list[dt.date | None]]
    ) -> DateOrder:
        """Refuse a mix of orders. Otherwise return the one under which the bad date stands out."""
        readings = list(zip(labels, dates["day-first"], dates["month-first"], strict=True))
        day_only = [label for label, by_day, by_month in readings if by_day and not by_month]
        month_only = [label for label, by_day, by_month in readings if by_month and not by_day]
        if day_only and month_only:
            raise InputError(
                f"{self.cite(day_only[0])} has the day first, but {self.cite(month_only[0])} has "
                "the month first. Write all dates one way, like 2024-03-04."
            )
        return "month-first" if month_only else "day-first"

    def supply_years(self) -> None:
        lacking = [label for label, found in self.used.items() if found.year is None]
        if not lacking:
            return
        if self.options.year is None:
            raise Question(f"{self.cite(lacking[0])} has no year. Give it with data.year.", "year")
        within = np.array([self.parts(self.used[label], self.order)[1:] for label in lacking]) @ [
            32,
            1,
        ]
        falls = np.flatnonzero(np.diff(within) < 0)
        # A season runs from week 40 to week 20 of the next year.
        turn = falls[0] + 1 if len(falls) == 1 and within[-1] < within[0] else len(lacking)
        if turn < len(lacking):
            self.report.assumptions.append(
                f"Dates from {quoted(self.labels[lacking[turn]])} on are in the next year."
            )
        self.years = {
            label: self.options.year + int(at >= turn) for at, label in enumerate(lacking)
        }

    def settle_weeks(self, context: str) -> Weeks:
        if self.options.weeks:
            return self.options.weeks
        weeks = [(found.year or self.years[at], found.first) for at, found in self.used.items()]
        systems: list[Weeks] = ["iso", "mmwr"]
        possible = [way for way in systems if all(_week_date(*week, way) for week in weeks)]
        named: list[Weeks] = []
        if says(context, r"mmwr\w*|cdc|ilitotal"):
            named = ["mmwr"]
        elif says(context, r"iso ?(week|year|woche)?|kw|\w*woche") or (
            all(re.fullmatch(r"\d{4}-?K?W\d\d", self.labels[label]) for label in self.used)
            and not says(context, "epi|epiweek")
        ):
            named = ["iso"]
        possible = [way for way in possible if way in named] or possible or named or ["iso"]
        if len(possible) > 1:
            raise Question(
                f"{self.cite(next(iter(self.used)))} is an ISO week (Monday to Sunday) or an MMWR "
                "week (Sunday to Saturday, as the CDC counts). Set data.weeks to iso or mmwr.",
                "weeks",
                {"ISO weeks": "iso", "MMWR weeks": "mmwr"},
            )
        dated = "their Monday" if possible[0] == "iso" else "their closing Saturday"
        self.report.assumptions.append(
            f"Weeks are {possible[0].upper()} weeks, dated by {dated}; data.weeks changes that."
        )
        return possible[0]


def _calendar_date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year, month, day)
    except ValueError:
        return None


def _week_date(year: int, week: int, system: Weeks) -> dt.date | None:
    try:
        if system == "iso":
            return dt.date.fromisocalendar(year, week, 1)
        return epiweeks.Week(year, week, "cdc").enddate()
    except (ValueError, OverflowError):
        return None
