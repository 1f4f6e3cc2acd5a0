"""What a reader of a nowcast should be told about how little it rests on."""

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.errors import listing
from onsetmap.nowcasting.recounts import describe, find_recounts
from onsetmap.nowcasting.reports import SCALES, Reports

_COMPLETE = "so the counts are taken as complete."
_NONE_LATE = f"No report has been late so far, {_COMPLETE}"


def cautions(data: Dataset, morning: int | None = None, stream: int | None = None) -> list[str]:
    """Say if no report had been late, if there were few versions, or if the past was recounted.

    By default this is about the last morning and every stream.
    """
    triangle, streams = data.triangle, data.counts.streams
    asked = range(len(streams)) if stream is None else [stream]
    last = len(data.calendar) - 1 if morning is None else morning
    if triangle is None:
        return [_NONE_LATE]
    since = {own: triangle.since_of(own) for own in asked}
    longest, found = min(since.values()), []
    if new := [own for own in asked if last in triangle.unwatched(own)]:
        found.append(
            f"The history that came with {listing(streams[own] for own in new)} shows nothing of "
            "its delays. Its newest counts may be far from complete, and its scores too low."
        )
    if len(new) == len(asked):
        return found
    if last < longest - 1:
        first = data.calendar.iso_dates[longest - 1]
        return [f"The first version of these counts runs to {first}. No earlier one was seen."]
    triangle = triangle.head(last + 1)
    triangle = triangle if stream is None else triangle.only(stream)
    if np.array_equal(triangle.reported, triangle.period):
        return found or [_NONE_LATE]
    period = data.calendar.period
    found += [
        describe(data, own, recount)
        for own in asked
        for recount in find_recounts(Reports.of(data, own))
        if 0 <= last - recount.morning < SCALES[period].curve
    ]
    joined = [own for own in asked if since[own] > longest and own not in new]
    if on_time := [own for own in joined if Reports.of(data, own).first_late > last]:
        names = listing(streams[own] for own in on_time)
        found.append(f"No report of {names} has been late so far, {_COMPLETE}")
    since = {own: start for own, start in since.items() if own not in (*new, *on_time)}
    for start in sorted(set(since.values())):
        edges = np.arange(start, last + 2, dtype=triangle.reported.dtype)
        seen = int(np.count_nonzero(np.diff(np.searchsorted(triangle.reported, edges))))
        if seen < SCALES[period].fast:
            names = listing(streams[own] for own in since if since[own] == start)
            found.append(
                f"The delays{f' of {names}' * (start > longest)} rest on the reports of only "
                f"{seen} {period}{'s' * (seen != 1)}, so the newest counts are treated as "
                "incomplete and their nowcasts are rough."
            )
    return found
