"""Working out what a file would do to a feed, and whether it is safe to take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from onsetmap.data.calendar import DAYS_IN
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import Question, Reading, ReadOptions, Source, read_update
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.reading.update import blanked, is_busy, listed_cells
from onsetmap.data.updating import Merger, Mode, cuts, merge, safeguards
from onsetmap.data.updating.grids import on_calendar, periods_between, started_earlier
from onsetmap.data.updating.running_totals import sign_of_running_totals
from onsetmap.errors import InputError
from onsetmap.jobs.updates import doubts
from onsetmap.jobs.updates.losses import facts_of_losses, uncounted
from onsetmap.store.deliveries import Delivery

_FORCE = "If it is right as it is, take it with `--force`."


class Doubtful(InputError):
    """A file that can be read, but is taken only if it is forced."""


@dataclass(frozen=True)
class Intake:
    """A file merged with the stored data. Nothing is stored yet.

    Attributes:
        objections: Why it is refused, unless it is forced.
        problems: Why counts may be wrong once it is taken. The pages and `status` show them.
        cautions: What else its sender should know.
        accounts: Where its cases went, if any were set aside.
        facts: To keep with its `Delivery`.
        options: How it was read, with every choice filled in.
        questions: The warnings that an option answers.
    """

    merger: Merger
    objections: list[str]
    problems: list[str]
    cautions: list[str]
    accounts: list[str]
    facts: dict[str, Any]
    options: ReadOptions
    questions: tuple[Question, ...] = ()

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
        "ends_with_a_line": cuts.ends_with_a_line(source),
        "has_footer": reading.report.has_footer,
        "periods": len(reading.dataset.calendar),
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
    facts = facts_of(source, reading) | {"is_later": merger.added > 0}

    signs = list(doubts.signs_of_a_cut(facts, earlier, stored, new, merger, omits_zeros))
    objections = [*doubts.unlikely_dates(stored, merger), *doubts.rest_of_a_period(reading, stored)]
    if mode == "append":
        if not doubts.is_checked_by_id(stored, new):
            objections += doubts.repeats(source, facts, earlier, merger)
            cautions += doubts.possible_repeats(stored, new, merger, options)
    elif safeguards.doubles_every_count(merger):
        objections.append("It has exactly twice each stored count, as if its rows were repeated.")
    elif removal := safeguards.removal(merger):
        # One row of several that are added together does not give a whole count.
        is_whole = is_written_out and options.duplicates != "sum" and not new.strata
        if not is_written_out:
            signs += filter(None, [cuts.lowers_its_last_period(stored, new, merger)])
        if signs:
            objections.append(
                f"It looks cut short, or is an old export: {signs[0]}. It would remove {removal}."
            )
        elif notable := safeguards.notable_removal(merger, is_whole):
            objections.append(
                f"It would remove {notable}. {doubts.APPEND} If it was cut short, export it again."
            )
        cautions.append(f"It removes {removal}.")
    problems = [f"It looks cut short: {sign}." for sign in signs[:1]]
    if not signs and (hint := doubts.hint_of_a_cut(earlier, stored, new, merger, options, mode)):
        problems.append(f"It may have been cut short: {hint}.")
    may_be_totals = is_table and not (options.cumulative or new.triangle or new.visits)
    if may_be_totals and (totals := sign_of_running_totals(stored, new)):
        problems.append(
            f"Its counts {'look like' if totals.is_sure else 'may be'} running totals: "
            f"{totals.cause}. If they are, send it with `--set data.cumulative=true`."
        )
        objections += problems[-1:] if totals.is_sure else []
    lost, is_grave = uncounted(reading, merger, earlier)
    problems += lost
    if is_grave:
        objections.append(lost[0])
    problems += [each.question.wording for each in report.doubts if each.weight != "caution"]
    objections += [each.question.wording for each in report.doubts if each.weight == "objection"]
    cautions += [*merger.warnings, *(text for text in report.warnings if text not in problems)]
    questions = tuple(each.question for each in report.doubts)
    accounts = report.accounts() if report.set_aside else []
    return Intake(merger, objections, problems, cautions, accounts, facts, options, questions)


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
    return Intake(merger, [], [], [caution], [], facts_of(source, reading), reading.options)


def require_safe(intake: Intake) -> None:
    if intake.objections:
        raise Doubtful(" ".join([*intake.objections, _FORCE]))


def _with_quiet_periods(new: Dataset, stored: Dataset) -> tuple[Dataset, list[str]]:
    """A rare disease's feed sends no file on a day with no case."""
    gap = periods_between(stored.calendar, new.calendar) - len(stored.calendar)
    period, last = stored.calendar.period, stored.calendar.iso_dates[-1]
    if not 0 < gap <= doubts.LONGEST_GAP_DAYS / DAYS_IN[period]:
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
