"""Reading a later file for a data set that is already stored."""

from dataclasses import replace

import numpy as np
import pandas as pd

from onsetmap.data.case_ids import CaseIds
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.counts.gaps import BUSY_CASES, feed_was_down
from onsetmap.data.reading.files.source import Source, open_source
from onsetmap.data.reading.layout.filters import (
    FILTERED,
    NothingSelected,
    filters_by_disease,
    filters_keep_the_dates,
)
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report, SetAside, about
from onsetmap.data.reading.reader import DataSource, Reading, examine
from onsetmap.errors import InputError, listing

STARTS_WITHIN = "in a {} that the file starts within"
_COLUMNS = ("date", "region", "count", "stream")


def read_update(
    data: DataSource,
    stored: Dataset,
    options: ReadOptions | None = None,
    append: bool = False,
    whole: bool = False,
    has_cases: bool = False,
) -> Reading:
    """Read a file the way that `stored` was read, given the options of its `Reading`.

    The result has the stored regions, and the stored streams with any that are new. Its calendar
    is in step with the stored one, and spans only the file's own dates. A cell that is NaN and has
    no range is one that the file says nothing about. It has `cases` if they are to be the record.

    Args:
        append: The file holds only newly reported cases, so part of a period is enough.
        whole: The file holds everything, so a feed's record of cases can start with it.
        has_cases: The feed has such a record.
    """
    calendar, source = stored.calendar, open_source(data)
    saved = (options or ReadOptions()).settled(period=calendar.period)
    # The end of an earlier file must not shut out the rows that follow it.
    is_past = saved.end and saved.end < calendar.following_date
    options = saved.model_copy(update={"crop": False, "end": None if is_past else saved.end})
    # The stored counts were read without these, unless the first file settled them.
    options = options.settled(age_unit="", subtotals="keep", days_off=False)
    has_gaps = np.isnan(stored.counts.values).all(axis=(1, 2)).any()
    if has_gaps and options.layout == "long" and not (options.complaint or options.report_date):
        # A table's empty dates go on meaning what they have meant.
        options = options.settled(absent_dates="missing")
    is_sparse = append and (options.absent_rows == "zero" or _is_summed(options))
    if is_sparse:
        zeros = {"absent_rows": "zero", "absent_dates": "zero", "partial": "keep"}
        options = options.model_copy(update=zeros)
    known = None if has_cases else (append and stored.case_ids) or CaseIds()
    reading = _examined(source, stored, options, known, has_cases or whole)
    if not (has_cases or (whole and reading.cases and reading.cases.is_worth_keeping)):
        reading = replace(reading, cases=None)
    if reading.dataset.triangle:
        _count_withdrawals(reading.report)
    if append:
        _drop_warnings_of_partial_periods(reading, stored)
    with about(source.name):
        _require_alike(reading.dataset, stored)
        new = _in_stored_streams(reading.dataset, stored, reading.options)
        is_window = not (append or whole or reading.cases)
        if is_sparse and not new.triangle and saved.absent_dates != "zero":
            new = _without_silent_periods(new, stored, reading.report)
        elif is_window and reading.starts_late and _restates_its_first_period(new, stored):
            new = _without_the_tail_of_a_period(new, stored, reading.report)
        if options.days_off and options.absent_dates is None and not new.triangle:
            new = _without_outages(new, stored, reading.report)
    if reading.cases and len(new.counts.streams) == 1:
        rows = reading.cases.rows
        named = pd.Categorical.from_codes(np.zeros(len(rows), int), pd.Index(new.counts.streams))
        reading = replace(reading, cases=replace(reading.cases, rows=rows.assign(stream=named)))
    new = replace(new, name=stored.name, regions=stored.regions, notes=reading.report.notes())
    worked_out = {key: getattr(reading.options, key) for key in _COLUMNS}
    if not is_sparse:
        worked_out["absent_rows"] = reading.options.absent_rows
    saved = saved.settled(**worked_out)
    if known := reading.report.choices.get("known_values"):
        answered = {name: values for name, values in known.items() if values}
        saved = saved.model_copy(update={"known_values": saved.known_values | answered})
    return replace(reading, dataset=new, options=saved)


def listed_cells(data: DataSource, stored: Dataset, options: ReadOptions) -> np.ndarray:
    """Which of `read_update`'s cells have a row, in a table that leaves its zeros out."""
    strict = options.model_copy(update={"absent_rows": "missing", "absent_dates": "missing"})
    return read_update(data, stored, strict).dataset.counts.reported


def blanked(data: Dataset, cells: np.ndarray) -> Dataset:
    """A file's data, saying nothing about these cells."""
    cells = np.broadcast_to(cells, data.counts.values.shape)
    visits, strata, triangle = data.visits, data.strata, data.triangle
    if visits:
        kept = ~cells[visits.period, visits.region, 0]
        parts = {
            name: getattr(visits, name)[kept] for name in ("period", "region", "complaint", "count")
        }
        visits = replace(visits, **parts).head(len(data.calendar))
    if strata:
        count = np.where(cells[strata.period, strata.region, strata.stream], 0, strata.count)
        strata = replace(strata, count=count).tidied()
    counts = data.counts.transformed(lambda values: np.where(cells, np.nan, values))
    if rows := triangle:
        cell = (rows.period, rows.region, rows.stream)
        triangle = rows.with_rows(rows.reported, *cell, np.where(cells[cell], 0, rows.count))
    return replace(data, counts=counts, visits=visits, strata=strata, triangle=triangle)


def _count_withdrawals(report: Report) -> None:
    """Read alone, a file's withdrawals can outrun its cases. They are taken off the stored ones."""
    unused = [item for item in report.set_aside if item.reason == "negative corrections"]
    report.cases_used += sum(item.cases for item in unused)
    report.set_aside = [item for item in report.set_aside if item not in unused]
    report.warnings = [text for text in report.warnings if "(corrections)" not in text]


def _drop_warnings_of_partial_periods(reading: Reading, stored: Dataset) -> None:
    """A file to append adds to the stored periods, so only the feed's newest can be partial."""
    report, dates = reading.report, reading.dataset.calendar.iso_dates
    whole = [f"({date}) is partial" for date in dates if date < stored.calendar.iso_dates[-1]]
    report.warnings = [text for text in report.warnings if not any(own in text for own in whole)]


def is_busy(data: Dataset) -> bool:
    """Whether a period with no case at all would be too unlikely to be true."""
    return bool(np.median(np.nansum(data.counts.values[-14:], axis=(1, 2))) >= BUSY_CASES)


def _restates_its_first_period(new: Dataset, stored: Dataset) -> bool:
    """A file with report dates may begin with a late report instead, or with the whole history."""
    if new.triangle is None:
        return True
    dates, first = new.calendar.iso_dates, new.triangle.reported.min(initial=len(new.calendar) - 1)
    return stored.calendar.iso_dates[0] < dates[0] and dates[first] < stored.calendar.iso_dates[-1]


def _is_summed(options: ReadOptions) -> bool:
    return options.source_period not in (None, options.period)


def _examined(
    source: Source, stored: Dataset, options: ReadOptions, known: CaseIds | None, with_cases: bool
) -> Reading:
    continuing = not options.start or stored.calendar.periods_through(options.start) <= 1
    try:
        return examine(
            source,
            stored.regions,
            options,
            continuing=continuing,
            known_cases=known,
            stored_end=stored.calendar.dates[-1].date(),
            with_cases=with_cases,
        )
    except NothingSelected:
        # A file of new rows may hold nothing but withdrawals.
        withdraws = known is None and options.absent_dates == "zero"
        is_telling = withdraws or filters_keep_the_dates(options)
        if options.layout != "cases" or stored.visits or not is_telling:
            raise
        return _with_no_cases(source, stored, options)


def _with_no_cases(source: Source, stored: Dataset, options: ReadOptions) -> Reading:
    """A list of other diseases' cases still shows on which days there were none of this one."""
    everything: dict[str, object] = {"filter": {}, "exclude": {}, "stream": "", "unmatched": "skip"}
    by_disease = filters_by_disease(options)
    answered = dict.fromkeys((*options.filter, *options.exclude), ("*",))
    options = options.model_copy(
        update=everything | {"known_values": options.known_values | answered}
    )
    reading = _examined(source, stored, options, None, True)
    report, counts = reading.report, reading.dataset.counts
    report.set_aside = [SetAside(FILTERED, report.rows_read, report.cases_read)]
    report.cases_used = 0
    counts = replace(counts, values=counts.values * 0, streams=stored.counts.streams[:1])
    triangle, strata = reading.dataset.triangle, reading.dataset.strata
    triangle, strata = triangle and triangle.head(0), strata and strata.head(0)
    empty = replace(reading.dataset, counts=counts, triangle=triangle, strata=strata)
    cases = reading.cases and reading.cases.all_excluded(is_dated=by_disease)
    return replace(reading, dataset=empty, cases=cases)


def _require_alike(new: Dataset, stored: Dataset) -> None:
    ours, theirs = new.calendar, stored.calendar
    is_shifted = ours.period == "week" and (ours.start - theirs.start).days % 7
    if ours.period != theirs.period or is_shifted:
        raise InputError(
            f"Its {ours.period}s are dated like {ours.start:%A %Y-%m-%d}, but {stored.name} has "
            f"{theirs.period}s dated like {theirs.start:%A %Y-%m-%d}. Export it the same way."
        )
    if (new.visits is None) != (stored.visits is None):
        has = "lacks" if new.visits is None else "has"
        raise InputError(f"It {has} complaints, unlike {stored.name}. Export it the same way.")


def _in_stored_streams(new: Dataset, stored: Dataset, options: ReadOptions) -> Dataset:
    counts, streams = new.counts, stored.counts.streams
    position = {stream.casefold(): at for at, stream in enumerate(streams)}
    if len(streams) == len(counts.streams) == 1 and not options.stream:
        position = {counts.streams[0].casefold(): 0}
    if foreign := [stream for stream in counts.streams if stream.casefold() not in position]:
        streams = tuple(sorted([*streams, *foreign]))
        position = {stream.casefold(): at for at, stream in enumerate(streams)}
    order = np.array([position[stream.casefold()] for stream in counts.streams])

    def widened(cells: np.ndarray) -> np.ndarray:
        wide = np.full((*cells.shape[:2], len(streams)), np.nan)
        wide[:, :, order] = cells
        return wide

    wide = replace(counts.transformed(widened), streams=streams)
    if options.absent_rows == "zero" and not options.cumulative:
        reported = ~np.isnan(counts.values).all(axis=(1, 2))
        unlisted = np.setdiff1d(range(len(streams)), order)
        wide.values[np.ix_(reported, np.arange(len(stored.regions)), unlisted)] = 0
    triangle, strata = new.triangle, new.strata
    if triangle:
        cell = (triangle.period, triangle.region, order[triangle.stream])
        triangle = triangle.with_rows(triangle.reported, *cell, triangle.count)
    strata = strata and replace(strata, stream=order[strata.stream]).tidied()
    return replace(new, counts=wide, triangle=triangle, strata=strata)


def _without_silent_periods(new: Dataset, stored: Dataset, report: Report) -> Dataset:
    """A period with no new case adds nothing to a stored one, and fills in no missing one.

    A later one is zero, unless the feed is so busy that its file must have gone astray.
    """
    dates, totals = np.array(new.calendar.iso_dates), np.nansum(new.counts.values, axis=(1, 2))
    is_later = dates > stored.calendar.iso_dates[-1]
    is_silent = (totals == 0) & (~is_later | is_busy(stored))
    if len(lost := dates[is_silent & is_later]):
        report.warnings.append(f"No case is dated {listing(lost, 3)}: missing, not zero.")
    return blanked(new, is_silent[:, None, None])


def _without_outages(new: Dataset, stored: Dataset, report: Report) -> Dataset:
    """A short file does not show how busy its feed is, so the stored days judge its empty ones."""
    # Rows that a filter left out may show that an empty day was reported.
    if new.calendar.period != "day" or any(item.reason == FILTERED for item in report.set_aside):
        return new
    dates, known = np.array(new.calendar.iso_dates), np.array(stored.calendar.iso_dates)
    held = np.nansum(stored.counts.values, axis=(1, 2))
    before = held[known < dates[0]]
    totals = np.concatenate([before, np.nansum(new.counts.values, axis=(1, 2))])
    down = feed_was_down(totals, totals > 0, bool(new.visits), True)[len(before) :]
    # A file that empties a stored day is left to the checks on removed cases.
    down &= new.counts.reported.any(axis=(1, 2)) & ~np.isin(dates, known[held > 0])
    if not down.any():
        return new
    report.warnings.append(f"No case is dated {listing(dates[down], 3)}: missing, not zero.")
    return blanked(new, down[:, None, None])


def _without_the_tail_of_a_period(new: Dataset, stored: Dataset, report: Report) -> Dataset:
    """The last days of a week must not replace the whole week that is stored."""
    start, period = new.calendar.iso_dates[0], new.calendar.period
    if start not in stored.calendar.iso_dates:
        return new
    cases, at = int(np.nansum(new.counts.values[0])), stored.calendar.iso_dates.index(start)
    if at == 0 and cases >= np.nansum(stored.counts.values[0]):
        # The stored data may well begin on the same day.
        return new
    if len(new.calendar) == 1:
        raise InputError(
            f"The file has only the end of the {period} of {start}, and would replace what is "
            f"stored for it. Export from the first day of that {period}, or use `--mode append` "
            "if it holds only new cases."
        )
    report.warnings.append(
        f"The file starts within the {period} of {start}, which stays as stored."
    )
    report.set_aside.append(SetAside(STARTS_WITHIN.format(period), 0, cases))
    report.cases_used -= cases
    return blanked(new, (np.arange(len(new.calendar)) == 0)[:, None, None])
