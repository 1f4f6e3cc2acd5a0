"""What it means when a file has no row for a date or a region."""

from collections import deque

import numpy as np

from onsetmap.axes import Bool
from onsetmap.data.calendar import Calendar
from onsetmap.data.reading.counts.tally import CellMask, Tally
from onsetmap.data.reading.dates.timeline import Timeline
from onsetmap.data.reading.layout.columns import Columns
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report, plural
from onsetmap.errors import listing

Periods = Bool[np.ndarray, "period"]

# With this many in a usual period, none at all means that nothing was sent.
BUSY_CASES, _BUSY_VISITS = 20, 5
_RECENT_PERIODS, _OFTEN = 14, 0.2


def omits_zeros(tally: Tally, listed: CellMask) -> bool:
    """Whether a table has rows only where there were cases, as a database's grouping gives."""
    counts = tally.high[listed]
    possible = listed.any(axis=(1, 2)).sum() * listed.any(axis=0).sum()
    return bool(not (counts == 0).any() and (counts <= 2).any() and listed.sum() < 0.95 * possible)


def feed_was_down(
    totals: np.ndarray, covered: Periods, are_visits: bool, days_off: bool
) -> Periods:
    """The empty periods of a list that are too unlikely to be true, judged by earlier ones."""
    down = np.zeros(len(covered), bool)
    busy = _BUSY_VISITS if are_visits else BUSY_CASES
    recent: deque[float] = deque(maxlen=_RECENT_PERIODS)
    for at, total in enumerate(totals):
        if not covered[at] and len(recent) > (0 if are_visits else 2):
            # A short gap may be a weekend, if that weekday was quiet in recent weeks too.
            is_short = days_off and at >= 7 and covered[at - 7 : at].sum() > 3
            is_day_off = is_short and np.median(totals[at - 7 :: -7][:4]) < busy / 2
            down[at] = np.median(recent) >= busy and not is_day_off
        if not down[at]:
            recent.append(total)
    return down


def describe_gaps(
    calendar: Calendar,
    names: tuple[str, ...],
    listed: CellMask,
    covered: Periods,
    down: Periods,
    rows_are_zero: bool,
    report: Report,
) -> None:
    def dates(periods: Periods) -> str:
        found = [calendar.iso_dates[period] for period in np.flatnonzero(periods)]
        return f"{plural(len(found), calendar.period)} ({listing(found, 3)})"

    if down.any():
        report.warnings.append(
            f"No rows at all for {dates(down)}: treated as missing. If there were no cases, set "
            "data.absent_dates = 'zero'."
        )
    if (quiet := ~covered & ~down).any():
        report.assumptions.append(
            f"No rows at all for {dates(quiet)}: counted as zero. If nothing was reported, set "
            "data.absent_dates = 'missing'."
        )
    seen = listed.any(axis=(0, 2))
    meaning, other = ("zero", "missing") if rows_are_zero else ("missing", "zero")
    lines = report.assumptions if rows_are_zero else report.warnings
    if not seen.all():
        unseen = [names[region] for region in np.flatnonzero(~seen)]
        lines.append(
            f"No rows for {plural(len(unseen), 'region')} of the map ({listing(unseen, 3)}): "
            f"treated as {meaning}. data.crop = true leaves them out."
        )
    absent = ~listed[covered] & np.reshape(seen, (-1, 1))
    # A series that has not begun has lost nothing, so only later gaps need a warning.
    holes = np.sum(absent & np.logical_or.accumulate(listed)[covered], axis=0).sum(axis=1)
    if absent.any():
        worst = [names[at] for at in np.argsort(-holes, kind="stable") if holes[at]]
        where = f" ({listing(worst, 3)})" if worst and len(names) > 1 else ""
        (lines if worst else report.assumptions).append(
            f"{plural(int(absent.sum()), 'cell')} had no row on a date when others did{where}: "
            f"treated as {meaning}. data.absent_rows = '{other}' changes that."
        )


def flag_thin_ending(calendar: Calendar, tally: Tally, report: Report) -> None:
    """Warn when the last period has far less than every one of those before it."""
    totals = tally.held[-8:].sum(axis=(1, 2))
    if len(totals) < 4 or np.isnan(tally.low[-1]).all():
        return
    usual = totals[:-1].min()
    if usual >= BUSY_CASES and totals[-1] < usual / 2:
        report.warnings.append(
            f"The last {calendar.period} ({calendar.iso_dates[-1]}) may be partial: it has "
            f"{plural(int(totals[-1]), 'case')}, and each of the {len(totals) - 1} before had at "
            f"least {int(usual):,}. data.end leaves it out."
        )


def fill_gaps(
    tally: Tally,
    listed: CellMask,
    timeline: Timeline,
    names: tuple[str, ...],
    columns: Columns,
    cumulative: bool,
    options: ReadOptions,
    report: Report,
) -> None:
    """Make the cells that have no row zero or missing, and say which."""
    covered = timeline.covered
    if options.absent_rows:
        rows_are_zero = options.absent_rows == "zero"
    elif cumulative:
        # A file that never writes a zero lists a region from its first case on.
        rows_are_zero = not (tally.high[listed] == 0).any()
    else:
        rows_are_zero = columns.is_list or (columns.layout == "long" and omits_zeros(tally, listed))
    report.choices["absent_rows"] = "zero" if rows_are_zero else "missing"
    is_thin = not (columns.is_list or cumulative) and rows_are_zero and omits_zeros(tally, listed)
    # Where a table that omits zeros often has one case on a date, it will often have none.
    totals = tally.held.sum(axis=(1, 2))
    ones = totals[covered] == 1
    is_like_a_list = columns.is_list or (is_thin and ones.mean() >= _OFTEN)
    if options.absent_dates == "zero" and not cumulative:
        down = np.zeros_like(covered)
    elif options.absent_dates is None and is_like_a_list:
        is_daily = columns.is_list and timeline.fine.period == "day"
        days_off = report.choices["days_off"] = (is_daily and options.days_off is not False) or None
        down = feed_was_down(totals, covered, bool(columns.complaint), bool(days_off))
    else:
        down = ~covered
    absent = ~listed & covered[:, None, None]
    if cumulative and rows_are_zero:
        not_yet = ~np.logical_or.accumulate(listed) & listed.any(axis=0)
        tally.blank(absent & ~not_yet)
        if (absent & not_yet).any():
            report.assumptions.append("A running total is zero until a region's first row.")
        listed, rows_are_zero = listed | not_yet, False
    elif not rows_are_zero:
        tally.blank(absent)
    tally.blank(down)
    if options.grid:
        # Most cells never have a case, and leaving them out would be looking ahead.
        listed = np.ones_like(listed)
    elif columns.omits_zeros and rows_are_zero:
        listed = np.broadcast_to(listed.any(axis=(0, 2), keepdims=True), listed.shape)
    if columns.report_date and not down.any():
        covered = np.ones_like(covered)
    if cumulative:
        # The days between running totals are accounted for when the totals become rises.
        listed, covered, down = listed[covered], covered[covered], down[covered]
    describe_gaps(timeline.fine, names, listed, covered, down, rows_are_zero, report)
