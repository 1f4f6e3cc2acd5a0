"""Reading a later file for a data set that is already stored."""

from dataclasses import replace

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.reader import DataSource, Reading, examine
from onsetmap.data.reading.report import Report, SetAside, quoted
from onsetmap.errors import InputError, listing


def read_update(data: DataSource, stored: Dataset, options: ReadOptions | None = None) -> Reading:
    """Read a file the way that `stored` was read, given the options of its `Reading`.

    The result has the stored regions and streams, in their order. Its calendar is in step with
    the stored one, and spans only the file's own dates. A cell that is NaN and has no range is
    one that the file says nothing about.
    """
    calendar, streams = stored.calendar, stored.counts.streams
    options = (options or ReadOptions()).model_copy(update={"crop": False})
    options = options.settled(period=calendar.period)
    report = Report()
    # A first day's end, or a cut that left out a mistyped date, must not shut out new rows.
    reading = examine(
        data, stored.regions, options.model_copy(update={"start": None, "end": None}), report
    )
    new = reading.dataset
    name = new.name
    if new.calendar.period != calendar.period or (
        calendar.period == "week" and (new.calendar.start - calendar.start).days % 7
    ):
        raise InputError(
            f"{name}: its {new.calendar.period}s are dated like {new.calendar.start:%A %Y-%m-%d}, but "
            f"{stored.name} has {calendar.period}s dated like {calendar.start:%A %Y-%m-%d}. Export "
            "it the same way."
        )
    if (new.visits is None) != (stored.visits is None):
        has = "lacks the" if new.visits is None else "has"
        raise InputError(
            f"{name}: it {has} complaints, unlike {stored.name}. Export it the same way."
        )
    position = {stream.casefold(): at for at, stream in enumerate(streams)}
    if len(streams) == 1 and not reading.options.stream and len(new.counts.streams) == 1:
        position = {new.counts.streams[0].casefold(): 0}
    if foreign := [stream for stream in new.counts.streams if stream.casefold() not in position]:
        raise InputError(
            f"{name}: {stored.name} has no stream {listing(map(quoted, foreign))}, only "
            f"{listing(map(quoted, streams))}. Remove those rows, or add the data set again."
        )
    order = [position[stream.casefold()] for stream in new.counts.streams]

    def widened(cells: np.ndarray) -> np.ndarray:
        wide = np.full((*cells.shape[:2], len(streams)), np.nan)
        wide[:, :, order] = cells
        return wide

    counts = replace(new.counts.transformed(widened), streams=streams)
    if reading.options.absent_rows == "zero" and not reading.options.cumulative:
        reported = ~np.isnan(new.counts.values).all(axis=(1, 2))
        unlisted = np.setdiff1d(range(len(streams)), order)
        counts.values[np.ix_(reported, range(len(stored.regions)), unlisted)] = 0
    new = replace(new, name=stored.name, regions=stored.regions, counts=counts)
    if reading.partial[0]:
        new = _without_the_tail_of_a_period(new, stored, report)
    return replace(reading, dataset=replace(new, notes=report.notes()), options=options)


def _without_the_tail_of_a_period(new: Dataset, stored: Dataset, report: Report) -> Dataset:
    """The last days of a week must not replace the whole week that is stored."""
    start, period = new.calendar.iso_dates[0], new.calendar.period
    if start not in stored.calendar.iso_dates[1:]:
        return new
    cases = int(np.nansum(new.counts.values[0]))
    if len(new.calendar) == 1 and new.visits is None and not np.isnan(new.counts.values).all():
        earlier = stored.counts.values[stored.calendar.iso_dates.index(start)]
        if np.nansum(earlier) == 0:
            return new
    if len(new.calendar) == 1:
        raise InputError(
            f"{new.name}: the file has only part of the {period} of {start}, and would replace "
            f"what is stored for it. Export from the first day of that {period}."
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
