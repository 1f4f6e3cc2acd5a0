"""When each record became known."""

import datetime as dt

import numpy as np

from onsetmap.axes import Int
from onsetmap.data.calendar import DAYS_IN, Period
from onsetmap.data.reading.dates.calendar import Binning, date_of, day_of, spacing
from onsetmap.data.reading.dates.parse import NO_DAY, Dates, read_other_dates
from onsetmap.data.reading.layout.records import Mask, Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.label_kinds import delay_in, kind_of
from onsetmap.data.reading.parsing.report import Report, plural, quoted
from onsetmap.data.reading.parsing.synonyms import says
from onsetmap.errors import InputError

REPORTED_LATER = "reported after data.end"

Days = Int[np.ndarray, "record"]

_MONDAY, _SUNDAY = 0, 6


def read_report_dates(
    records: Records, dates: Dates, options: ReadOptions, report: Report
) -> Dates | None:
    """A blank report date is `NO_DAY`. One that cannot be read is refused."""
    if not (name := records.columns.report_date):
        return None
    if says(name, "delays?|lags?") or kind_of(records.other(name).labels[:1000]) == "delays":
        delays = [delay_in(text) for text in records.other(name).labels]
        if None not in delays:
            return _after_delays(records, dates, np.array(delays), options, report)
    reported, unreadable = read_other_dates(records, name, options, report)
    if unreadable.any():
        at = unreadable.argmax()
        raise InputError(
            f"{records.place_of(at)}: {quoted(records.other(name)[at])} in {quoted(name)} is not "
            "a date. Write it like 2024-03-04, or leave it blank."
        )
    if (reported.day[records.live] == NO_DAY).all():
        raise InputError(f"No row has a date in {quoted(name)}. Correct data.report_date.")
    distant = records.live & (reported.day > day_of(dt.date.today()) + 366)
    if distant.any() and not options.end:
        at = distant.argmax()
        raise InputError(
            f"{records.place_of(at)}: {quoted(records.other(name)[at])} in {quoted(name)} is more "
            "than a year in the future. Correct it, or set data.end to the last true date."
        )
    return reported


def _after_delays(
    records: Records, dates: Dates, delays: np.ndarray, options: ReadOptions, report: Report
) -> Dates:
    """Report dates from a column of delays, which are counted in the file's own periods."""
    name, days = records.columns.report_date or "", np.unique(dates.day[records.live])
    period = options.source_period or dates.written
    if period == "day" and not options.source_period:
        period = spacing(days, True, len(days) > 1, str)
    periods = Binning.around(period, days)
    day = np.where(records.live, dates.day, days[0])
    number = periods.number(day)
    later = number + delays[records.other(name).codes]
    # The file has no row for a later date, which must not be read as a date with no cases.
    later = np.minimum(later, periods.number(days[-1]))
    report.assumptions.append(f"The delays are counted in {period}s.")
    return Dates(day + periods.first_day(later) - periods.first_day(number), dates.written, False)


def require_fine_enough(reported: Dates, target: Period) -> None:
    if DAYS_IN[reported.written] > DAYS_IN[target]:
        raise InputError(
            f"The report dates are {reported.written}s, so what was known each {target} cannot be "
            f"told. Set data.period = '{reported.written}'."
        )


def dated_as_weeks(
    reported: Days, weekly: int, records: Records, options: ReadOptions, report: Report
) -> Days:
    """Each report date as the date of its week.

    `weekly` is any one day that a week of the file is dated by.
    """
    after = (reported - weekly) % 7
    if not after[records.live].any():
        return reported - after
    weekday, headings = date_of(weekly).weekday(), " | ".join(records.columns.date)
    if says(headings, r"(week)?end\w*|(week)?(start|begin|commenc)\w*"):
        begins = not says(headings, r"(week)?end\w*")
    else:
        begins = weekday == _MONDAY or (weekday == _SUNDAY and options.weeks == "mmwr")
    remedy = " If they begin on it, set data.weeks = 'mmwr'." if weekday == _SUNDAY else ""
    report.assumptions.append(
        f"Reports are placed in weeks that {'begin' if begins else 'end'} on the "
        f"{date_of(weekly):%A} they are dated by.{'' if begins else remedy}"
    )
    into_week = after if begins else (after - 1) % 7
    return reported - into_week + (0 if begins else 6)


def share_elapsed(into_period: Days, reached: int) -> float:
    """The share of the last period's reporting days that the file covers.

    Args:
        into_period: For each report, the days since some fixed day of its period.
        reached: The same for the file's last day. Reports that always stop on a Friday are
            complete on a Friday.
    """
    first, last = int(into_period.min()), int(into_period.max())
    if first == last:
        return 1.0
    return float(np.clip((reached - first + 1) / (last - first + 1), 1 / (last - first + 1), 1))


def flag_odd_reports(records: Records, blank: Mask, early: Mask, report: Report) -> None:
    for odd, cause in ((blank, "No report date"), (early, "A report date before the date")):
        if (rows := odd & records.live).any():
            report.warnings.append(
                f"{cause} in {plural(int(rows.sum()), 'row')}, first in row "
                f"{records.row(rows.argmax())}: counted as reported on the row's own date, which "
                "makes delays look shorter."
            )


def flag_distant_ending(reported: Days, report: Report) -> None:
    """One mistyped report date would add a long run of empty periods."""
    days = np.unique(reported)
    if len(days) > 3 and (gap := days[-1] - days[-2]) > max(60, 6 * np.median(np.diff(days))):
        report.warnings.append(
            f"The data ends on the last report date, {date_of(days[-1])}, which is {gap:,} days "
            "after the one before. If it is mistyped, correct it or set data.end."
        )
