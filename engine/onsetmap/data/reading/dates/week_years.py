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
from onsetmap.data.reading.parsing.synonyms import role_of
from onsetmap.data.reading.parsing.text import Column

Numbers = Int[np.ndarray, "record"]

_MIDYEAR, _IN_ORDER = 26, 0.8


def with_week_years(
    records: Records,
    column: Column,
    parsed: list[Spelled | None],
    options: ReadOptions,
    report: Report,
) -> tuple[Column, list[Spelled | None]]:
    """The dates, with new labels for the rows whose week belongs to the year before or after."""
    weeks = [
        100 * own.year + own.first if own and own.year and own.kind in ("week", "numbered") else 0
        for own in parsed
    ]
    listed = set(weeks)
    steps = np.array([_possible_step(week, options) for week in weeks], np.int8)
    if not steps.any() or not any(week % 100 > 12 for week in listed):
        return column, parsed
    week, step = np.array(weeks)[column.codes], steps[column.codes]
    moved = _by_month(records, step)
    if moved is None:
        strays = [own for own in listed if own and _is_stray(own, listed)]
        moved = (step != 0) & (np.isin(week, strays) | _by_order(records, week, step))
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


def _by_month(records: Records, step: Numbers) -> Bool[np.ndarray, "record"] | None:
    """Week 1 in December is the next year's, and week 52 in January the last year's."""
    names = [name for name in records.table.names[:60] if role_of(name) == "month"]
    if len(names) != 1 or len(records.columns.date) != 2:
        return None
    column = records.other(names[0])
    found = [spelled(text, "month") for text in column.labels[:100]]
    if len(found) < len(column.texts) or not any(found):
        return None
    month = np.array([own.first if own else 0 for own in found])[column.codes]
    moved = ((step > 0) & (month == 12)) | ((step < 0) & (month == 1))
    # Some files give the week's own year, with the month of the week's first or last day.
    year = records.other(records.columns.date[0]).codes
    for own in np.unique(year[moved]):
        for direction, neighbour in ((1, 12), (-1, 1)):
            rows = (year == own) & (step == direction)
            has_others = ((year == own) & (step == 0) & (month == neighbour)).any()
            if not (has_others and (rows & ~moved).any()):
                moved &= ~rows
    return moved if moved.any() else None


def _is_stray(number: int, listed: set[int]) -> bool:
    """Whether the week is alone at its end of the year, and would follow on at the other end."""
    year, week = divmod(number, 100)
    others = {own % 100 for own in listed if own // 100 == year} - {week}
    if week == 1:
        is_alone = all(own > _MIDYEAR for own in others) and min(listed - {0}) == number
        return is_alone and {51, 52} <= others
    is_alone = all(own < _MIDYEAR for own in others) and max(listed) == number
    return (is_alone and {1, 2} <= others) or (week == 53 and 1 in others and 52 not in others)


def _by_order(records: Records, week: Numbers, step: Numbers) -> Bool[np.ndarray, "record"]:
    """In rows that run in date order, such a week stands at the wrong end of its year."""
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
        return np.zeros(len(week), bool)
    if rising.mean() < 0.5:
        before, after = after, before
    january = own // 100 * 100
    is_late, is_early = before - january, after - january
    follows_december = (is_late >= 50) & (is_late <= 53)
    precedes_january = (is_early >= 1) & (is_early <= 3)
    in_first_half = (is_early > 1) & (is_early < _MIDYEAR)
    in_second_half = (is_late > _MIDYEAR) & (is_late < own % 100)
    moved = np.where(
        step[starts] > 0, follows_december & ~in_first_half, precedes_january & ~in_second_half
    )
    return np.repeat(moved, np.diff(np.r_[starts, len(week)]))
