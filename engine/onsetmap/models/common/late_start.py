"""Scoring a stream whose counts begin after the calendar does, as a new disease's may."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.data.updating.grids import on_calendar, started_earlier
from onsetmap.models.interface import Progress
from onsetmap.results.result import Result


def from_first_count(data: Dataset, training: int) -> Dataset:
    """From the first period that had a count on its own morning, if no `training` period had.

    Counts that are filled in later do not move the start, or they would change past scores.
    """
    if (start := data.first_counted()) < training:
        return data
    later = on_calendar(data, started_earlier(data.calendar, -start))
    if later.triangle is None:
        return later
    return replace(
        later, triangle=replace(later.triangle, since=max(later.triangle.since - start, 0))
    )


def allowing_for_a_late_start(
    fit: Callable[[Dataset, Progress, Result | None], Result],
    data: Dataset,
    training: int,
    progress: Progress,
    previous: Result | None,
) -> Result:
    """`fit` is given only `from_first_count`. The periods before have no scores."""
    counted = from_first_count(data, training)
    if not (start := len(data.calendar) - len(counted.calendar)):
        return fit(data, progress, previous)

    def padded(cells: np.ndarray) -> np.ndarray:
        blank = np.full((start, *cells.shape[1:]), False if cells.dtype == bool else np.nan)
        return np.concatenate([blank, cells])

    def report(done: float, message: str, interim: Result | None = None) -> None:
        progress(done, message, interim and interim.with_cells(padded, data=data))

    if previous:
        then = from_first_count(previous.data, training)
        previous = previous.with_cells(lambda cells: cells[start:], data=then)
    return fit(counted, report, previous).with_cells(padded, data=data)
