"""Working out what a file would do to a feed, and whether it is safe to take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from onsetmap.data.calendar import DAYS_IN
from onsetmap.data.cases import period_days
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import Question, Reading, ReadOptions, Source, read_update
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.reading.update import blanked, is_busy, listed_cells
from onsetmap.data.updating import Merger, Mode, cuts, merge, safeguards
from onsetmap.data.updating.grids import on_calendar, periods_between, started_earlier
from onsetmap.data.updating.records import merge_cases
from onsetmap.data.updating.revisions import Revision
from onsetmap.data.updating.running_totals import sign_of_running_totals
from onsetmap.errors import InputError
from onsetmap.jobs.updates import doubts
from onsetmap.jobs.updates.additions import first_histories, new_groups, recounts, with_new_streams
from onsetmap.jobs.updates.losses import facts_of_losses, uncounted
from onsetmap.store.deliveries import Delivery

_FEWEST_CUT_OFF = 3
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
        revision: What it does to the cases, if they are the feed's record.
    """

    merger: Merger
    objections: list[str]
    problems: list[str]
    cautions: list[str]
    accounts: list[str]
    facts: dict[str, Any]
    options: ReadOptions
    questions: tuple[Question, ...] = ()
    revision: Revision | None = None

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
        cases = f"{merger.cases_added:,} added, {merger.cases_removed:,} removed"
        if (own := self.revision) and not own.is_first:
            cases = f"{own.added:,} added, {own.changed:,} changed, {len(own.removed):,} removed"
        return (
            f"{add} {plural(merger.added, calendar.period)} and {revise} "
            f"{plural(merger.revised, 'count')}; the data {run} to {calendar.iso_dates[-1]}. "
            f"Cases: {after - merger.cases_added + merger.cases_removed:,} before, {after:,} after "
            f"({cases})."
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


def read_file(
    source: Source, stored: Dataset, options: ReadOptions, mode: Mode, has_cases: bool
) -> Reading:
    if mode == "append" and (options.cumulative or options.report_counts == "so-far"):
        raise InputError("Its counts are totals so far, so they cannot be appended. Use replace.")
    return read_update(source, stored, options, mode == "append", mode == "whole", has_cases)


def take_in(
    source: Source,
    reading: Reading,
    stored: Dataset,
    history: pd.DataFrame | None,
    mode: Mode,
    earlier: Sequence[Delivery],
    since: int,
) -> Intake:
    """`earlier` has the files that were taken before, newest first. `history` has the cases."""
    options, report, new = reading.options, reading.report, reading.dataset
    so_far = bool(new.triangle) and options.report_counts == "so-far"
    omits_zeros, is_table = options.absent_rows == "zero", options.layout != "cases"
    cautions: list[str] = []
    stored, streams, news = with_new_streams(stored, new, omits_zeros, mode != "append")
    is_written_out = so_far or (is_table and not omits_zeros)
    if so_far:
        new = blanked(new, ~listed_cells(source, stored, options) & (new.counts.values == 0))
    elif mode == "replace" and is_table and omits_zeros and not new.triangle:
        new, is_written_out, cautions = _as_corrections(source, reading, stored)
    elif mode == "whole" and omits_zeros and not reading.cases:
        new = _with_the_stored_periods(new, stored)
    elif (
        (mode == "append" or reading.cases)
        and omits_zeros
        and not (new.triangle or is_busy(stored))
    ):
        new, cautions = _with_quiet_periods(new, stored)
    merger, revision = _merged(stored, history, new, reading, mode, since)
    news += [*new_groups(stored, merger.data), *recounts(merger)]
    news += first_histories(stored, merger.data) if merger.revised and not new.triangle else []
    facts = facts_of(source, reading) | {"is_later": merger.added > 0, "streams": streams}
    facts |= {"is_by_id": bool(revision and revision.is_by_id), "news": news}
    cautions += [*news, *_notes_on_the_record(history, revision, options)]

    signs = list(doubts.signs_of_a_cut(facts, earlier, stored, new, merger, omits_zeros))
    had_more = mode == "whole" or new.triangle is not None
    objections = [
        *doubts.unlikely_dates(stored, merger, had_more),
        *doubts.rest_of_a_period(reading, stored),
    ]
    if mode == "append" and not (facts["is_by_id"] or doubts.is_checked_by_id(stored, new)):
        by_counts = merge(stored, new, mode, since) if revision else merger
        objections += doubts.repeats(source, facts, earlier, by_counts)
        cautions += doubts.possible_repeats(stored, new, by_counts, options)
    if streams and facts["ends_with_a_line"] is False and signs:
        objections.append(f"It looks cut short: {signs[0]}. The new disease may be half a name.")
    if revision and not revision.is_first:
        if revision.drops_the_newest and len(revision.removed) >= _FEWEST_CUT_OFF:
            signs.append("it adds no case, and lacks just the ones that arrived last")
        objections += _objections_to_cases(merger, revision, mode, signs)
        cautions += [
            f"It removes {removal}." for removal in [safeguards.removal(merger)] if removal
        ]
    elif mode != "append" and safeguards.doubles_every_count(merger):
        objections.append("It has exactly twice each stored count, as if its rows were repeated.")
    elif mode != "append" and (removal := safeguards.removal(merger)):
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
    problems += [*lost, *(revision.problems if revision else ())]
    if is_grave:
        objections.append(lost[0])
    problems += [each.question.wording for each in report.doubts if each.weight != "caution"]
    objections += [each.question.wording for each in report.doubts if each.weight == "objection"]
    cautions += [*merger.warnings, *(text for text in report.warnings if text not in problems)]
    questions = tuple(each.question for each in report.doubts)
    accounts = report.accounts() if report.set_aside else []
    return Intake(
        merger, objections, problems, cautions, accounts, facts, options, questions, revision
    )


def _merged(
    stored: Dataset,
    history: pd.DataFrame | None,
    new: Dataset,
    reading: Reading,
    mode: Mode,
    since: int,
) -> tuple[Merger, Revision | None]:
    if reading.cases:
        return merge_cases(stored, history, new, reading.cases, mode, since)
    so_far = bool(new.triangle) and reading.options.report_counts == "so-far"
    return merge(stored, new, "replace" if so_far else mode, since, so_far), None


def _objections_to_cases(
    merger: Merger, revision: Revision, mode: Mode, signs: Sequence[str]
) -> list[str]:
    removal = safeguards.removal(merger)
    if signs and removal:
        return [f"It looks cut short, or is an old export: {signs[0]}. It would remove {removal}."]
    if revision.changed and doubts.UNFINISHED in signs:
        # Half an id may be another case's.
        changed = plural(revision.changed, "stored case")
        return [f"It looks cut short: {doubts.UNFINISHED}. It would change {changed}."]
    if notable := safeguards.notable_loss_of_cases(merger, revision, mode):
        advice = f" {doubts.APPEND} If it was cut short, export it again." * (mode != "append")
        return [f"It would remove {notable}.{advice}"]
    if mode != "append" and not revision.is_by_id and revision.doubles_the_cases:
        return ["It has exactly twice the stored cases, as if its rows were repeated."]
    return [*filter(None, [revision.objection])]


def _notes_on_the_record(
    history: pd.DataFrame | None, revision: Revision | None, options: ReadOptions
) -> list[str]:
    if revision and revision.is_first:
        return ["From now on the feed keeps a row for each case, and its counts derive from them."]
    if revision:
        return [*revision.cautions]
    if history is not None:
        return ["It is not a list of cases, so the feed keeps only counts until a whole export."]
    return ["No case is kept until a file is sent with `--mode whole`."] * (
        options.keep is not None
    )


def take_in_regions(
    source: Source,
    reading: Reading,
    stored: Dataset,
    history: pd.DataFrame | None,
    mode: Mode,
    codes: Sequence[str],
    since: int,
) -> Intake:
    """A file that was taken before these regions were added. Only their rows are news."""
    new, is_old = reading.dataset, ~np.isin(stored.regions.codes, codes)[:, None]
    # A later export may have given their counts already.
    new = blanked(new, is_old if mode == "append" else is_old | (_stored_beside(new, stored) > 0))
    cases = None if history is None else reading.cases
    if cases:
        period = np.searchsorted(period_days(new.calendar), cases.rows["period"])
        has_news = np.nansum(new.counts.values, axis=2) > 0
        cases = cases.only(has_news[period, cases.rows["region"].cat.codes])
        cases = replace(cases, excluded=cases.excluded[:0])
    merger, revision = _merged(stored, history, new, replace(reading, cases=cases), "append", since)
    caution = "It was taken before, so only the rows of the regions added since then count."
    facts = facts_of(source, reading)
    return Intake(merger, [], [], [caution], [], facts, reading.options, (), revision)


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


def _with_the_stored_periods(new: Dataset, stored: Dataset) -> Dataset:
    """A whole export that leaves out its zeros has no case on the dates that it does not reach."""
    before = max(periods_between(stored.calendar, new.calendar), 0)
    calendar = started_earlier(new.calendar, before)
    length = max(len(calendar), periods_between(calendar, stored.calendar) + len(stored.calendar))
    wide = on_calendar(new, calendar.resized(length))
    is_outside = ~np.isin(wide.calendar.iso_dates, new.calendar.iso_dates)
    is_stored = on_calendar(stored, wide.calendar).counts.reported
    wide.counts.values[is_stored & ~wide.counts.reported & is_outside[:, None, None]] = 0
    return wide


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
