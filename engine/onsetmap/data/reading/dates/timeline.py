"""Giving each record its period."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from onsetmap.axes import Bool, Int
from onsetmap.data.calendar import Calendar
from onsetmap.data.reading.dates import reports
from onsetmap.data.reading.dates.calendar import (
    Binning,
    date_of,
    day_of,
    moved_into_gaps,
    require_plausible,
    require_summable,
    spacing,
    unclipped,
)
from onsetmap.data.reading.dates.parse import NO_DAY, Dates
from onsetmap.data.reading.layout.filters import FILTERED, filters_keep_the_dates
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report, quoted
from onsetmap.data.reading.parsing.synonyms import names_a_running_total, says
from onsetmap.errors import InputError

OUT_OF_SPAN = "dated before data.start or after data.end"


@dataclass(frozen=True, eq=False)
class Timeline:
    """Records are tallied on the `fine` calendar, which is then summed to `calendar`.

    Attributes:
        period: Each record's position in `fine`.
        covered: The periods of `fine` that the file has any row for.
        starts: Where each period of `calendar` begins in `fine`; None if the two are one.
        partial: The periods of `calendar` that the file covers only in part.
        starts_late: The file misses the beginning of the first period.
        reported: The period of `calendar` in which each record became known, if the file says.
        elapsed: The share of the last period's reporting days that the file covers.
        last_day: As in `Dataset`.
    """

    fine: Calendar
    calendar: Calendar
    period: Int[np.ndarray, "record"]
    covered: Bool[np.ndarray, "fine"]
    starts: Int[np.ndarray, "period"] | None
    partial: Bool[np.ndarray, "period"]
    starts_late: bool
    reported: Int[np.ndarray, "record"] | None
    elapsed: float = 1.0
    last_day: dt.date | None = None

    def summed_period(self) -> Int[np.ndarray, "record"]:
        """Each record's position in `calendar`."""
        if self.starts is None:
            return self.period
        return np.searchsorted(self.starts, self.period, "right") - 1


def lay_out_time(
    records: Records,
    dates: Dates,
    reported: Dates | None,
    options: ReadOptions,
    continuing: bool,
    report: Report,
) -> Timeline:
    """A file that is `continuing` an earlier one does not claim to reach back to `start`."""
    day, is_list = dates.day, records.columns.is_list
    witnesses = records.live
    if records.columns.omits_zeros and filters_keep_the_dates(options):
        # Cases of another disease show that the list goes on, so this one's zeros are kept.
        witnesses |= records.aside_as(FILTERED) & (day != NO_DAY)
    opening, closing = (
        None if date is None else day_of(date) for date in (options.start, options.end)
    )
    outside = np.zeros(len(day), bool)
    if opening is not None:
        is_long = dates.written in ("month", "year")
        binning = Binning(dates.written if is_long else "day")
        outside |= day < binning.first_day(binning.number(opening))
    is_cut = bool((outside & witnesses).any())
    if closing is not None:
        outside |= day > closing
    records.set_aside(outside, OUT_OF_SPAN)
    if reported and closing is not None:
        outside |= reported.day > closing
        records.set_aside(outside, reports.REPORTED_LATER)
    witnesses &= ~outside
    if not records.live.any():
        raise InputError("No row is dated between data.start and data.end.")
    days = np.unique(day[witnesses])

    def cite(one_day: int) -> str:
        record = int((witnesses & (day == one_day)).argmax())
        return f"{records.place_of(record)}: {quoted(records.when[record])}"

    require_plausible(days, dates.written, options, cite)
    source = dates.written
    may_move = source == "day" and not (is_list or options.duplicates)

    def move_to(weeks: np.ndarray, which: str) -> np.ndarray:
        nonlocal day
        for at in np.flatnonzero(weeks != days):
            report.assumptions.append(f"{cite(days[at])} is read as {date_of(weeks[at])}, {which}.")
            day = np.where(day == days[at], weeks[at], day)
        return np.unique(weeks)

    if may_move and options.source_period in (None, "week") and options.period != "day":
        whole = move_to(unclipped(days), "the week that it is a part of")
        records.has_split_weeks, days = len(whole) < len(days), whole
    if source == "day" and options.source_period:
        source = options.source_period
    elif source == "day" and options.period != "day" and not dates.has_times:
        says_week = any(says(name, r"week\w*") for name in records.columns.date)
        says_week |= not is_list and says(" | ".join(records.columns.counts[:1]), "weekly")
        is_sparse = is_list or options.absent_dates == "zero"
        if reported and not is_list and 1 < len(days) < 5:
            says_week |= not ((reported.day[witnesses] - days[0]) % 7).any()
        # Running totals can be summed from whichever days they are given on.
        is_sparse |= (
            options.period is not None
            and bool(
                options.cumulative or names_a_running_total(" | ".join(records.columns.counts[:1]))
            )
            and len(days) > 4
        )
        source = spacing(days, is_sparse, says_week or options.period == "week", cite)
        if source == "week" and len(odd := days[days % 7 != np.bincount(days % 7).argmax()]):
            report.assumptions.append(
                f"{cite(odd[0])} is not on the usual weekday. Each such date is moved to the "
                f"nearest week ({len(odd):,} in all)."
            )
    if may_move and source == "week":
        days = move_to(moved_into_gaps(days), "a week that has no other row")
    if options.source_period not in (None, source):
        raise InputError(
            f"{cite(days[0])} is a {source}, but each row should be a {options.source_period} "
            "(data.source_period)."
        )
    target = options.period or source
    require_summable(source, target)
    report.choices |= {"source_period": source, "period": target}
    first = int(days[0]) if opening is None or (continuing and not is_cut) else opening
    last = int(days[-1]) if closing is None else closing
    fine = coarse = Binning.around(source, days)
    if source == "week":
        # Only weeks dated within the span belong to it.
        first, last = min(first + 3, int(days[0])), max(last - 3, int(days[-1]))
    partial = np.zeros(2, bool)
    if reported:
        reports.require_fine_enough(reported, target)
        known = np.where(reported.day == NO_DAY, day, reported.day)
        known = report_day = np.where(witnesses, known, first)
        if source == "week":
            weekly = fine.opening + fine.shift
            known = reports.dated_as_weeks(known, weekly, records, options, report)
        if closing is None:
            reports.flag_distant_ending(known[witnesses], report)
        last = max(last, int(known[witnesses].max()))
    if target != source:
        weeks = options.weeks or "iso"
        coarse = Binning.summing_to(target, weeks)
        edges = fine.first_day(fine.number(np.array([first, last])) + np.array([0, 1]))
        partial = coarse.first_day(coarse.number(edges)) != edges
        how = ""
        if target == "week":
            report.choices["weeks"] = weeks
            how = " (Monday to Sunday, dated by the Monday; data.weeks = 'mmwr' starts on Sunday)"
            how = how if weeks == "iso" else " (Sunday to Saturday, dated by the Saturday)"
        report.assumptions.append(f"Summed {source}s to {target}s{how}.")
    if is_list:
        fine = coarse
    origin = int(fine.number(first))
    fine_calendar = fine.calendar(origin, int(fine.number(last)))
    calendar = coarse.calendar(int(coarse.number(first)), int(coarse.number(last)))
    covered = np.zeros(len(fine_calendar), bool)
    covered[fine.number(days) - origin] = True
    starts = None
    if fine != coarse:
        belongs_to = coarse.number(fine.first_day(origin + np.arange(len(fine_calendar))))
        starts = np.unique(belongs_to, return_index=True)[1]
    flags = np.zeros(len(calendar), bool)
    flags[0] |= partial[0]
    flags[-1] |= partial[1]
    period = (fine.number(np.where(witnesses, day, first)) - origin).astype(np.int32)
    timeline = Timeline(
        fine_calendar, calendar, period, covered, starts, flags, bool(partial[0]), None
    )
    if source == "day" != target and not coarse.shift:
        timeline = replace(timeline, last_day=date_of(last))
    if not reported:
        return timeline
    own, became_known = timeline.summed_period(), coarse.number(known) - coarse.number(first)
    reports.flag_odd_reports(records, reported.day == NO_DAY, became_known < own, report)
    opened = coarse.first_day(coarse.number(known))
    reached = int(report_day[witnesses].max()) if closing is None else closing
    given = witnesses & (reported.day != NO_DAY)
    elapsed = 1.0
    if target != "day" and given.any():
        last_opened = int(coarse.first_day(coarse.number(last)))
        elapsed = reports.share_elapsed((report_day - opened)[given], reached - last_opened)
        flags[-1] |= elapsed < 1
        if (report_day > opened + coarse.shift)[given].any():
            timeline = replace(timeline, last_day=date_of(max(reached, last)))
    known_in = np.maximum(became_known, own).astype(np.int32)
    return replace(timeline, reported=known_in, elapsed=elapsed)
