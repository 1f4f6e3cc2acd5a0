"""Naming the places whose rows are set aside."""

import numpy as np

from onsetmap.axes import Float, Int
from onsetmap.data.reading.counts.labels import OFF_THE_MAP, UNKNOWN_REGION
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.maps.bundled import suggest_map
from onsetmap.data.reading.maps.located import PLACED
from onsetmap.data.reading.maps.region_matching import Places, written_code
from onsetmap.data.reading.maps.us_counties import explain_changes
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Question, Report, Unmatched, plural, quoted
from onsetmap.data.reading.parsing.synonyms import (
    names_a_place_visited,
    names_a_running_total,
    role_of,
)
from onsetmap.data.reading.parsing.text import is_total, is_unknown
from onsetmap.errors import InputError, listing

Index = Int[np.ndarray, "record"]

# Beyond this share of rows, the likelier cause is the wrong map or the wrong column.
_MOST_UNMATCHED = 0.25
_MOST_SUGGESTIONS = 50


def judge_unmatched(
    records: Records,
    region: Index,
    cases: Float[np.ndarray, "record"],
    places: Places,
    options: ReadOptions,
    report: Report,
) -> None:
    """List the labels that are not on the map, and refuse if that looks like a mistake."""
    off, where = records.aside_as(OFF_THE_MAP), records.where
    if not off.any():
        return
    rows = where.frequencies(off)
    totals = np.bincount(where.codes[off], cases[off], len(rows))
    order = [at for at in np.lexsort((-rows, -totals)) if rows[at]]
    present = set(np.unique(region[records.live]))
    misspelt = []
    for rank, at in enumerate(order[: limits.REGIONS]):
        label = where.labels[at]
        near = places.nearest(label) if rank < _MOST_SUGGESTIONS else None
        code, name = (None, None) if near is None else (places.codes[near], places.names[near])
        report.unmatched.append(Unmatched(label, int(rows[at]), int(totals[at]), code, name))
        if near is not None and near not in present:
            misspelt.append(report.unmatched[-1])

    # Running totals cannot be added up over the rows.
    are_totals = options.cumulative or _may_be_running_totals(records, cases, off)

    def described(item: Unmatched) -> str:
        hint = f" (did you mean {quoted(item.nearest_name)}?)" if item.nearest_name else ""
        if len(several := places.candidates(item.label)) > 1:
            hint = f" (fits {listing((places.codes[at] for at in several), 3)})"
        amount = "" if are_totals else f" with {plural(item.cases, 'case')}"
        return quoted(item.label) + hint + amount

    shown = [*misspelt, *(item for item in report.unmatched[:60] if item not in misspelt)][:5]
    more = f" and {len(order) - len(shown):,} more" if len(order) > len(shown) else ""
    summary = (
        f"Not on the map, in {plural(int(off.sum()), 'row')} from row {records.row(off.argmax())}: "
        f"{', '.join(map(described, shown))}{more}."
    )
    if records.columns.region == PLACED:
        _judge_points_outside(records, off, bool(present), options, report)
        return
    if places.are_us_counties:
        labels = [written_code(item.label) for item in report.unmatched]
        summary = " ".join([summary, *explain_changes(labels)])
    too_many = off.sum() > _MOST_UNMATCHED * (off.sum() + records.live.sum())
    if too_many:
        labels = [where.labels[at] for at in np.flatnonzero(where.frequencies(off | records.live))]
        report.suggested_map = suggest_map(labels, records.columns.region or "", places)
    advice = f" The bundled map {report.suggested_map} fits." if report.suggested_map else ""
    if not present:
        raise InputError(
            f"{summary} No row is on the map, whose regions are {listing(places.codes, 3)}. Check "
            f"the map, data.region and data.map_code.{advice}"
        )
    if options.unmatched == "error" or (options.unmatched is None and (too_many or misspelt)):
        raise Question(
            f"{summary} Give each its region with data.rename, or leave them out with "
            f"data.unmatched = 'skip'.{advice}",
            "unmatched",
            {"Leave these rows out": "skip"},
        )
    report.warnings.append(f"{summary} data.rename places them.")


def _judge_points_outside(
    records: Records, off: np.ndarray, is_any_placed: bool, options: ReadOptions, report: Report
) -> None:
    summary = (
        f"Not on the map, in {plural(int(off.sum()), 'row')} from row {records.row(off.argmax())}: "
        f"a point outside every {'cell' if options.grid else 'area'}."
    )
    too_many = off.sum() > _MOST_UNMATCHED * (off.sum() + records.live.sum())
    if not is_any_placed:
        raise InputError(f"{summary} Check the map.")
    if options.unmatched == "error" or (options.unmatched is None and too_many):
        advice = "Give a larger map, or leave them out with data.unmatched = 'skip'."
        raise Question(f"{summary} {advice}", "unmatched", {"Leave these rows out": "skip"})
    report.warnings.append(f"{summary} Those cases are not counted.")


def _may_be_running_totals(records: Records, cases: np.ndarray, rows: np.ndarray) -> bool:
    """Whether the largest of these places has figures that keep rising, in the file's order."""
    labels = records.where.codes[rows]
    steps = np.diff(cases[rows][labels == np.bincount(labels, cases[rows]).argmax()])
    rising = (steps > 0).sum() > 10 * (steps < 0).sum() + 10
    return bool(rising) or names_a_running_total(" | ".join(records.columns.counts[:1]))


def name_the_uncoded(
    records: Records, cases: Float[np.ndarray, "record"], cumulative: bool, report: Report
) -> None:
    """A row with no code may still be named in another column, as Kansas City often is."""
    if UNKNOWN_REGION not in records.reasons or not records.columns.region:
        return
    unknown = records.aside_as(UNKNOWN_REGION)
    regions = np.count_nonzero(records.where.frequencies(records.live))
    for name in records.unused:
        if role_of(name) != "region" or names_a_place_visited(name):
            continue
        column = records.other(name)
        # Only a column with about one label for each region names the same kind of place.
        if not 0.5 * regions <= np.count_nonzero(column.frequencies(records.live)) <= 1.5 * regions:
            continue
        rows = column.frequencies(unknown)
        totals = np.zeros(len(rows))
        # A running total may stop before the file does, so its last day says too little.
        (np.maximum if cumulative else np.add).at(totals, column.codes[unknown], cases[unknown])
        named = [
            f"{quoted(label)} ({plural(int(rows[at]), 'row')}, {plural(int(totals[at]), 'case')})"
            for at in np.lexsort((-rows, -totals))[: np.count_nonzero(rows)]
            if rows[at] and not is_unknown(label := column.labels[at]) and not is_total(label)
        ]
        if named:
            report.warnings.append(
                f"Set aside, with no place in {quoted(records.columns.region)} but named in "
                f"{quoted(name)}: {listing(named)}. To count them, fill that in, or set "
                f"data.region = {name!r} and place them with data.rename."
            )
            return
