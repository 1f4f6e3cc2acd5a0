"""Scoring a history that has been recounted, with any model.

Each version of the past is fitted by itself, and gives the real-time scores of its own mornings. A
rise that is only a wider definition is then in the baseline too.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from onsetmap.data.archive import arrays_under
from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError
from onsetmap.models.common.late_reports import EVIDENCE
from onsetmap.models.interface import Progress, no_progress
from onsetmap.nowcasting.recounts import describe, find_recounts, restated_data
from onsetmap.nowcasting.reports import Reports
from onsetmap.results.result import Check, Result

Fit = Callable[[Dataset, Progress, Result | None], Result]

_CHECK, _HIDDEN = "Recounts", "before the recount"


def allowing_for_recounts(
    fit: Fit, data: Dataset, progress: Progress, previous: Result | None, reads_cells: bool
) -> Result:
    """`previous` is what this function gave for the first periods of `data`.

    Args:
        reads_cells: `fit` carries on from a result's cells. The latest version's own then stay in
            the state, since the result shows earlier versions' in their place.
    """
    found = [
        (recount.morning, describe(data, stream, recount))
        for stream in range(len(data.counts.streams))
        for recount in find_recounts(Reports.of(data, stream))
    ]
    if not found:
        return fit(data, progress, previous)
    morning, sentence = max(found)
    anew, scored = restated_data(data, morning), len(previous.score) if previous else 0

    def report(done: float, message: str, interim: Result | None = None) -> None:
        progress(done, message)

    earlier: Result | None = previous
    if previous and scored > morning:
        own = _latest_version(previous) if reads_cells else previous
        later = fit(anew, report, own and replace(own, data=anew.head(scored)))
    else:
        later = fit(anew, report, None)
        if scored < morning:
            earlier = _before(fit, data.head(morning), previous, reads_cells)
    checks = (*later.checks, Check(_CHECK, True, sentence))
    hidden = ("expected", "score", *later.columns) if reads_cells else ()
    state = {**later.state, **{f"{_HIDDEN}/{name}": later.cells(name)[:morning] for name in hidden}}
    return replace(_joined(earlier, later, morning), data=data, checks=checks, state=state)


def _latest_version(previous: Result) -> Result | None:
    """What `fit` gave. None for a result of an earlier release, which did not keep it."""
    if not (hidden := arrays_under(_HIDDEN, previous.state)):
        return None
    own = {n: np.concatenate([old, previous.cells(n)[len(old) :]]) for n, old in hidden.items()}
    return replace(previous, expected=own.pop("expected"), score=own.pop("score"), columns=own)


def _before(fit: Fit, data: Dataset, previous: Result | None, reads_cells: bool) -> Result | None:
    """None if the history was then too short for the model."""
    try:
        return allowing_for_recounts(fit, data, no_progress, previous, reads_cells)
    except InputError:
        return None


def _joined(earlier: Result | None, later: Result, morning: int) -> Result:
    """`later`, with what was said in real time before `morning`. Hindsight is `later`'s own."""

    def cells(old: np.ndarray | None, new: np.ndarray) -> np.ndarray:
        joined = new.copy()
        joined[:morning] = (
            (False if new.dtype == bool else np.nan) if old is None else old[:morning]
        )
        return joined

    said = earlier.columns if earlier else {}
    hindsight = {"score_revised", "alarm_revised"}
    hindsight |= {layer.column for layer in later.layers if layer.hindsight}
    columns = {
        name: own if name in hindsight else cells(said.get(name), own)
        for name, own in later.columns.items()
    }
    date, tables = later.data.calendar.iso_dates[morning], dict(later.tables)
    for name, new in later.tables.items():
        if name in EVIDENCE and "date" in new:
            old = earlier.tables.get(name, new[:0]) if earlier else new[:0]
            rows = [old[old["date"] < date], new[new["date"] >= date]]
            tables[name] = pd.concat(rows, ignore_index=True)[new.columns]
    expected, score, alarm = (
        cells(getattr(earlier, name, None), getattr(later, name))
        for name in ("expected", "score", "alarm")
    )
    return replace(
        later, expected=expected, score=score, alarm=alarm, columns=columns, tables=tables
    )
