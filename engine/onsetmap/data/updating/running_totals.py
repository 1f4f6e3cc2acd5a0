"""Noticing that a feed of new cases has begun to send running totals."""

from typing import NamedTuple

import numpy as np

from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.data.updating.grids import periods_between

_RECENT_PERIODS = 7
_FEWEST_CASES, _FEWEST_IN_A_SERIES, _FEWEST_SERIES = 30, 5, 3


class Sign(NamedTuple):
    """A clause that tells of it, and whether it is too exact for any outbreak to have made it."""

    cause: str
    is_sure: bool


def sign_of_running_totals(stored: Dataset, update: Dataset) -> Sign | None:
    offset = periods_between(stored.calendar, update.calendar)
    new = update.counts.values[max(-offset, 0) :]
    offset, told = max(offset, 0), ~np.isnan(new[:1]).all(axis=0)
    old, new = np.nan_to_num(stored.counts.values[:, told]), np.nan_to_num(new[:, told])
    if not new.size:
        return None
    restated = old[offset:][: len(new)]
    if _rise_by(new[: len(restated)], restated):
        return Sign("from each period to the next they rise by the stored counts", True)
    recent = old[-_RECENT_PERIODS:]
    if new[-1].sum() < max(_FEWEST_CASES, 4 * recent.sum(axis=1).max()):
        return None
    years = stored.calendar.dates.year.to_numpy()[:offset]
    for earlier in (old[:offset], old[:offset][years == update.calendar.start.year]):
        totals = earlier.sum(axis=0) + recent.mean(axis=0)
        is_close = np.abs(new[0] - totals).sum() < 0.15 * totals.sum()
        if is_close and len(earlier) >= _RECENT_PERIODS:
            is_sure = (totals >= _FEWEST_IN_A_SERIES).sum() >= _FEWEST_SERIES
            return Sign("they are about the sums of the stored counts", bool(is_sure))
    sums = recent.sum(axis=0)
    has_leapt = (new[-1] >= sums)[sums >= _FEWEST_IN_A_SERIES]
    if len(recent) == _RECENT_PERIODS and len(has_leapt) and has_leapt.mean() > 0.8:
        periods = f"{_RECENT_PERIODS} {stored.calendar.period}s"
        return Sign(f"the latest exceed the last {periods} together", False)
    return None


def _rise_by(totals: Cells, counts: Cells) -> bool:
    """Whether these are the counts' running totals, but for a few revisions."""
    later = counts[1:].sum()
    if len(counts) < 3 or later < _FEWEST_CASES or totals.sum() < 1.5 * counts.sum():
        return False
    return bool(np.abs(np.diff(totals, axis=0) - counts[1:]).sum() < 0.4 * later)
