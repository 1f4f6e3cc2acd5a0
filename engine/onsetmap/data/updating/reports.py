"""Merging a file that has report dates. Both data sets are on the final calendar."""

from dataclasses import replace

import numpy as np

from onsetmap.data.counts import Intervals
from onsetmap.data.dataset import Dataset
from onsetmap.data.strata import Strata
from onsetmap.data.triangle import Triangle
from onsetmap.data.updating.grids import (
    Overlap,
    Table,
    at_rows,
    cases_in,
    extended_by,
    rows_of,
    stacked,
)


def merged_reports(
    old: Dataset, new: Dataset, mode: str, file_end: int, stored_end: int
) -> tuple[Dataset, Overlap]:
    """A file of newly reported cases speaks of its own dates, over its own span of report dates."""
    assert old.triangle
    assert new.triangle
    told, shape = new.counts.reported, new.counts.values.shape
    append, first = mode == "append", new.triangle.reported.min(initial=file_end)
    if mode == "whole":
        first, file_end = 0, len(told)

    def is_restated(table: Table) -> np.ndarray:
        return at_rows(told, table) & (table.reported >= first) & (table.reported < file_end)

    def merged(before: Table, after: Table) -> Table:
        return extended_by(before if append else rows_of(before, ~is_restated(before)), after)

    overlap = Overlap(
        cases_in(rows_of(old.triangle, is_restated(old.triangle)), shape),
        cases_in(new.triangle.head(stored_end), shape),
    )
    strata = old.strata and new.strata and merged(old.strata, new.strata)
    added = append | (np.arange(len(told)) < first)[:, None, None]
    return _totalled(old, new, merged(old.triangle, new.triangle), strata, added), overlap


def merged_versions(old: Dataset, new: Dataset, first: int) -> tuple[Dataset, Overlap]:
    """A file of counts so far, whose earliest version was reported in the period `first`.

    Each count that it lists stands in place of what had been reported until then.
    """
    assert old.triangle
    assert new.triangle
    told, rows, since = ~np.isnan(new.counts.values), new.triangle, old.triangle.since
    never = len(told)
    listed_from = np.full(told.shape, never)
    np.minimum.at(listed_from, (rows.period, rows.region, rows.stream), rows.reported)
    listed_from[told & (listed_from == never)] = first
    listed_from = np.maximum(listed_from, first)

    def merged(before: Table, after: Table) -> Table:
        kept = rows_of(before, before.reported < at_rows(listed_from, before))
        undone = rows_of(kept, at_rows(told, kept))
        undone = replace(undone, reported=at_rows(listed_from, undone), count=-undone.count)
        rest = stacked(undone, replace(after, reported=np.maximum(after.reported, first)))
        in_snapshot = rest.reported <= since
        return stacked(
            kept, replace(rest, reported=np.where(in_snapshot, rest.period, rest.reported))
        )

    both = told & ~np.isnan(old.counts.values)
    overlap = Overlap(*(np.where(both, data.counts.values, 0) for data in (old, new)))
    strata = old.strata and new.strata and merged(old.strata, new.strata)
    return _totalled(old, new, merged(old.triangle, rows), strata, ~told), overlap


def known_cells(old: Dataset, new: Dataset) -> np.ndarray:
    """Those that have a count once the two are merged."""
    is_known = old.counts.reported | new.counts.reported
    # A later period with no report has no case so far.
    in_use = is_known.any(axis=0)
    is_known[np.flatnonzero(old.counts.reported.any(axis=(1, 2))).max(initial=-1) + 1 :] |= in_use
    is_known[~is_known.any(axis=(1, 2))] = in_use
    return is_known


def _totalled(
    old: Dataset, new: Dataset, triangle: Triangle, strata: Strata | None, added: np.ndarray
) -> Dataset:
    """The stored data with the counts that this triangle adds up to.

    Args:
        added: The cells where the file adds to the stored count, and does not restate it.
    """
    values, ranges = triangle.totals(np.where(known_cells(old, new), 0.0, np.nan)), None
    if old.counts.suppressed or new.counts.suppressed:
        # A suppressed count has no rows, so its range takes in its plain parts.
        stays = added | ~new.counts.reported
        before, after = (
            np.array(each.counts.suppressed or [np.nan * values] * 2) for each in (old, new)
        )
        parts = np.array([np.where(stays, before, np.nan), after])
        is_range = ~np.isnan(parts).all(axis=(0, 1))
        ranges = Intervals(*np.where(is_range, values + np.nansum(parts, axis=0), np.nan))
        values[is_range] = np.nan
        triangle = rows_of(triangle, ~at_rows(is_range, triangle))
        strata = strata and rows_of(strata, ~at_rows(is_range, strata))
    counts = replace(old.counts, values=values, suppressed=ranges)
    return replace(old, counts=counts, triangle=triangle, strata=strata)
