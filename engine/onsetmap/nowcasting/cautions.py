"""What a reader of a nowcast should be told about how little it rests on."""

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.nowcasting.reports import SCALES


def versions_seen(data: Dataset) -> int:
    """How many periods' reports were seen as they came."""
    if data.triangle is None:
        return 0
    reported = data.triangle.reported
    return int(np.count_nonzero(np.bincount(reported[reported >= data.triangle.since])))


def cautions(data: Dataset) -> list[str]:
    """Say if no report has been late, or if the delays come from only a few versions."""
    if data.triangle is None or not data.triangle.delay.any():
        return ["No report has been late so far, so the counts are taken as complete."]
    seen, period = versions_seen(data), data.calendar.period
    if seen >= SCALES[period].fast:
        return []
    return [
        f"The delays rest on the reports of only {seen} {period}{'s' * (seen != 1)}, so the newest "
        "counts are treated as incomplete and their nowcasts are rough."
    ]
