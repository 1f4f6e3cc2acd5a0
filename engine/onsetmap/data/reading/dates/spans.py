"""Whether each row's count is for one period, and not for a longer stretch."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onsetmap.axes import Int
from onsetmap.data.calendar import DAYS_IN, Period
from onsetmap.data.reading.dates.calendar import day_of
from onsetmap.data.reading.dates.fallback import other_end
from onsetmap.data.reading.dates.mixtures import mixed_periods
from onsetmap.data.reading.dates.parse import NO_DAY, Dates, read_dates
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.ages import names_an_age
from onsetmap.data.reading.parsing.date_formats import Spelled, interval
from onsetmap.data.reading.parsing.label_kinds import days_named
from onsetmap.data.reading.parsing.report import Question, Report, quoted, setting
from onsetmap.data.reading.parsing.synonyms import says
from onsetmap.data.reading.parsing.windows import window_in_days
from onsetmap.errors import InputError

_SAYS_STANDING = r"rolling\w*|moving|active(?! (tb|tuberculosis|surveillance))|currently|prevalent"
_DESCRIBES_THE_WINDOW = "window|time ?frame|(time|reporting) period|period type|aggregation"
_LONGEST: dict[Period, float] = {period: 1.5 * days + 1 for period, days in DAYS_IN.items()}


class Spans(NamedTuple):
    """The days that each record covers, or 0 if unknown, and the column that says so."""

    column: str
    days: Int[np.ndarray, "record"]

    def describe(self, records: Records, at: int) -> str:
        covered = f"covers {self.days[at]:,} days"
        return f"{records.place_of(at)} {covered}, going by {quoted(self.column)}"


def require_one_period(
    records: Records, dates: Dates, options: ReadOptions, report: Report
) -> Spans | None:
    """Refuse weeks among months or years, before their dates are blamed for something else."""
    if dates.written != "day" or options.cumulative or records.columns.is_list:
        return None
    spans = _between_two_dates(records, dates, options, report)
    for each in filter(None, (spans, _as_named(records))):
        known = records.live & (each.days > 0) & _in_span(dates, options)
        if not known.any():
            continue
        lengths, index = np.unique(each.days, return_inverse=True)
        period = np.array([_period_of(days) if days else "" for days in lengths])[index]
        usual = _period_of(int(np.median(each.days[known])))
        # A year's first and last periods may be cut short, and are no other kind for that.
        is_whole = np.isin(each.days, (1, 7, 28, 29, 30, 31))
        shorter = known & is_whole & (period != usual)
        steps = np.diff(np.unique(dates.day[shorter]))
        is_run = (steps <= _LONGEST[_period_of(each.days[shorter].max(initial=0))]).sum() > 1
        if is_run or each.days[known].max() > _LONGEST[usual]:
            at = int(np.where(known, each.days, 0).argmax())
            raise mixed_periods(records, period, f"{each.describe(records, at)}.", options)
    return spans


def require_even_spans(
    records: Records, spans: Spans | None, period: Period, options: ReadOptions, report: Report
) -> None:
    """No row may cover more than the period that the dates turned out to be."""
    if not spans or not (too_long := records.live & (spans.days > _LONGEST[period])).any():
        return
    cause = spans.describe(records, int(too_long.argmax()))
    if (records.live & (spans.days > 0) & ~too_long).any():
        kinds = np.where(too_long, "a longer period", period)
        raise mixed_periods(records, np.where(spans.days > 0, kinds, ""), f"{cause}.", options)
    report.warnings.append(f"{cause}, but is counted as one {period}.")


def _period_of(days: int) -> Period:
    return next((period for period, most in _LONGEST.items() if days <= most), "year")


def _in_span(dates: Dates, options: ReadOptions) -> np.ndarray:
    first, last = options.start or dt.date.min, options.end or dt.date.max
    return (dates.day >= day_of(first)) & (dates.day <= day_of(last))


def _between_two_dates(
    records: Records, dates: Dates, options: ReadOptions, report: Report
) -> Spans | None:
    """From a column for the other end of each row's period, or from dates written as intervals."""
    if name := other_end(records):
        other_ends = records.other(name)
    elif records.columns.date and interval(records.when[records.live.argmax()]):
        name, ends = records.columns.date[0], map(interval, records.when.labels)
        other_ends = records.when.relabelled([_written(own[0]) if own else "" for own in ends])
    else:
        return None
    theirs = replace(records, when=other_ends, fate=records.fate.copy(), reasons=[*records.reasons])
    try:
        other = read_dates(theirs, options.settled(**report.choices), Report())
    except InputError:
        return None
    days = np.where(other.day == NO_DAY, 0, np.abs(other.day.astype(np.int64) - dates.day) + 1)
    return Spans(name, days) if other.written == "day" else None


def _written(day: Spelled) -> str:
    if day.kind == "day":
        return f"{day.year}-{day.first}-{day.second}"
    return f"{day.first}/{day.second}/{day.year:02}"


def _as_named(records: Records) -> Spans | None:
    """From a column that holds only such words as `Week` and `Yearly`, whatever its heading."""
    for name in records.unused:
        labels = [*filter(None, records.table.sample(name).labels)]
        if labels and all(map(days_named, labels)) and not names_an_age(name):
            column = records.other(name)
            return Spans(name, np.array([*map(days_named, column.labels)])[column.codes])
    return None


def require_own_period(
    records: Records, period: Period, options: ReadOptions, report: Report
) -> None:
    """A 7-day sum on every day, or those ill at present, holds each case many times over."""
    columns = records.columns
    if columns.is_list:
        return
    names = list(columns.counts) if columns.layout == "long" else []
    if columns.stream:
        streams = np.flatnonzero(records.what.frequencies(records.live))
        names += [records.what.labels[at] for at in streams[: limits.STREAMS]]
    for name in records.unused:
        if says(name, _DESCRIBES_THE_WINDOW):
            column = records.other(name)
            used = np.flatnonzero(column.frequencies(records.live))
            names += [column.labels[at] for at in used] if len(used) < 6 else []
    _flag_window_in_title(records, period, report)
    for name in names:
        days = window_in_days(name)
        if not (days > 1.1 * DAYS_IN[period] + 0.9 if days else says(name, _SAYS_STANDING)):
            continue
        cause = (
            f"By its name, {quoted(name)} holds the same cases {period} after {period}. The models "
            f"need each {period}'s new cases, and would be too sure of any rise"
        )
        if options.count if columns.layout == "long" else options.layout:
            report.warnings.append(f"{cause}.")
        elif columns.stream and name not in columns.counts and len(streams) > 1:
            unwanted = options.adding("exclude", columns.stream, [name])
            message = f"{cause}. {setting('exclude', unwanted)} leaves those rows out."
            raise Question(message, "exclude", {"Leave those rows out": unwanted})
        elif columns.layout == "long":
            message = f"{cause}. Name the right column with data.count, or this one to use it."
            raise Question(message, "count", {"Use it all the same": list(columns.counts)})
        else:
            message = f"{cause}. To use it all the same, set data.layout = '{columns.layout}'."
            raise Question(message, "layout", {"Use it all the same": columns.layout})


def _flag_window_in_title(records: Records, period: Period, report: Report) -> None:
    """A title's `last 14 days` may only say how far back the table goes, unless it goes further."""
    span = np.count_nonzero(records.when.frequencies(records.live)) * DAYS_IN[period]
    texts = {records.table.title[:300]: span} | dict.fromkeys(records.columns.date, np.inf)
    for text, longest in texts.items():
        days = window_in_days(text) or 0
        if 1.1 * DAYS_IN[period] + 0.9 < days < longest - 2 * DAYS_IN[period]:
            report.warnings.append(
                f"Going by {quoted(text.strip())}, each count may be a sum over {days:,.0f} days. "
                f"If so, each case is counted many times: export each {period}'s new cases."
            )
            return
