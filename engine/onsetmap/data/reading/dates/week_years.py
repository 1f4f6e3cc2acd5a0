"""Week numbers that stand beside the calendar year, and not the year that the week belongs to.

Written so, 30 December 2024 is week 1 of 2024, which would be read as the January before.
"""

import datetime as dt

import epiweeks
import numpy as np
import pyarrow as pa

from onsetmap.axes import Bool, Int
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.date_formats import Spelled, spelled
from onsetmap.data.reading.parsing.report import Report, plural
from onsetmap.data.reading.parsing.synonyms import role_of, says
from onsetmap.data.reading.parsing.text import Column

Numbers = Int[np.ndarray, "record"]

_MIDYEAR, _IN_ORDER = 26, 0.8


def with_week_years(
    records: Records,
    column: Column,
    parsed: list[Spelled | None],
    stored_end: dt.date | None,
    options: ReadOptions,
    report: Report,
) -> tuple[Column, list[Spelled | None]]:
    """The dates, with new labels for the rows whose week belongs to the year before or after."""
    weeks = [
        100 * own.year + own.first if own and own.year and own.kind in ("week", "numbered") else 0
        for own in parsed
    ]
    listed = set(weeks) - {0}
    steps = np.array([_possible_step(week, options) for week in weeks], np.int8)
    are_weeks = any(own and (own.kind == "week" or own.first > 12) for own in parsed)
    names = records.columns.date
    is_own_year = len(names) == 2 and says(names[0], r"(iso|epi|mmwr)\w*")
    if is_own_year or not (are_weeks and steps.any()):
        return column, parsed
    week, step = np.array(weeks)[column.codes], steps[column.codes]
    if stored_end:
        recent = ((stored_end - dt.timedelta(days)).isocalendar() for days in (0, 7))
        listed |= {100 * year + number for year, number, _ in recent}
    moved = (step != 0) & np.isin(week, [own for own in listed if _is_stray(own, listed)])
    if (out_of_place := _by_order(records, week, step)) is not None:
        moved |= (step != 0) & out_of_place
    elif not moved.any():
        _flag_by_month(records, step, report)
    if not moved.any():
        return column, parsed
    labels, index = np.unique(column.codes[moved], return_inverse=True)
    codes = column.codes.astype(np.int32)
    codes[moved] = len(parsed) + index
    added = [Spelled("week", weeks[at] // 100 + int(steps[at]), weeks[at] % 100) for at in labels]
    records.has_split_weeks, first = True, int(moved.argmax())
    report.assumptions.append(
        f"The years are calendar years, so in {plural(int(moved.sum()), 'row')} the week belongs "
        f"to the next or the last: row {records.row(first)} is in week {week[first] % 100} of "
        f"{week[first] // 100 + step[first]}."
    )
    texts = pa.concat_arrays([column.texts, column.texts.take(labels)])
    return Column(codes, texts), [*parsed, *added]


def _possible_step(number: int, options: ReadOptions) -> int:
    """1 if the year ends in the next year's week of this number; -1 if it opens in the last's."""
    year, week = divmod(number, 100)
    if not (1800 <= year < 3000 and (week == 1 or week >= 52)):
        return 0
    day, step = (dt.date(year, 12, 31), 1) if week == 1 else (dt.date(year, 1, 1), -1)
    for system in [options.weeks] if options.weeks else ["iso", "mmwr"]:
        holding = epiweeks.Week.fromdate(day, "iso" if system == "iso" else "cdc")
        if holding.weektuple() == (year + step, week):
            return step
    return 0


def _flag_by_month(records: Records, step: Numbers, report: Report) -> None:
    """Week 1 in December could be at either end of its year, and unsorted rows do not say."""
    for name in records.table.names[:60] if len(records.columns.date) == 2 else ():
        if role_of(name) == "month":
            column = records.other(name)
            found = [spelled(text, "month") for text in column.labels]
            month = np.array([own.first if own else 0 for own in found])[column.codes]
            odd = records.live & (((step > 0) & (month == 12)) | ((step < 0) & (month == 1)))
            if odd.any():
                report.warnings.append(
                    f"In {plural(int(odd.sum()), 'row')}, first in row "
                    f"{records.row(odd.argmax())}, the week spans the turn of a year. If the years "
                    "are calendar years, those rows are a year out: sort the rows by date, or "
                    "export each week's own year."
                )


def _is_stray(number: int, listed: set[int]) -> bool:
    """Whether the week is alone at its end of the year, and would follow on at the other end."""
    year, week = divmod(number, 100)
    others = {own % 100 for own in listed if own // 100 == year} - {week}
    if week == 1:
        is_run = others == {*range(max(min(others, default=53), _MIDYEAR), 53)}
        return is_run and min(listed) == number and (bool(others) or number + 100 in listed)
    is_run = others == {*range(1, min(max(others, default=0), _MIDYEAR) + 1)}
    follows = bool(others) or {number - 100, number - 101} <= listed
    return is_run and follows and (max(listed) == number or week == 53)


def _by_order(records: Records, week: Numbers, step: Numbers) -> Bool[np.ndarray, "record"] | None:
    """The weeks that stand at the wrong end of their year. None if the rows are not in order."""
    opens = np.r_[True, week[1:] != week[:-1]]
    other_series = np.zeros(len(week), bool)
    for codes in (records.where.codes, records.what.codes):
        other_series[1:] |= codes[1:] != codes[:-1]
    # A file sorted by region or disease begins its dates again with each.
    if other_series.sum() >= opens.sum():
        other_series[:] = False
    starts = np.flatnonzero(opens | other_series)
    own, breaks = week[starts], other_series[starts]
    before, after = np.where(breaks, 0, np.roll(own, 1)), np.roll(np.where(breaks, 0, own), -1)
    before[0] = after[-1] = 0
    rising = (own > before)[before > 0]
    if not len(rising) or 1 - _IN_ORDER < rising.mean() < _IN_ORDER:
        return None
    if rising.mean() < 0.5:
        before, after = after, before
    # As weeks of the run's own year; those of other years fall outside 1 to 53.
    before, after = (other - own // 100 * 100 for other in (before, after))
    follows_december, precedes_january = (
        (before >= 50) & (before <= 53),
        (after >= 1) & (after <= 3),
    )
    in_first_half = (after > 1) & (after < _MIDYEAR)
    in_second_half = (before > _MIDYEAR) & (before < own % 100)
    moved = np.where(
        step[starts] > 0, follows_december & ~in_first_half, precedes_january & ~in_second_half
    )
    return np.repeat(moved, np.diff(np.r_[starts, len(week)]))
