"""Whether each row's count is for one period, and not for a longer stretch."""

from dataclasses import replace

import numpy as np

from onsetmap.data.calendar import DAYS_IN, Period
from onsetmap.data.reading.dates.parse import NO_DAY, Dates, read_dates
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Question, Report, quoted
from onsetmap.data.reading.parsing.synonyms import role_of, says
from onsetmap.data.reading.parsing.windows import window_in_days
from onsetmap.errors import InputError

_SAYS_STANDING = r"rolling\w*|moving|active(?! (tb|tuberculosis|surveillance))|currently|prevalent"
_DESCRIBES_THE_WINDOW = "window|time ?frame|(time|reporting) period|period type|aggregation"
_ENDS = (r"(start|begin)\w*", r"end(ing|ed|date)?")


def require_even_spans(
    records: Records, dates: Dates, period: Period, options: ReadOptions, report: Report
) -> None:
    """A file with a first and a last day on each row may mix weeks with months or years."""
    name = _other_end(records)
    if name is None or dates.written != "day" or options.cumulative:
        return
    theirs = replace(
        records, when=records.other(name), fate=records.fate.copy(), reasons=[*records.reasons]
    )
    try:
        other = read_dates(theirs, options.settled(**report.choices), Report())
    except InputError:
        return
    known = records.live & (other.day != NO_DAY)
    days = np.abs(other.day.astype(np.int64) - dates.day) + 1
    too_long = known & (days > 1.5 * DAYS_IN[period] + 1)
    if other.written != "day" or not too_long.any():
        return
    at = int(too_long.argmax())
    cause = f"{records.place_of(at)} covers {days[at]:,} days, going by {quoted(name)}"
    if (known & ~too_long).any():
        raise InputError(
            f"{cause}, but others cover a {period}. Keep one kind of row with data.filter or "
            "data.exclude."
        )
    report.warnings.append(f"{cause}, but is counted as one {period}.")


def _other_end(records: Records) -> str | None:
    columns = records.columns
    if columns.is_list or len(columns.date) != 1:
        return None
    for ours, theirs in (_ENDS, _ENDS[::-1]):
        for name in records.table.names[:60] if says(columns.date[0], ours) else ():
            if name not in columns.used and says(name, theirs) and role_of(name) in ("date", None):
                return name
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
    for name in records.table.names[:60]:
        if name not in columns.used and says(name, _DESCRIBES_THE_WINDOW):
            column = records.other(name)
            used = np.flatnonzero(column.frequencies(records.live))
            names += [column.labels[at] for at in used] if len(used) < 6 else []
    _flag_window_in_title(records, period, report)
    for name in names:
        if days := window_in_days(name):
            is_longer = days > 1.1 * DAYS_IN[period] + 0.9
        else:
            is_longer = says(name, _SAYS_STANDING)
        if not is_longer:
            continue
        cause = (
            f"By its name, {quoted(name)} holds the same cases {period} after {period}. The models "
            f"need each {period}'s new cases, and would be too sure of any rise"
        )
        if columns.layout == "long" and not options.count:
            message = f"{cause}. Name the right column with data.count, or this one to use it."
            raise Question(message, "count", {"Use it all the same": list(columns.counts)})
        if columns.layout != "long" and not options.layout:
            message = f"{cause}. To use it all the same, set data.layout = '{columns.layout}'."
            raise Question(message, "layout", {"Use it all the same": columns.layout})
        report.warnings.append(f"{cause}.")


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
