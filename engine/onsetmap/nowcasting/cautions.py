"""What a reader of a nowcast should be told about how little it rests on."""

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.nowcasting.reports import SCALES


def cautions(data: Dataset, morning: int | None = None, stream: int | None = None) -> list[str]:
    """Say if no report had been late, or if the delays came from only a few versions.

    By default this is about the last morning and every stream.
    """
    triangle = data.triangle
    if triangle and morning is not None:
        if morning < triangle.since - 1:
            first = data.calendar.iso_dates[triangle.since - 1]
            return [f"The first version of these counts runs to {first}. No earlier one was seen."]
        triangle = triangle.head(morning + 1)
    if triangle and stream is not None:
        triangle = triangle.only(stream)
    if triangle is None or np.array_equal(triangle.reported, triangle.period):
        return ["No report has been late so far, so the counts are taken as complete."]
    edges = np.arange(triangle.since, len(data.calendar) + 1, dtype=triangle.reported.dtype)
    seen = int(np.count_nonzero(np.diff(np.searchsorted(triangle.reported, edges))))
    period = data.calendar.period
    if seen >= SCALES[period].fast:
        return []
    return [
        f"The delays rest on the reports of only {seen} {period}{'s' * (seen != 1)}, so the newest "
        "counts are treated as incomplete and their nowcasts are rough."
    ]
