"""Updating a feed whose cases are its record: counts, triangle and strata derive from them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from onsetmap.data.cases import (
    ALWAYS,
    GROUP,
    NO_ID,
    ListedCases,
    counted_on,
    first_versions,
    period_days,
    private_columns,
)
from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.data.strata import Strata
from onsetmap.data.triangle import Triangle
from onsetmap.data.updating import grids, reports
from onsetmap.data.updating.grids import Overlap
from onsetmap.data.updating.merging import Merger, Mode, aligned, merger_of
from onsetmap.data.updating.revisions import Revision, revise
from onsetmap.data.updating.versions import followed_by, live_series


def merge_cases(
    stored: Dataset,
    history: pd.DataFrame | None,
    update: Dataset,
    listed: ListedCases,
    mode: Mode,
    since: int,
) -> tuple[Merger, Revision]:
    """With no `history`, the file is a whole export, and the record starts with it."""
    both = aligned(stored, update, may_start_earlier=True)
    old, new, has_reports = both.old, both.new, update.triangle is not None
    listed = replace(listed, rows=_in_terms_of(old, listed.rows))
    if history is None:
        versions = first_versions(listed.rows, has_reports)
        revision = Revision(versions, len(versions), 0, versions[:0], versions[:0], is_first=True)
        history = versions[:0]
    else:
        history = _in_terms_of(old, history)
        revision = revise(history, listed, mode)
    versions, last = revision.versions, period_days(old.calendar)[-1]
    if has_reports:
        # A change counts from now on, so that the past stays as it was known. With no id, a
        # correction cannot be told from a removal and a late report, and so restates the past.
        is_change = versions["number"] <= history["number"].to_numpy().max(initial=-1)
        is_change &= versions["key"] != NO_ID
        versions = versions.assign(known=versions["known"].mask(is_change, last))
    public = [name for name in versions if name not in private_columns(versions)]
    history = pd.concat([history[public], versions[public]], ignore_index=True)
    if has_reports:
        data = _by_report_date(old, new, history)
    else:
        before = grids.on_calendar(both.stored, old.calendar.resized(both.stored_end))
        if before.triangle and old.triangle:
            before = replace(before, triangle=replace(before.triangle, since=old.triangle.since))
        data = followed_by(before, _as_it_stands(old, new, history), since + both.earlier)
        is_live = live_series(old.counts, data.counts, both.stored_end)
        is_late = is_live[_cells(old, versions)[1:]] & bool(data.triangle) & (not revision.is_first)
        versions = versions.assign(known=np.where(is_late, last, ALWAYS).astype(np.int32))
    held = _tally(old, revision.covered)
    overlap = Overlap(held, held - _tally(old, revision.removed))
    if revision.is_first:
        overlap = Overlap(*(np.nan_to_num(each.counts.values) for each in (old, data)))
    merger = merger_of(both, replace(data, case_ids=None), overlap)
    return merger, replace(revision, versions=versions)


def _in_terms_of(data: Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    """With the data's regions, streams and groups as the categories, in its spelling and order."""
    labels = {"region": data.regions.codes, "stream": data.counts.streams}
    labels |= {GROUP + n: own for n, own in (data.strata.groups.items() if data.strata else ())}
    columns = {}
    for name, own in labels.items():
        # Two regions' codes may differ only in case.
        position = {label.casefold(): at for at, label in enumerate(own)}
        position |= {label: at for at, label in enumerate(own)}
        known = rows[name].cat.categories
        places = np.array([position.get(t, position.get(t.casefold(), -1)) for t in known], int)
        codes = places[rows[name].cat.codes]
        columns[name] = pd.Categorical.from_codes(codes, pd.Index(own, dtype="str"))
    return rows.assign(**columns)


def _cells(data: Dataset, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    period = np.searchsorted(period_days(data.calendar), rows["period"].to_numpy())
    return period, rows["region"].cat.codes.to_numpy(), rows["stream"].cat.codes.to_numpy()


def _tally(data: Dataset, rows: pd.DataFrame) -> Cells:
    shape = data.counts.values.shape
    cell = np.ravel_multi_index(_cells(data, rows), shape)
    return np.bincount(cell, minlength=int(np.prod(shape))).reshape(shape).astype(float)


def _strata(
    data: Dataset, rows: pd.DataFrame, reported: np.ndarray, count: np.ndarray, values: Cells
) -> Strata | None:
    if data.strata is None:
        return None
    period, region, stream = cells = _cells(data, rows)
    return replace(
        data.strata,
        reported=reported,
        period=period,
        region=region,
        stream=stream,
        group=np.stack([rows[GROUP + name].cat.codes for name in data.strata.groups]),
        count=count * ~np.isnan(values[cells]),
    ).tidied()


def _as_it_stands(old: Dataset, new: Dataset, history: pd.DataFrame) -> Dataset:
    """The counts of today's cases. A count that no file has spoken of stays missing."""
    rows = history.take(counted_on(history))
    values = np.where(old.counts.reported | new.counts.reported, _tally(old, rows), np.nan)
    strata = _strata(old, rows, _cells(old, rows)[0], np.ones(len(rows), int), values)
    return replace(old, counts=replace(old.counts, values=values, suppressed=None), strata=strata)


def _by_report_date(old: Dataset, new: Dataset, history: pd.DataFrame) -> Dataset:
    """Each version adds its case from when it was known, and takes it off when the next is."""
    order = np.argsort(history["number"].to_numpy(), kind="stable")
    number, counts = history["number"].to_numpy()[order], ~history["removed"].to_numpy()[order]
    known = np.searchsorted(period_days(old.calendar), history["known"].to_numpy()[order])
    ended = np.flatnonzero((number[1:] == number[:-1]) & counts[:-1])
    rows = history.take(np.r_[order[counts], order[ended]])
    reported = np.r_[known[counts], known[ended + 1]]
    count = np.repeat([1, -1], [counts.sum(), len(ended)])
    cells, is_known = _cells(old, rows), reports.known_cells(old, new)
    triangle = Triangle.of(reported, *cells, count * is_known[cells])
    values = triangle.totals(np.where(is_known, 0.0, np.nan))
    return replace(
        old,
        counts=replace(old.counts, values=values, suppressed=None),
        triangle=replace(triangle, elapsed=old.triangle.elapsed if old.triangle else 1.0),
        strata=_strata(old, rows, reported, count, values),
    )
