"""Naming the places whose rows are set aside."""

import numpy as np

from onsetmap.axes import Float, Int
from onsetmap.data.reading.counts.labels import OFF_THE_MAP, UNKNOWN_REGION, skipping
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.maps.bundled import suggest_map
from onsetmap.data.reading.maps.located import PLACED
from onsetmap.data.reading.maps.region_matching import Places, written_code
from onsetmap.data.reading.maps.us_counties import explain_changes
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Report, Unmatched, plural, quoted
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
    steps = np.diff(cases[off & (where.codes == order[0])])
    are_totals = options.cumulative or (steps > 0).sum() > 10 * (steps < 0).sum() + 10
    are_totals = are_totals or any(map(names_a_running_total, records.columns.counts[:1]))

    def described(item: Unmatched) -> str:
        hint = f" (did you mean {quoted(item.nearest_name)}?)" if item.nearest_name else ""
        if len(several := places.candidates(item.label)) > 1:
            hint = f" (fits {listing((places.codes[at] for at in several), 3)})"
        amount = "" if are_totals else f" with {plural(item.cases, 'case')}"
        return quoted(item.label) + hint + amount

    shown = [*misspelt, *(item for item in report.unmatched[:60] if item not in misspelt)][:5]
    more = f" and {len(order) - len(shown):,} more" if len(order) > len(shown) else ""
    named = f"{', '.join(map(described, shown))}{more}."
    if are_points := records.columns.region == PLACED:
        named, misspelt = f"a point outside every {'cell' if options.grid else 'area'}.", []
    elif places.are_us_counties:
        labels = [written_code(item.label) for item in report.unmatched]
        named = " ".join([named, *explain_changes(labels)])
    extent = f"{plural(int(off.sum()), 'row')} from row {records.row(off.argmax())}"
    summary = f"Not on the map, in {extent}: {named}"
    too_many = off.sum() > _MOST_UNMATCHED * (off.sum() + records.live.sum())
    if too_many and not are_points:
        labels = [where.labels[at] for at in np.flatnonzero(where.frequencies(off | records.live))]
        report.suggested_map = suggest_map(labels, records.columns.region or "", places)
    advice = f" The bundled map {report.suggested_map} fits." if report.suggested_map else ""
    if not present:
        check = (
            f"No row is on the map, whose regions are {listing(places.codes, 3)}. Check the map, "
            f"data.region and data.map_code.{advice}"
        )
        raise InputError(f"{summary} {'Check the map.' if are_points else check}")
    if options.unmatched == "error" or (options.unmatched is None and (too_many or misspelt)):
        remedy = "a larger map" if are_points else "each its region with data.rename"
        raise skipping(
            f"{summary} Give {remedy}, or leave them out with data.unmatched = 'skip'.{advice}"
        )
    ending = "Those cases are not counted." if are_points else "data.rename places them."
    report.warnings.append(f"{summary} {ending}")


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
