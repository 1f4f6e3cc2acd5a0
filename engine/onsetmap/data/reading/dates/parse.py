"""Reading a column of dates as a whole, so that every row is read the same way."""

import datetime as dt
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from onsetmap.axes import Bool, Int
from onsetmap.data.calendar import Period
from onsetmap.data.reading.dates.ambiguity import Conventions
from onsetmap.data.reading.dates.eras import in_common_era
from onsetmap.data.reading.dates.fallback import fallback_question, note_fallbacks
from onsetmap.data.reading.dates.mixtures import Mixture, mixed_periods
from onsetmap.data.reading.dates.week_years import with_week_years
from onsetmap.data.reading.layout.date_columns import period_hint
from onsetmap.data.reading.layout.profile import ask
from onsetmap.data.reading.layout.records import NOTE_ROWS, TOTAL_ROWS, Records, is_undated
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.date_formats import TIME_OF_DAY, Spelled, spelled
from onsetmap.data.reading.parsing.numbers import is_number, number
from onsetmap.data.reading.parsing.report import Question, Report, plural, quoted, setting
from onsetmap.data.reading.parsing.seasons import NOT_A_PERIOD, names_a_quarter, season_start
from onsetmap.data.reading.parsing.synonyms import role_of
from onsetmap.data.reading.parsing.text import Column, is_total, is_unknown
from onsetmap.errors import InputError

NO_DAY = np.iinfo(np.int32).min
NO_DATE, BAD_DATE = "no date", "a date that cannot be read"
NO_SUCH_WEEK = "week 53 of a year that has none"
EPOCH = dt.date(1970, 1, 1)

_ZONED = r"(?i):\d\d(\.\d+)? ?(z|utc|gmt|[+-]\d\d:?(\d\d)?)$"
_IN_UTC = r"(?i):\d\d(\.\d+)? ?(z|utc|gmt|\+00:?(00)?)$"
_MOST_DATES = 200_000


class Dates(NamedTuple):
    """Days since 1970 for each record, and the period that the spelling names."""

    day: Int[np.ndarray, "record"]
    written: Period
    has_times: bool


def read_dates(
    records: Records, options: ReadOptions, report: Report, stored_end: dt.date | None = None
) -> Dates:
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
    _set_aside_undated(
        records, column, np.array([bool(found) for found in parsed]), options, report
    )
    note_fallbacks(records, report)
    parsed = in_common_era(parsed, labels, options, report)
    column, parsed = with_week_years(records, column, parsed, stored_end, options, report)
    conventions = _conventions(records, column, parsed, records.when, "", options, report)
    context = " | ".join([*records.table.names[:60], records.table.title[:500]])
    try:
        written = conventions.settle(context)
    except Mixture as mixture:
        periods = np.array([conventions.period(found) if found else "" for found in parsed])
        raise mixed_periods(records, periods[column.codes], str(mixture), options) from mixture
    days = _days(parsed, conventions)
    for label, found in sorted(conventions.used.items()):
        if days[label] == NO_DAY and written == "week" and found.first in (0, 53):
            _set_aside_odd_week(records, column.codes == label, label, conventions)
        elif days[label] == NO_DAY and (records.live & (column.codes == label)).any():
            cause = f"{conventions.cite(label)} is not in the calendar. Correct the date."
            wrong = np.flatnonzero(records.live & (days[column.codes] == NO_DAY))
            _set_aside_unreadable(records, wrong, cause, options)
    if BAD_DATE in records.reasons:
        wrong = np.flatnonzero(records.aside_as(BAD_DATE))
        rows = plural(len(np.unique(records.source[wrong])), "row")
        report.warnings.append(
            f"Left out, as data.bad_dates says: {rows}, first in row {records.row(wrong[0])} "
            f"({quoted(records.when[wrong[0]])})."
        )
    return Dates(days[column.codes], written, has_times)


def read_other_dates(
    records: Records, name: str, options: ReadOptions, report: Report
) -> tuple[Dates, Bool[np.ndarray, "record"]]:
    """A further column of dates, `NO_DAY` where it has none, and the records it is wrong in."""
    options, own = options.settled(**report.choices), Report()
    column, live = _without_times(records.other(name), options, own), records.live
    hint = period_hint(name) or (options.source_period if options.source_period != "day" else None)
    parsed = [spelled(text, hint) for text in column.labels]
    parsed = in_common_era(parsed, column.labels, options, own)
    conventions = _conventions(records, column, parsed, column, f" in {quoted(name)}", options, own)
    written = conventions.settle(name) if conventions.used else "day"
    report.choices = own.choices | report.choices
    blank = column.where(is_undated)
    day = np.where(blank, NO_DAY, _days(parsed, conventions)[column.codes])
    return Dates(day, written, False), live & (day == NO_DAY) & ~blank


def _conventions(
    records: Records,
    column: Column,
    parsed: list[Spelled | None],
    written: Column,
    where: str,
    options: ReadOptions,
    report: Report,
) -> Conventions:
    """Messages quote a record's date as it is `written`, followed by `where`."""
    live = records.live
    used = {int(at): found for at in pd.unique(column.codes[live]) if (found := parsed[at])}

    def cite(label: int) -> str:
        record = int(((column.codes == label) & live).argmax())
        return f"{records.place_of(record)}: {quoted(written[record])}{where}"

    return Conventions(used, column.labels, cite, options, report)


def _days(parsed: list[Spelled | None], conventions: Conventions) -> Int[np.ndarray, "label"]:
    dates = (found and conventions.date(label, found) for label, found in enumerate(parsed))
    return np.array([(date - EPOCH).days if date else NO_DAY for date in dates], np.int32)


def _set_aside_unreadable(
    records: Records, wrong: Int[np.ndarray, "some"], cause: str, options: ReadOptions
) -> None:
    if 2 * len(wrong) > records.live.sum():
        others = [name for name in records.unused if period_hint(name) or role_of(name) == "date"]
        if options.date or not others:
            raise InputError(cause)
        raise ask(f"{cause} Or does another column hold the dates", "date", others)
    if options.bad_dates != "skip":
        rows = plural(len(np.unique(records.source[wrong])), "row")
        message = f"{cause} Or do without {rows}: {setting('bad_dates', 'skip')}."
        raise Question(message, "bad_dates", {"Leave those rows out": "skip"})
    records.set_aside(wrong, BAD_DATE)


def _set_aside_odd_week(
    records: Records, rows: Bool[np.ndarray, "record"], label: int, conventions: Conventions
) -> None:
    """Some exports have 53 rows for every year. An empty one loses nothing."""
    is_zero, value = conventions.used[label].first == 0, records.value
    system = conventions.weeks.upper()
    cause = f"{conventions.cite(label)} is not in the calendar: " + (
        "ISO and MMWR weeks start at 1." if is_zero else f"that year has 52 {system} weeks."
    )
    if is_zero or value is None or not value.where(_is_nothing)[rows & records.live].all():
        advice = f"{cause} Correct the date, or check data.weeks."
        if records.columns.layout == "dates-across":
            raise InputError(advice)
        name = records.columns.date[-1]
        weeks = records.other(name)
        week = weeks[rows.argmax()]
        lost = plural(int(weeks.frequencies(records.live)[weeks.codes[rows.argmax()]]), "row")
        unwanted = conventions.options.adding("exclude", name, [week])
        message = (
            f"{advice} If the weeks are numbered in some other way, export a date for each row, "
            f"or do without the cases of {lost}: {setting('exclude', unwanted)}."
        )
        raise Question(message, "exclude", {"Leave that week out": unwanted})
    if conventions.options.weeks is None:
        answers = {"ISO weeks": "iso", "MMWR weeks": "mmwr"}
        advice = "Set data.weeks to iso or mmwr, and an empty week 53 is skipped."
        raise Question(f"{cause} {advice}", "weeks", answers)
    records.set_aside(rows, NO_SUCH_WEEK)


def _are_excel_months(labels: list[str]) -> bool:
    """`Mar-24` is a month if the number changes only once a year; otherwise it may be a day."""
    found = [text for text in labels if re.fullmatch(r"[^\W\d]{3}-\d\d", text)]
    return len(found) > 1 and len({text[-2:] for text in found}) <= len(found) // 12 + 1 + (
        len(found) > 3
    )


def _is_nothing(count: str) -> bool:
    return is_unknown(count) or count == "-" or number(count) == 0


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
    records: Records,
    column: Column,
    readable: Bool[np.ndarray, "label"],
    options: ReadOptions,
    report: Report,
) -> None:
    dated = readable[column.codes]
    undated = np.flatnonzero(records.live & ~dated)
    if not len(undated):
        return
    if not (dated & records.live).any():
        text = records.when[undated[0]]
        remedy = "Write dates like 2024-03-04, or choose the column with data.date."
        if names_a_quarter(text) or season_start(text):
            remedy = NOT_A_PERIOD
        elif text.isdigit() and len(text) < 3:
            remedy += " If these are numbers of weeks or months, set data.source_period."
        raise InputError(
            f"{records.place_of(undated[0])}: {quoted(text)} is not a date, nor is any other "
            f"row's. {remedy}"
        )
    rows = records.source[dated]
    outside = (records.source[undated] < rows.min()) | (records.source[undated] > rows.max())

    def having(cells: Column, test: Callable[[str], object]) -> Bool[np.ndarray, "undated"]:
        labels, inverse = np.unique(cells.codes[undated], return_inverse=True)
        return np.array([bool(test(text)) for text in cells.texts.take(labels).to_pylist()])[
            inverse
        ]

    blank = having(column, is_undated)
    mistyped = having(column, lambda text: re.match(r"\d+[-/.]\w|\d+$", text))
    total = having(column, is_total) | having(records.what, is_total)
    if records.columns.region or records.columns.layout == "regions-across":
        total |= having(records.where, is_total)
    else:
        # With one series, only a table's closing row is a total without saying so.
        total |= ~mistyped & (~blank | (outside & (records.value is not None)))
    if records.columns.complaint:
        total |= outside & having(records.other(records.columns.complaint), is_total)
    if records.value is None:
        placed = having(records.where, lambda text: text and not text.startswith("("))
        note = ~mistyped & np.where(blank, outside & ~placed, outside | ~placed)
    else:
        note = ~mistyped & ~having(records.value, is_number)
    records.set_aside(undated[total], TOTAL_ROWS)
    records.set_aside(undated[note], NOTE_ROWS)
    if len(wrong := undated[~(total | note | blank)]):
        cause = (
            f"{records.place_of(wrong[0])}: {quoted(records.when[wrong[0]])} is not a date. "
            "Write it like 2024-03-04."
        )
        _set_aside_unreadable(records, wrong, cause, options)
    if len(lost := undated[blank & ~total & ~note]):
        offer = fallback_question(records, lost)
        if records.value is not None and len(lost) > 0.3 * records.live.sum():
            cause = (
                f"{records.place_of(lost[0])} and {len(lost) - 1:,} more have a count but no date. "
                "Fill in the date on every row; in a pivot table, repeat the item labels."
            )
            if offer:
                raise Question(f"{cause} {offer}", offer.option, offer.answers)
            raise InputError(cause)
        records.set_aside(lost, NO_DATE)
        cause = f"No date in {plural(len(lost), 'row')}, first in row {records.row(lost[0])}."
        if offer:
            report.doubt(Question(f"{cause} {offer}", offer.option, offer.answers))
        else:
            report.warnings.append(cause)
