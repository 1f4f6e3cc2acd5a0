"""Reading a later file for a data set that is already stored."""

from dataclasses import replace

import numpy as np

from onsetmap.data.counts import Counts
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.files.source import Source, open_source
from onsetmap.data.reading.layout.filters import FILTERED, NothingSelected, filters_keep_the_dates
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report, SetAside, about, quoted
from onsetmap.data.reading.reader import DataSource, Reading, examine
from onsetmap.errors import InputError, listing


def read_update(data: DataSource, stored: Dataset, options: ReadOptions | None = None) -> Reading:
    """Read a file the way that `stored` was read, given the options of its `Reading`.

    The result has the stored regions and streams, in their order. Its calendar is in step with
    the stored one, and spans only the file's own dates. A cell that is NaN and has no range is
    one that the file says nothing about.
    """
    calendar = stored.calendar
    saved = (options or ReadOptions()).settled(period=calendar.period)
    # The end of an earlier file must not shut out the rows that follow it.
    is_past = saved.end and saved.end < calendar.resized(len(calendar) + 1).dates[-1].date()
    options = saved.model_copy(update={"crop": False, "end": None if is_past else saved.end})
    continuing = not options.start or calendar.periods_through(options.start) <= 1
    source = open_source(data)
    try:
        reading = examine(source, stored.regions, options, continuing=continuing)
    except NothingSelected:
        if options.layout != "cases" or stored.visits or not filters_keep_the_dates(options):
            raise
        reading = _with_no_cases(source, stored, options, continuing)
    new = replace(reading.dataset, name=stored.name, regions=stored.regions)
    with about(source.name):
        _require_alike(new, stored)
        new = replace(new, counts=_in_stored_streams(new.counts, stored, reading.options))
        if reading.starts_late:
            new = _without_the_tail_of_a_period(new, stored, reading.report)
    return replace(reading, dataset=replace(new, notes=reading.report.notes()), options=saved)


def _with_no_cases(
    source: Source, stored: Dataset, options: ReadOptions, continuing: bool
) -> Reading:
    """A list of other diseases' cases still shows on which days there were none of this one."""
    everything = {"filter": {}, "exclude": {}, "stream": "", "unmatched": "skip"}
    options = options.model_copy(update=everything)
    reading = examine(source, stored.regions, options, continuing=continuing)
    report, counts = reading.report, reading.dataset.counts
    report.set_aside = [SetAside(FILTERED, report.rows_read, report.cases_read)]
    report.cases_used = 0
    counts = replace(counts, values=counts.values * 0, streams=stored.counts.streams[:1])
    return replace(reading, dataset=replace(reading.dataset, counts=counts))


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


def _in_stored_streams(counts: Counts, stored: Dataset, options: ReadOptions) -> Counts:
    streams = stored.counts.streams
    position = {stream.casefold(): at for at, stream in enumerate(streams)}
    if len(streams) == len(counts.streams) == 1 and not options.stream:
        position = {counts.streams[0].casefold(): 0}
    if foreign := [stream for stream in counts.streams if stream.casefold() not in position]:
        raise InputError(
            f"{stored.name} has no stream {listing(map(quoted, foreign))}, only "
            f"{listing(map(quoted, streams))}. Remove those rows, or add the data set again."
        )
    order = [position[stream.casefold()] for stream in counts.streams]

    def widened(cells: np.ndarray) -> np.ndarray:
        wide = np.full((*cells.shape[:2], len(streams)), np.nan)
        wide[:, :, order] = cells
        return wide

    wide = replace(counts.transformed(widened), streams=streams)
    if options.absent_rows == "zero" and not options.cumulative:
        reported = ~np.isnan(counts.values).all(axis=(1, 2))
        unlisted = np.setdiff1d(range(len(streams)), order)
        wide.values[np.ix_(reported, np.arange(len(stored.regions)), unlisted)] = 0
    return wide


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
            f"stored for it. Export from the first day of that {period}."
        )
    report.warnings.append(
        f"The file starts within the {period} of {start}, which stays as stored."
    )
    report.set_aside.append(SetAside(f"in a {period} that the file starts within", 0, cases))
    report.cases_used -= cases

    def blanked(cells: np.ndarray) -> np.ndarray:
        return np.concatenate([np.full_like(cells[:1], np.nan), cells[1:]])

    visits = new.visits
    if visits:
        later = visits.period > 0
        parts = {
            name: getattr(visits, name)[later]
            for name in ("period", "region", "complaint", "count")
        }
        visits = replace(visits, **parts).head(len(new.calendar))
    return replace(new, counts=new.counts.transformed(blanked), visits=visits)
