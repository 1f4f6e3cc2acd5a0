"""What a reader of a nowcast should be told about how little it rests on."""

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.nowcasting.recounts import describe, find_recounts
from onsetmap.nowcasting.reports import SCALES, Reports


def cautions(data: Dataset, morning: int | None = None, stream: int | None = None) -> list[str]:
    """Say if no report had been late, if there were few versions, or if the past was recounted.

    By default this is about the last morning and every stream.
    """
    triangle = data.triangle
    if triangle and morning is not None:
        if morning < triangle.since - 1:
            first = data.calendar.iso_dates[triangle.since - 1]
            return [f"The first version of these counts runs to {first}. No earlier one was seen."]
        triangle = triangle.head(morning + 1)
    last = len(data.calendar) - 1 if morning is None else morning
    recounted = [
        describe(data, own, recount)
        for own in (range(len(data.counts.streams)) if stream is None else [stream])
        for recount in (find_recounts(Reports.of(data, own)) if triangle else ())
        if 0 <= last - recount.morning < SCALES[data.calendar.period].curve
    ]
    if triangle and stream is not None:
        triangle = triangle.only(stream)
    if triangle is None or np.array_equal(triangle.reported, triangle.period):
        return ["No report has been late so far, so the counts are taken as complete."]
    edges = np.arange(triangle.since, len(data.calendar) + 1, dtype=triangle.reported.dtype)
    seen = int(np.count_nonzero(np.diff(np.searchsorted(triangle.reported, edges))))
    period = data.calendar.period
    if seen >= SCALES[period].fast:
        return recounted
    return [
        *recounted,
        f"The delays rest on the reports of only {seen} {period}{'s' * (seen != 1)}, so the newest "
        "counts are treated as incomplete and their nowcasts are rough.",
    ]
