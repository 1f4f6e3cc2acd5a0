"""Working out what a file would do to a feed, and whether it is safe to take."""

import datetime as dt
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from onsetmap.data.calendar import DAYS_IN
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import Reading, ReadOptions, Source, read_update
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.reading.update import STARTS_WITHIN, blanked, is_busy, listed_cells
from onsetmap.data.updating import Merger, Mode, merge, safeguards
from onsetmap.data.updating.grids import on_calendar, periods_between, started_earlier
from onsetmap.errors import InputError
from onsetmap.jobs.updates.losses import facts_of_losses, uncounted
from onsetmap.store.deliveries import Delivery

# A longer silence is more likely a mistyped date, which would stretch the calendar for good.
_LONGEST_GAP_DAYS, _LONGEST_GAP_PERIODS = 90, 3
_FILES_THAT_SET_A_HABIT = 5
_FORCE = "If it is right as it is, take it with `--force`."
_APPEND = "If it holds only newly reported cases, use `--mode append`."


class Doubtful(InputError):
    """A file that can be read, but is taken only if it is forced."""


@dataclass(frozen=True)
class Intake:
    """A file merged with the stored data. Nothing is stored yet.

    Attributes:
        objections: Why it is refused, unless it is forced.
        problems: Why cases may be missing once it is taken. The pages and `status` show them.
        cautions: What else its sender should know.
        accounts: Where its cases went, if any were set aside.
        facts: To keep with its `Delivery`.
    """

    merger: Merger
    objections: list[str]
    problems: list[str]
    cautions: list[str]
    accounts: list[str]
    facts: dict[str, Any]

    def message(self, is_done: bool, is_news: bool) -> str:
        """What it adds, revises and removes, and every warning."""
        warnings = [f"Warning: {text}" for text in (*self.problems, *self.cautions)]
        summary = self._summary(is_done) if is_news else "It holds nothing new."
        return " ".join([summary, *warnings, *self.accounts])

    def _summary(self, is_done: bool) -> str:
        merger, calendar = self.merger, self.merger.data.calendar
        add, revise, run = ("Added", "revised", "now runs")
        if not is_done:
            add, revise, run = ("It would add", "revise", "would run")
        after = int(np.nansum(merger.data.counts.values))
        return (
            f"{add} {plural(merger.added, calendar.period)} and {revise} "
            f"{plural(merger.revised, 'count')}; the data {run} to {calendar.iso_dates[-1]}. "
            f"Cases: {after - merger.cases_added + merger.cases_removed:,} before, {after:,} after "
            f"({merger.cases_added:,} added, {merger.cases_removed:,} removed)."
        )


def facts_of(source: Source, reading: Reading) -> dict[str, Any]:
    """What a later file is compared with. None of it gives a row away."""
    # Two days of one week can have the same counts by chance.
    by_rows = reading.options.source_period != reading.options.period
    cases = (
        safeguards.lines_digest(source) if by_rows else safeguards.counts_digest(reading.dataset)
    )
    return {
        "bytes": len(source.content),
        "ends_with_a_line": safeguards.ends_with_a_line(source),
        "cases": cases,
    } | facts_of_losses(reading.report)


def read_file(source: Source, stored: Dataset, options: ReadOptions, mode: Mode) -> Reading:
    if mode == "append" and (options.cumulative or options.report_counts == "so-far"):
        raise InputError("Its counts are totals so far, so they cannot be appended. Use replace.")
    return read_update(source, stored, options, append=mode == "append")


def take_in(
    source: Source,
    reading: Reading,
    stored: Dataset,
    mode: Mode,
    earlier: Sequence[Delivery],
    since: int,
) -> Intake:
    """`earlier` has the files that were taken before, newest first."""
    options, report, new = reading.options, reading.report, reading.dataset
    so_far = bool(new.triangle) and options.report_counts == "so-far"
    omits_zeros, is_table = options.absent_rows == "zero", options.layout != "cases"
    cautions: list[str] = []
    is_written_out = so_far or (is_table and not omits_zeros)
    if so_far:
        new = blanked(new, ~listed_cells(source, stored, options) & (new.counts.values == 0))
    elif mode == "replace" and is_table and omits_zeros and not new.triangle:
        new, is_written_out, cautions = _as_corrections(source, reading, stored)
    elif mode == "append" and omits_zeros and not (new.triangle or is_busy(stored)):
        new, cautions = _with_quiet_periods(new, stored)
    merger = merge(stored, new, mode, since, so_far)
    facts = facts_of(source, reading)

    cuts = list(_signs_of_a_cut(facts, earlier, stored, new, merger, omits_zeros))
    objections = [*_unlikely_dates(stored, merger), *_rest_of_a_period(reading, stored)]
    if mode == "append":
        objections += _repeats(source, facts, earlier, merger)
        last, is_summed = stored.calendar.iso_dates[-1], options.source_period != options.period
        is_old = new.calendar.iso_dates[-1] < last if is_summed else not merger.added
        if merger.cases_added and is_old:
            cautions.append(f"It has nothing after {last}: check that it was not sent before.")
        elif safeguards.holds_the_stored_cases(merger):
            cautions.append(
                "It has at least as many cases as are stored for its dates. If it is a new "
                "export, those cases are now counted twice: undo it, and use `--mode replace`."
            )
    elif safeguards.doubles_every_count(merger):
        objections.append("It has exactly twice each stored count, as if its rows were repeated.")
    elif removal := safeguards.removal(merger):
        # One row of several that are added together does not give a whole count.
        is_whole = is_written_out and options.duplicates != "sum" and not new.strata
        if not is_written_out:
            cuts += filter(None, [safeguards.lowers_its_last_period(stored, new, merger)])
        if cuts:
            objections.append(f"It looks cut short: {cuts[0]}. It would remove {removal}.")
        elif notable := safeguards.notable_removal(merger, is_whole):
            objections.append(
                f"It would remove {notable}. {_APPEND} If it was cut short, export it again."
            )
        cautions.append(f"It removes {removal}.")
    problems = [f"It looks cut short: {cut}." for cut in cuts[:1]]
    lost, is_grave = uncounted(reading, merger, earlier)
    problems += lost
    if is_grave:
        objections.append(lost[0])
    cautions += [*merger.warnings, *report.warnings]
    accounts = report.accounts() if report.set_aside else []
    return Intake(merger, objections, problems, cautions, accounts, facts)


def take_in_regions(
    source: Source, reading: Reading, stored: Dataset, mode: Mode, codes: Sequence[str], since: int
) -> Intake:
    """A file that was taken before these regions were added. Only their rows are news."""
    new, is_old = reading.dataset, ~np.isin(stored.regions.codes, codes)[:, None]
    # A later export may have given their counts already.
    new = blanked(new, is_old if mode == "append" else is_old | (_stored_beside(new, stored) > 0))
    so_far = bool(new.triangle) and reading.options.report_counts == "so-far"
    merger = merge(stored, new, "replace" if so_far else "append", since, so_far)
    caution = "It was taken before, so only the rows of the regions added since then count."
    return Intake(merger, [], [], [caution], [], facts_of(source, reading))


def require_safe(intake: Intake) -> None:
    if intake.objections:
        raise Doubtful(" ".join([*intake.objections, _FORCE]))


def _with_quiet_periods(new: Dataset, stored: Dataset) -> tuple[Dataset, list[str]]:
    """A rare disease's feed sends no file on a day with no case."""
    gap = periods_between(stored.calendar, new.calendar) - len(stored.calendar)
    period, last = stored.calendar.period, stored.calendar.iso_dates[-1]
    if not 0 < gap <= _LONGEST_GAP_DAYS / DAYS_IN[period]:
        return new, []
    new = on_calendar(new, started_earlier(new.calendar, gap))
    new.counts.values[:gap] = 0
    return new, [f"No case was reported for {plural(gap, period)} after {last}: counted as zero."]


def _stored_beside(new: Dataset, stored: Dataset) -> np.ndarray:
    """The stored counts for a file's periods."""
    reach = len(stored.calendar) - periods_between(stored.calendar, new.calendar)
    calendar = new.calendar.resized(max(len(new.calendar), reach))
    return on_calendar(stored, calendar).counts.values[: len(new.calendar)]


def _as_corrections(
    source: Source, reading: Reading, stored: Dataset
) -> tuple[Dataset, bool, list[str]]:
    """A table that omits zeros may restate whole periods, or only correct a few of their counts.

    Returns:
        Its data, whether every count that it lowers has a row, and what to tell its sender.
    """
    new = reading.dataset
    offset = periods_between(stored.calendar, new.calendar)
    if offset >= len(stored.calendar):
        return new, True, []
    before = _stored_beside(new, stored)
    after, held = new.counts.values, before > 0
    if not (held & (after == 0)).any():
        return new, True, []
    is_stored = (np.arange(len(after)) + offset < len(stored.calendar))[:, None, None]
    listed = (after > 0) & is_stored
    changes = np.count_nonzero(listed & (after != before))
    restates_most = 2 * np.count_nonzero(listed & held) > np.count_nonzero(held & (after >= 0))
    if restates_most or 2 * changes < np.count_nonzero(listed):
        return new, False, []
    unlisted = (after == 0) & is_stored & ~listed_cells(source, stored, reading.options)
    kept = int((unlisted & held).sum())
    note = f"It is read as corrections, so {plural(kept, 'stored count')} that it omits will stay."
    return blanked(new, unlisted), True, [note] if kept else []


def _signs_of_a_cut(
    facts: dict[str, Any],
    earlier: Sequence[Delivery],
    stored: Dataset,
    new: Dataset,
    merger: Merger,
    omits_zeros: bool,
) -> Iterator[str]:
    habits = [(each.facts or {}).get("ends_with_a_line") for each in earlier]
    # Many programs never finish the last line, so only a change of habit tells.
    known = [habit for habit in habits if habit is not None][:_FILES_THAT_SET_A_HABIT]
    if facts["ends_with_a_line"] is False and (any(known) or not known):
        yield "its last line is unfinished"
    if merger.added and (sign := safeguards.missing_regions(stored, new, omits_zeros)):
        yield sign


def _repeats(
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


def _rest_of_a_period(reading: Reading, stored: Dataset) -> Iterator[str]:
    """A file that starts within the last stored period may hold cases of it that are not stored."""
    period, last = stored.calendar.period, stored.calendar.iso_dates[-1]
    reason = STARTS_WITHIN.format(period)
    cases = sum(item.cases for item in reading.report.set_aside if item.reason == reason)
    if cases and reading.dataset.calendar.iso_dates[0] == last:
        yield (
            f"It starts within the {period} of {last}, so {plural(cases, 'case')} would be left "
            f"out. Export from the first day of that {period}. {_APPEND}"
        )


def _unlikely_dates(stored: Dataset, merger: Merger) -> Iterator[str]:
    calendar = merger.data.calendar
    # A week may be dated by its last day, and the sender's clock may be a day ahead.
    horizon = str(dt.date.today() + dt.timedelta(days=7 if calendar.period == "week" else 1))
    if stored.calendar.iso_dates[-1] <= horizon < calendar.iso_dates[-1]:
        yield f"It runs to {calendar.iso_dates[-1]}, which is in the future."
    elif merger.gap > max(_LONGEST_GAP_DAYS / DAYS_IN[calendar.period], _LONGEST_GAP_PERIODS):
        yield (
            f"It starts {plural(merger.gap, calendar.period)} after the stored counts end, on "
            f"{stored.calendar.iso_dates[-1]}."
        )
