"""Adding a later file's periods and revisions to a data set."""

from dataclasses import dataclass, replace

import numpy as np

from onsetmap.data.calendar import Calendar
from onsetmap.data.counts import Cells, Counts, Intervals
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.visits import Visits
from onsetmap.errors import listing


@dataclass(frozen=True)
class Merger:
    """A data set after an update.

    Attributes:
        added: How many periods longer it is.
        revised: How many counts in the stored periods were changed or filled in.
        gap: The periods between the stored end and the file's start, which are left missing.
    """

    data: Dataset
    added: int
    revised: int
    gap: int
    warnings: tuple[str, ...]


def merge(stored: Dataset, update: Dataset) -> Merger:
    """`update` has the same regions and streams. Where it has no count, the stored one stays."""
    calendar, old, new = stored.calendar, stored.counts, update.counts
    offset = _periods_between(calendar, update.calendar)
    length = max(len(calendar), offset + len(update.calendar))
    remedy = "Check the file's dates."
    limits.require_at_most(length, limits.PERIODS, "periods with this file", remedy)
    limits.require_at_most(length * old.values[0].size, limits.GRID_CELLS, "counts in all", remedy)

    def placed(cells: Cells | None, first: int) -> Cells:
        grid = np.full((length, *old.values.shape[1:]), np.nan)
        if cells is not None:
            part = cells[max(-first, 0) :]
            grid[max(first, 0) :][: len(part)] = part
        return grid

    told = placed(new.reported, offset) == 1
    if stored.visits:
        told[:] = told.any(axis=(1, 2), keepdims=True)

    def joined(before: Cells | None, after: Cells | None, where: np.ndarray = told) -> Cells:
        return np.where(where, placed(after, offset), placed(before, 0))

    covariates = {}
    for name, before in old.covariates.items():
        after = new.covariates.get(name)
        covariates[name] = joined(before, after, ~np.isnan(placed(after, offset)))
    values = joined(old.values, new.values)
    old_bounds, new_bounds = old.suppressed or (None, None), new.suppressed or (None, None)
    bounds = Intervals(*map(joined, old_bounds, new_bounds))
    suppressed = bounds if old.suppressed or not np.isnan(bounds.lower).all() else None
    changed = np.logical_or.reduce(
        [
            ~np.isclose(placed(before, 0), after, rtol=0, atol=0, equal_nan=True)[: len(calendar)]
            for before, after in zip((old.values, *old_bounds), (values, *bounds), strict=True)
        ]
    )
    counts = Counts(calendar.resized(length), old.streams, values, suppressed, covariates)
    visits = None
    if stored.visits and update.visits:
        visits = _merged_visits(stored.visits, update.visits, offset, told.any(axis=(1, 2)))
    gap = max(offset - len(calendar), 0)
    return Merger(
        data=replace(stored, counts=counts, visits=visits),
        added=length - len(calendar),
        revised=int(changed.sum()),
        gap=gap,
        warnings=_warnings(old, new, offset, gap),
    )


def _periods_between(first: Calendar, second: Calendar) -> int:
    start, end = first.start, second.start
    days, months = (end - start).days, (end.year - start.year) * 12 + end.month - start.month
    return {"day": days, "week": days // 7, "month": months, "year": months // 12}[first.period]


def _merged_visits(old: Visits, new: Visits, offset: int, replaced: np.ndarray) -> Visits:
    complaints = sorted({*old.complaints, *new.complaints})
    position = {text: index for index, text in enumerate(complaints)}

    def rows(visits: Visits, shift: int, wanted: np.ndarray) -> np.ndarray:
        renumbered = np.array([position[text] for text in visits.complaints], dtype=np.int64)
        period = visits.period.astype(np.int64) + shift
        table = np.stack([period, visits.region, renumbered[visits.complaint], visits.count])
        return table[:, (period >= 0) & wanted[np.maximum(period, 0)]]

    table = np.concatenate([rows(old, 0, ~replaced), rows(new, offset, replaced)], axis=1)
    # `head` drops the complaints that no visit has any more.
    return Visits(tuple(complaints), *table[:, np.lexsort(table[2::-1])]).head(len(replaced))


def _warnings(old: Counts, new: Counts, offset: int, gap: int) -> tuple[str, ...]:
    calendar, found = old.calendar, []
    if offset < 0 and new.reported[:-offset].any():
        found.append(f"Counts before {calendar.start}, where the data set starts, were left out.")
    if gap:
        found.append(
            f"The file leaves {plural(gap, calendar.period)} after {calendar.iso_dates[-1]} with "
            "no counts: missing, not zero."
        )
    if lacking := sorted(set(old.covariates) - set(new.covariates)):
        found.append(f"The file has no {listing(lacking)}, so new periods have none.")
    if extra := sorted(set(new.covariates) - set(old.covariates)):
        found.append(f"The data set has no {listing(extra)}, so the file's was left out.")
    return tuple(found)
