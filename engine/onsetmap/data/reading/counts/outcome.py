"""The last step: what was read, checked against the file."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from onsetmap.data.calendar import Period
from onsetmap.data.reading.counts.cumulative import ADDED_IN_A_GAP
from onsetmap.data.reading.counts.duplicates import DUPLICATES, IN_A_TOTAL
from onsetmap.data.reading.counts.labels import OFF_THE_MAP, UNKNOWN_REGION, skipping
from onsetmap.data.reading.counts.nesting import flag_excess
from onsetmap.data.reading.counts.streams import NO_STREAM
from onsetmap.data.reading.counts.tally import PARTS_MISSING
from onsetmap.data.reading.counts.values import Values
from onsetmap.data.reading.dates.fallback import fallback_question
from onsetmap.data.reading.dates.parse import BAD_DATE, NO_DATE, Dates
from onsetmap.data.reading.dates.timeline import OUT_OF_SPAN
from onsetmap.data.reading.layout.records import NOTE_ROWS, TOTAL_ROWS, Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Question, Report, SetAside, plural, quoted
from onsetmap.data.reading.parsing.text import is_total
from onsetmap.errors import InputError, listing

_UNPLACED = (UNKNOWN_REGION, OFF_THE_MAP, NO_STREAM)
_SPOILT_SUMS = (
    "A sum is missing when any of its parts is. Say what a blank or an absent row means with "
    "data.blanks, data.absent_rows or data.absent_dates."
)
_LOSSES = (*_UNPLACED, NO_DATE, BAD_DATE, ADDED_IN_A_GAP, PARTS_MISSING)
_FEWEST_CASES = 10
# A missing part spoils a whole sum, so a few blanks can hold most of a small file's cases.
_FEWEST_IN_SPOILT_SUMS = 50


def account_for_rows(
    records: Records, values: Values, dates: Dates, cumulative: bool, report: Report
) -> np.ndarray:
    """Record what became of every row, and return the cases that each record was read as."""
    cases = values.cases
    if cumulative:
        cases = _last_totals_set_aside(records, values, dates)
    rows = np.bincount(records.fate, minlength=len(records.reasons) + 1)
    totals = np.bincount(records.fate, cases, len(rows))
    report.rows_read, report.cases_read = len(cases), int(cases.sum())
    if fate := records.fate[len(records.table) - 1]:
        report.has_footer = records.reasons[fate - 1] in (NOTE_ROWS, TOTAL_ROWS)
    for fate, reason in enumerate(records.reasons, 1):
        if reason == NOTE_ROWS:
            found = np.unique(records.table.rows[records.source[records.fate == fate]])
            report.assumptions.append(f"Skipped as notes, not data: row {listing(found)}.")
        else:
            report.set_aside.append(SetAside(reason, int(rows[fate]), int(totals[fate])))
        if reason in (UNKNOWN_REGION, NO_STREAM) and not cumulative:
            share = totals[fate] / max(totals[fate] + totals[0], 1)
            if share > 0.1 and totals[fate] > 20:
                report.warnings.append(f"{share:.0%} of the cases are not counted: {reason}.")
    if cumulative and report.unmatched:
        latest = np.bincount(records.where.codes, cases)
        by_label = dict(zip(records.where.labels, latest, strict=False))
        report.unmatched = [
            item._replace(cases=int(by_label[item.label])) for item in report.unmatched
        ]
    return cases


def _last_totals_set_aside(records: Records, values: Values, dates: Dates) -> np.ndarray:
    """A running total counts the same cases again each day, so only each series' last is read.

    The totals of the rows in use are added when they are turned into rises.
    """
    aside = ~records.live & ~records.aside_as(OUT_OF_SPAN) & ~np.isnan(values.low)
    final = dates.day[records.live].max()
    # The cases of a repeated or an undated row are in a later total that is used.
    is_passed = records.aside_as(DUPLICATES, NO_DATE, BAD_DATE) & (dates.day < final)
    rows = np.flatnonzero(aside & ~is_passed & (dates.day <= final))
    series = [part[rows] for part in (records.fate, records.where.codes, records.what.codes)]
    days = pd.Series(dates.day[rows])
    last = rows[(days == days.groupby(series).transform("max")).to_numpy()]
    cases = np.zeros_like(values.cases)
    cases[last] = values.cases[last]
    return cases


def check_outcome(
    records: Records, period: Period, options: ReadOptions, continuing: bool, report: Report
) -> None:
    """Refuse a reading that lost much of the file.

    A file that is `continuing` a feed keeps the feed's choices, and so is refused only if
    nothing in it can be used.
    """
    lost = {reason: cases for reason in _LOSSES if (cases := cases_lost(report, [reason]))}
    if lost.get(PARTS_MISSING, 0) < _FEWEST_IN_SPOILT_SUMS:
        lost.pop(PARTS_MISSING, None)
    usable = report.cases_used + sum(lost.values())
    is_empty = not report.cases_used
    if not is_empty:
        lost = {reason: cases for reason, cases in lost.items() if not _accepted(reason, options)}
    total = sum(lost.values())
    # Totals that skip weekends lose three days in seven, and summing to weeks loses none.
    is_large = total > usable / 2 or lost.get(ADDED_IN_A_GAP, 0) > usable / 4
    is_large &= total >= _FEWEST_CASES
    is_refused = is_large or (is_empty and total and not continuing)
    # A few blanks can void large sums, which their number does not show.
    if is_refused or lost.get(PARTS_MISSING, 0) > usable / 10:
        amount = (
            "No case can be used" if is_empty else f"{total / usable:.0%} of the cases are lost"
        )
        causes = "; ".join(f"{cases:,} {reason}" for reason, cases in lost.items())
        summary = f"{amount} ({causes})."
        if is_refused and (is_empty or not continuing):
            raise _remedy(
                summary, max(lost, key=lost.__getitem__), records, period, options, report
            )
        report.warnings.append(summary if is_refused else f"{summary} {_SPOILT_SUMS}")


def cases_lost(report: Report, losses: Collection[str] = (*_LOSSES, OUT_OF_SPAN)) -> int:
    """The cases that were set aside though they are cases, and no other row counts them."""
    return sum(max(cases, 0) for reason, _, cases in report.set_aside if reason in losses)


def _accepted(reason: str, options: ReadOptions) -> bool:
    """Whether the user has already said what is to become of such cases."""
    if reason in _UNPLACED:
        return options.unmatched == "skip"
    if reason == ADDED_IN_A_GAP:
        return options.period is not None
    said = options.absent_dates or options.absent_rows or options.marks
    return reason == PARTS_MISSING and bool(said or "blanks" in options.model_fields_set)


def _remedy(
    summary: str,
    reason: str,
    records: Records,
    period: Period,
    options: ReadOptions,
    report: Report,
) -> InputError:
    if reason == NO_STREAM and (name := records.columns.stream):
        message = (
            f"{summary} Fill in {quoted(name)} on every row, or leave those rows out with "
            "data.unmatched = 'skip'. If every row is for one disease, set data.stream = ''."
        )
        return skipping(message, {"They are all one disease": ("stream", "")})
    if reason in _UNPLACED:
        about = [w for w in report.warnings if w.startswith(("Not on the map", "Set aside, with"))]
        advice = "Check data.region and the map, or accept it with data.unmatched = 'skip'."
        if not report.cases_used:
            return InputError(" ".join([summary, *about, "Check data.region and the map."]))
        return skipping(" ".join([summary, *about, advice]))
    if reason == ADDED_IN_A_GAP:
        longer = {"day": "week", "month": "year"}.get(period)
        keep = f" data.period = '{period}' reads it as it is." if report.cases_used else ""
        cause = f"{summary} The running totals skip some {period}s, whose rises cannot be told."
        answers: dict[str, str] = {f"Keep {period}s": period} if keep else {}
        if longer:
            cause += f" Set data.period = '{longer}' to use each {longer}'s last total."
            answers = {f"Count by {longer}": longer} | answers
        return Question(cause + keep, "period", answers)
    if reason == BAD_DATE:
        return InputError(f"{summary} Write dates like 2024-03-04, or check data.date.")
    if reason == NO_DATE:
        # Of a year and a week, only one may be blank.
        name = min(records.columns.date, key=lambda own: len(_undated(records, own)))
        offer = fallback_question(records, np.flatnonzero(records.aside_as(NO_DATE)))
        return Question(
            f"{summary} {offer or 'Choose a fuller column with data.date.'} Or leave those rows "
            f'out with data.exclude = {{ "{name}" = "" }}.',
            "exclude",
            {"Leave these rows out": {**options.exclude, name: _undated(records, name)}},
            offer.choices if offer else None,
        )
    return Question(
        f"{summary} {_SPOILT_SUMS}",
        "absent_dates",
        {"A date with no rows had no cases": "zero", "Keep them missing": "missing"},
        {"A blank is zero": ("blanks", "zero")},
    )


def _undated(records: Records, name: str) -> list[str]:
    column = records.other(name)
    return [column.labels[at] for at in np.unique(column.codes[records.aside_as(NO_DATE)])]


def flag_unequal_totals(
    records: Records, cases: np.ndarray, options: ReadOptions, report: Report
) -> None:
    """A row that is far more or far less than the others together is not merely their total."""
    totals = records.aside_as(TOTAL_ROWS) if TOTAL_ROWS in records.reasons else None
    if totals is None or not records.columns.region:
        return
    where = records.where
    by_label = np.bincount(where.codes[totals], cases[totals], len(where.texts))
    label, rest = where.labels[by_label.argmax()], cases[~totals].sum()
    if not is_total(label):
        return
    if by_label.max() > 1.25 * rest + _FEWEST_CASES:
        report.warnings.append(
            f"{quoted(label)} is set aside as a total, but has "
            f"{plural(int(by_label.max()), 'case')} and the other rows only {int(rest):,}. "
            "Some places are missing from the file, or it is a place that the map lacks."
        )
        return
    cell = records.when.joined(records.what, "\t").codes
    # The total's rows for its groups were set aside with it, so the regions' must count as well.
    groups = records.aside_as(*(own for own in records.reasons if own.endswith(IN_A_TOTAL)))
    stated = np.bincount(cell, cases * (totals & (where.codes == by_label.argmax())))
    used = np.bincount(cell, cases * (records.live | groups))
    is_compared = (stated > 0) & (used > 0)
    whole = stated[is_compared].sum()
    if used[is_compared].sum() > 1.25 * whole + _FEWEST_CASES:
        own = cases * (records.live | groups) * is_compared[cell]
        flag_excess(records, own, label, whole, options, report)
