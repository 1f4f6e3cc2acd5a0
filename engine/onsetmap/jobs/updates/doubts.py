"""Reasons to doubt a file, from the feed's counts and from the files before it."""

import datetime as dt
import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from onsetmap.data.calendar import DAYS_IN
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import Reading, ReadOptions, Source
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.reading.update import STARTS_WITHIN
from onsetmap.data.updating import Merger, Mode, cuts, safeguards
from onsetmap.store.deliveries import Delivery

# A longer silence is more likely a mistyped date, which would stretch the calendar for good.
LONGEST_GAP_DAYS, _LONGEST_GAP_PERIODS = 90, 3
_LONGEST_REACH_DAYS = 366
_FILES_THAT_SET_A_HABIT = 5
UNFINISHED = "its last line is unfinished"
APPEND = "If it holds only newly reported cases, use `--mode append`."


def signs_of_a_cut(
    facts: dict[str, Any],
    earlier: Sequence[Delivery],
    stored: Dataset,
    new: Dataset,
    merger: Merger,
    omits_zeros: bool,
) -> Iterator[str]:
    # Many programs never finish the last line, so only a change of habit tells.
    known = _habit(earlier, "ends_with_a_line")
    if facts["ends_with_a_line"] is False and (any(known) or not known):
        yield UNFINISHED
    if not facts["has_footer"] and _habit(earlier, "has_footer")[:1] == [True]:
        yield "it lacks the total or the note that the file before ended with"
    if merger.added and (sign := cuts.missing_regions(stored, new, omits_zeros)):
        yield sign


def hint_of_a_cut(
    earlier: Sequence[Delivery],
    stored: Dataset,
    new: Dataset,
    merger: Merger,
    options: ReadOptions,
    mode: Mode,
) -> str | None:
    """What a holiday or a late region could also explain, and so never has a file refused."""
    if options.source_period != options.period or (new.triangle and new.triangle.elapsed < 1):
        return None
    if not merger.added and mode == "append":
        is_usual = _habit(earlier, "is_later").count(True) == _FILES_THAT_SET_A_HABIT
        unit, last = stored.calendar.period, stored.calendar.iso_dates[-1]
        hint = f"it has nothing after {last}, and each recent file brought a new {unit}"
        return hint if is_usual and merger.cases_added >= safeguards.FEW_CASES else None
    # A file may end earlier because its newest case was moved, or was deleted from a whole export.
    after = merger.data.counts.values[
        np.array(merger.data.calendar.iso_dates) > new.calendar.iso_dates[-1]
    ]
    has_them_all = options.layout == "cases" and not (merger.overlap.fall.any() or np.nansum(after))
    if not merger.added and (mode == "whole" or has_them_all):
        return None
    if not merger.added:
        before = next(iter(_habit(earlier, "periods")), None)
        return cuts.stops_early(stored, new, before)
    lists_zeros = options.absent_rows != "zero" or bool(options.cumulative)
    rows = cuts.missing_last_rows(stored, new) if lists_zeros else None
    return rows or cuts.thin_last_period(stored, new)


def _habit(earlier: Sequence[Delivery], fact: str) -> list[Any]:
    """That fact of the last few files, newest first."""
    values = [(each.facts or {}).get(fact) for each in earlier]
    return [value for value in values if value is not None][:_FILES_THAT_SET_A_HABIT]


def is_checked_by_id(stored: Dataset, new: Dataset) -> bool:
    """Whether ids have told which of the file's cases are stored, so that no guess is needed."""
    if new.case_ids is None or not stored.case_ids:
        return False
    pairs = ((len(each.case_ids or ()), np.nansum(each.counts.values)) for each in (stored, new))
    return all(ids >= 0.9 * cases for ids, cases in pairs)


def possible_repeats(
    stored: Dataset, new: Dataset, merger: Merger, options: ReadOptions
) -> Iterator[str]:
    last, is_summed = stored.calendar.iso_dates[-1], options.source_period != options.period
    is_old = new.calendar.iso_dates[-1] < last if is_summed else not merger.added
    if merger.cases_added and is_old:
        yield f"It has nothing after {last}: check that it was not sent before."
    elif safeguards.holds_the_stored_cases(merger):
        yield (
            "It has at least as many cases as are stored for its dates. If it is a new export, "
            "those cases are now counted twice: undo it, and use `--mode replace`."
        )


def repeats(
    source: Source, facts: dict[str, Any], earlier: Sequence[Delivery], merger: Merger
) -> Iterator[str]:
    """Why appending the file would count some cases twice."""
    for delivery in earlier:
        theirs = delivery.facts or {}
        size = theirs.get("bytes", 0)
        is_prefix = 0 < size <= facts["bytes"] and (
            hashlib.sha256(memoryview(source.content)[:size]).hexdigest() == delivery.digest
        )
        is_same = theirs.get("cases") == facts["cases"]
        if is_prefix or (is_same and merger.cases_added >= safeguards.FEW_CASES):
            yield (
                f"It holds all of {delivery.name}, taken on {delivery.received:%Y-%m-%d}, whose "
                "cases would be counted twice. If it is a new export, use `--mode replace`; "
                "otherwise send only the new rows."
            )
            return
    if same := safeguards.restated_cases(merger):
        yield (
            f"It repeats counts that are stored, so {plural(same, 'case')} would be counted twice. "
            "If it is a new export of those dates, use `--mode replace`."
        )


def rest_of_a_period(reading: Reading, stored: Dataset) -> Iterator[str]:
    """A file that starts within the last stored period may hold cases of it that are not stored."""
    period, last = stored.calendar.period, stored.calendar.iso_dates[-1]
    reason = STARTS_WITHIN.format(period)
    cases = sum(item.cases for item in reading.report.set_aside if item.reason == reason)
    if cases and reading.dataset.calendar.iso_dates[0] == last:
        yield (
            f"It starts within the {period} of {last}, so {plural(cases, 'case')} would be left "
            f"out. Export from the first day of that {period}. {APPEND}"
        )


def unlikely_dates(stored: Dataset, merger: Merger, had_more: bool) -> Iterator[str]:
    """`had_more` says that the file may well reach back past the stored counts."""
    calendar = merger.data.calendar
    # A week may be dated by its last day, and the sender's clock may be a day ahead.
    horizon = str(dt.date.today() + dt.timedelta(days=7 if calendar.period == "week" else 1))
    if stored.calendar.iso_dates[-1] <= horizon < calendar.iso_dates[-1]:
        yield f"It runs to {calendar.iso_dates[-1]}, which is in the future."
    elif (stored.calendar.start - calendar.start).days > _LONGEST_REACH_DAYS and not had_more:
        yield (
            f"It starts on {calendar.start}, long before the stored counts do, on "
            f"{stored.calendar.start}."
        )
    elif merger.gap > max(LONGEST_GAP_DAYS / DAYS_IN[calendar.period], _LONGEST_GAP_PERIODS):
        yield (
            f"It starts {plural(merger.gap, calendar.period)} after the stored counts end, on "
            f"{stored.calendar.iso_dates[-1]}."
        )
