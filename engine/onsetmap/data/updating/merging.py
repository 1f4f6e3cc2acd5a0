"""Adding a later file's periods, revisions or newly reported cases to a data set."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from onsetmap.data.case_ids import CaseIds
from onsetmap.data.counts import Cells, Counts, Intervals
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.sparse import summed_rows
from onsetmap.data.updating import grids, reports
from onsetmap.data.updating.grids import Overlap
from onsetmap.data.updating.groups import with_same_groups
from onsetmap.data.updating.versions import followed_by
from onsetmap.data.visits import Visits
from onsetmap.errors import listing

Mode = Literal["whole", "replace", "append"]
MODES: tuple[Mode, ...] = get_args(Mode)


@dataclass(frozen=True)
class Merger:
    """A data set after an update.

    Attributes:
        added: How many periods later it ends.
        revised: How many counts in the stored periods were changed or filled in.
        gap: The periods between the stored end and the file's start.
        cases_added: The sum of every count's rise. `cases_removed` is that of every fall.
        left_out: The file's cases that are dated before the data set starts.
    """

    data: Dataset
    added: int
    revised: int
    gap: int
    warnings: tuple[str, ...]
    cases_added: int
    cases_removed: int
    left_out: int
    overlap: Overlap


def merge(
    stored: Dataset,
    update: Dataset,
    mode: Mode = "replace",
    since: int | None = None,
    so_far: bool = False,
) -> Merger:
    """`update` has the same regions and streams. Where it has no count, the stored one stays.

    Args:
        mode: With `append` its counts are added to the stored ones. Otherwise they replace them.
        since: `Triangle.since`, should this be the first revision. By default, the stored length.
        so_far: Its triangle was read from counts so far, so it begins with a snapshot.
    """
    # A late report of an early case lengthens a triangle's calendar, as it would if read whole.
    both = aligned(stored, update, may_start_earlier=update.triangle is not None)
    old, new, start = both.old, both.new, both.offset + both.earlier
    if new.triangle and so_far:
        data, overlap = reports.merged_versions(old, new, start + new.triangle.since)
    elif new.triangle:
        span = (start + len(update.calendar), both.stored_end)
        data, overlap = reports.merged_reports(old, new, mode, *span)
    else:
        data, overlap = _merged_counts(old, new, mode)
        data = followed_by(both.stored, data, len(stored.calendar) if since is None else since)
    if update.case_ids:
        replacing = mode != "append" and not update.triangle
        ids = (stored.case_ids or CaseIds()).followed_by(update.case_ids, replacing)
        data = replace(data, case_ids=ids)
    return merger_of(both, data, overlap)


class Aligned(NamedTuple):
    """The stored data and a file's, with the same groups.

    Attributes:
        old: The stored data on the final calendar. `new` is the file's.
        offset: How many periods later than the stored data the file starts.
        earlier: How many periods earlier than the stored data the final calendar starts.
    """

    stored: Dataset
    update: Dataset
    old: Dataset
    new: Dataset
    offset: int
    earlier: int

    @property
    def stored_end(self) -> int:
        return self.earlier + len(self.stored.calendar)


def aligned(stored: Dataset, update: Dataset, may_start_earlier: bool) -> Aligned:
    calendar, offset = stored.calendar, grids.periods_between(stored.calendar, update.calendar)
    end = max(len(calendar), offset + len(update.calendar))
    earlier = max(-offset, 0) if may_start_earlier else 0
    length, remedy = end + earlier, "Check the file's dates."
    limits.require_at_most(length, limits.PERIODS, "periods with this file", remedy)
    cells = length * stored.counts.values[0].size
    limits.require_at_most(cells, limits.GRID_CELLS, "counts in all", remedy)
    if stored.strata and update.strata:
        ours, theirs = with_same_groups(stored.strata, update.strata)
        stored, update = replace(stored, strata=ours), replace(update, strata=theirs)
    whole = grids.started_earlier(calendar.resized(end), earlier)
    old, new = grids.on_calendar(stored, whole), grids.on_calendar(update, whole)
    if old.triangle and old.triangle.since:
        old = replace(old, triangle=replace(old.triangle, since=old.triangle.since + earlier))
    return Aligned(stored, update, old, new, offset, earlier)


def merger_of(both: Aligned, data: Dataset, overlap: Overlap) -> Merger:
    """`data` has the merged counts, triangle and strata."""
    stored, update, old, new, offset, earlier = both
    calendar, whole = stored.calendar, old.calendar
    if data.triangle and new.triangle and offset + len(update.calendar) >= len(calendar):
        data = replace(data, triangle=replace(data.triangle, elapsed=new.triangle.elapsed))
    data = replace(data, counts=replace(data.counts, covariates=_covariates(old, new)))
    if days := [day for day in (stored.last_day, update.last_day) if day]:
        data = replace(data, last_day=max(*days, whole.dates[-1].date()))
    change = grids.change_in_cases(old.counts.values, data.counts.values)
    gap = max(offset - len(calendar), 0)
    return Merger(
        data=data,
        added=len(whole) - both.stored_end,
        revised=int(_changed(old.counts, data.counts)[earlier : earlier + len(calendar)].sum()),
        gap=gap,
        warnings=_warnings(stored, update, gap),
        cases_added=int(change[change > 0].sum()),
        cases_removed=int(-change[change < 0].sum()),
        left_out=int(np.nansum(update.counts.values[: max(-offset - earlier, 0)])),
        overlap=overlap,
    )


def _merged_counts(old: Dataset, new: Dataset, mode: Mode) -> tuple[Dataset, Overlap]:
    """Both are on the final calendar, and the file has no report dates."""
    told = new.counts.reported
    if old.visits:
        told = np.broadcast_to(told.any(axis=(1, 2), keepdims=True), told.shape)
    replaced = told if mode != "append" else told & ~old.counts.reported
    # Only the cells that the file tells of are worked on, since the history may be long.
    before, after = (
        _range(each.counts.transformed(lambda cells: cells[told])) for each in (old, new)
    )
    pairs = zip(before, after, strict=True)
    counts = _with_counts(old.counts, told, *(np.where(replaced[told], b, a + b) for a, b in pairs))
    strata = visits = None
    if old.strata and new.strata:
        kept = grids.rows_of(old.strata, ~grids.at_rows(replaced, old.strata))
        strata = grids.stacked(replace(kept, reported=kept.period), new.strata)
        strata = grids.rows_of(strata, ~np.isnan(grids.at_rows(counts.values, strata)))
    if old.visits and new.visits:
        visits = _merged_visits(old.visits, new.visits, np.asarray(replaced.any(axis=(1, 2))))
    # A count that has become suppressed has lost only what its range rules out.
    both = old.counts.reported[told]
    overlap = Overlap(np.zeros(told.shape), np.zeros(told.shape))
    overlap.stored[told] = held = np.where(both, before.lower, 0)
    overlap.file[told] = np.where(both, np.nan_to_num(np.clip(held, *after)), 0)
    return replace(old, counts=counts, strata=strata, visits=visits), overlap


def _range(counts: Counts) -> Intervals:
    """The bounds of every count. They are equal for a plain one."""
    if counts.suppressed is None:
        return Intervals(counts.values, counts.values)
    return Intervals(*(np.fmax(counts.values, bound) for bound in counts.suppressed))


def _with_counts(old: Counts, cells: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Counts:
    """With new bounds for the cells of a mask."""
    is_range, values, suppressed = lower < upper, old.values.copy(), None
    values[cells] = np.where(is_range, np.nan, lower)
    if old.suppressed or is_range.any():
        blank = np.full(values.shape, np.nan)
        suppressed = Intervals(*(bound.copy() for bound in old.suppressed or (blank, blank)))
        for bound, new in zip(suppressed, (lower, upper), strict=True):
            bound[cells] = np.where(is_range, new, np.nan)
    return replace(old, values=values, suppressed=suppressed)


def _covariates(old: Dataset, new: Dataset) -> dict[str, Cells]:
    later = {**old.counts.covariates, **new.counts.covariates}
    return {
        name: np.where(np.isnan(later[name]), before, later[name])
        for name, before in old.counts.covariates.items()
    }


def _changed(old: Counts, new: Counts) -> np.ndarray:
    (old_lower, old_upper), (lower, upper) = _range(old), _range(new)
    return ((old_lower != lower) | (old_upper != upper)) & (old.reported | new.reported)


def _merged_visits(old: Visits, new: Visits, replaced: np.ndarray) -> Visits:
    complaints = sorted({*old.complaints, *new.complaints})
    position = {text: index for index, text in enumerate(complaints)}

    def rows(visits: Visits) -> np.ndarray:
        renumbered = np.array([position[text] for text in visits.complaints], dtype=np.int64)
        return np.stack([visits.period, visits.region, renumbered[visits.complaint], visits.count])

    *keys, count = np.concatenate([rows(old)[:, ~replaced[old.period]], rows(new)], axis=1)
    (period, region, complaint), count = summed_rows(keys, count)
    # `head` drops the complaints that no visit has any more.
    return Visits(tuple(complaints), period, region, complaint, count).head(len(replaced))


def _warnings(stored: Dataset, update: Dataset, gap: int) -> tuple[str, ...]:
    calendar, found = stored.calendar, []
    old, new = set(stored.counts.covariates), set(update.counts.covariates)
    if gap:
        meaning = "reports, so far" if update.triangle else "counts: missing, not zero"
        found.append(
            f"The file leaves {plural(gap, calendar.period)} after {calendar.iso_dates[-1]} with "
            f"no {meaning}."
        )
    if lacking := sorted(old - new):
        found.append(f"The file has no {listing(lacking)}, so new periods have none.")
    # The reader finds a denominator unasked, and a feed may have begun before it did.
    if extra := sorted(new - old - {"denominator"}):
        found.append(f"The data set has no {listing(extra)}, so the file's was left out.")
    return tuple(found)
