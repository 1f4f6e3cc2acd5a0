"""The reporting triangle of a feed that has no report dates, built from its own versions."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from onsetmap.data.calendar import DAYS_IN, Calendar
from onsetmap.data.counts import Cells, Counts
from onsetmap.data.dataset import Dataset
from onsetmap.data.strata import Strata
from onsetmap.data.triangle import Triangle
from onsetmap.data.updating.grids import at_rows, change_in_cases, extended_by, on_calendar, stacked

# So few cases of a new series are news, however old they are.
FEW_CASES = 10
_RECENT_DAYS, _RECENT_PERIODS = 30, 3


def seen_since(shapes: Sequence[tuple[int, ...]]) -> int:
    """`Triangle.since` for a feed whose versions' counts had these shapes and no revision.

    A file of several periods that revised nothing is history, and says nothing of delays. So is
    the past of a new region or stream.
    """
    histories = (new for old, new in pairwise(shapes) if new[0] - old[0] > 1 or new[1:] != old[1:])
    return max(shape[0] for shape in (shapes[0], *histories))


def followed_by(earlier: Dataset, later: Dataset, since: int) -> Dataset:
    """`later`, with what changed since `earlier` reported in its last period.

    A feed has no triangle until a change reaches back past that period. Nor has a feed of visits,
    whose complaints could not be wound back with its counts.

    Args:
        later: It has the same first period, regions, streams and groups.
        since: For the triangle, if this is the feed's first revision.
    """
    stored, last = len(earlier.calendar), len(later.calendar) - 1
    before = on_calendar(earlier, later.calendar)
    old, new = before.counts, later.counts
    live = live_series(old, new, stored)
    is_live = np.broadcast_to(live, new.values.shape)
    change = change_in_cases(old.values, new.values)
    restated = np.isnan(old.values) != np.isnan(new.values)
    if old.suppressed or new.suppressed:
        restated = _differ(_bounds(old), _bounds(new))
    restated &= is_live
    regrouped = before.strata and later.strata and _difference(before.strata, later.strata)
    past = min(stored, last)
    is_revised = ((change != 0) & is_live | restated)[:past].any() or (
        regrouped and (at_rows(is_live, regrouped) & (regrouped.period < past)).any()
    )
    if later.visits or not (before.triangle or is_revised):
        return replace(later, triangle=None)

    def reported(table: Triangle | Strata) -> np.ndarray:
        return np.where(at_rows(is_live, table), last, table.period)

    changes = _snapshot(change)
    triangle = before.triangle or replace(_snapshot(np.nan_to_num(old.values)), since=since)
    triangle = extended_by(triangle, replace(changes, reported=reported(changes)))
    cells = np.nonzero(restated[:last])
    bounds = _bounds(old.transformed(lambda grid: grid[cells]))
    rows = np.column_stack([np.full(len(cells[0]), last), *cells, *bounds])
    strata = None
    if before.strata and regrouped:
        strata = extended_by(before.strata, replace(regrouped, reported=reported(regrouped)))
    if new.suppressed and np.isnan(new.suppressed.upper).all():
        new = replace(new, suppressed=None)
    triangle = triangle.with_earlier(np.concatenate([triangle.earlier, rows]))
    if not live.all():
        # A stream that had no count at all joins in every region.
        joins = ~live | (~live.all(axis=0) & ~old.reported.any(axis=(0, 1)))
        before_now = 0 if triangle.joined is None else triangle.joined
        triangle = triangle.with_joined(np.where(joins, last + 1, before_now))
    return replace(later, counts=new, triangle=triangle, strata=strata)


def live_series(old: Counts, new: Counts, stored: int) -> np.ndarray:
    """By region and stream. The history of one that was only just added is not a late report.

    Nor is that of one which had only zeros, as a region has before it first sends a list of cases.
    """
    is_live = old.reported.any(axis=0) | ~new.reported[:stored].any(axis=0)
    is_silent = np.asarray(~(old.values > 0).any(axis=0))
    if old.suppressed:
        is_silent &= ~(old.suppressed.upper > 0).any(axis=0)
    cases, past = np.zeros(is_silent.shape), np.s_[: first_recent(old.calendar, stored), is_silent]
    cases[is_silent] = np.nansum(new.values[past] - old.values[past], axis=0)
    for axis in ((), 0, 1):
        was_empty = is_silent.all(axis=axis, keepdims=True)
        is_live &= ~(was_empty & (cases.sum(axis=axis, keepdims=True) > FEW_CASES))
    return np.asarray(is_live)


def first_recent(calendar: Calendar, stored: int) -> int:
    """A new series' cases from this period on may be news, and older ones are its history."""
    return max(stored - int(max(_RECENT_DAYS / DAYS_IN[calendar.period], _RECENT_PERIODS)), 0)


def replayed(versions: Iterable[Dataset]) -> Dataset:
    """The last of a feed's versions, with the triangle that they all make."""
    remaining = iter(versions)
    data = next(remaining)
    shapes = [data.counts.values.shape]
    for version in remaining:
        data = followed_by(data, version, seen_since(shapes))
        shapes.append(data.counts.values.shape)
    return data


def _snapshot(cases: Cells) -> Triangle:
    cells = np.unravel_index(np.flatnonzero(cases != 0), cases.shape)
    period, region, stream = (axis.astype(np.int32) for axis in cells)
    return Triangle(period, period, region, stream, cases[period, region, stream].astype(np.int64))


def _difference(old: Strata, new: Strata) -> Strata:
    """What must be added to the one to give the other, whenever each was reported."""
    undone = replace(old, reported=old.period, count=-old.count)
    return stacked(replace(new, reported=new.period), undone)


def _bounds(counts: Counts) -> tuple[Cells, Cells]:
    """Each cell's state, as `Triangle.earlier` writes it."""
    lower, upper = counts.suppressed or (np.nan, np.nan)
    is_plain = ~np.isnan(counts.values)
    return np.where(is_plain, 0, lower), np.where(is_plain, 0, upper)


def _differ(old: tuple[Cells, Cells], new: tuple[Cells, Cells]) -> np.ndarray:
    pairs = zip(old, new, strict=True)
    return np.logical_or.reduce([(a != b) & ~(np.isnan(a) & np.isnan(b)) for a, b in pairs])
