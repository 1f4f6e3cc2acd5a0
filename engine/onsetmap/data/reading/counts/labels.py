"""Giving each record its region."""

import re
from collections.abc import Callable

import numpy as np

from onsetmap.axes import Int
from onsetmap.data.reading.layout.records import TOTAL_ROWS, Records
from onsetmap.data.reading.maps.countries import country_code
from onsetmap.data.reading.maps.nested import find_nested
from onsetmap.data.reading.maps.region_matching import (
    NOWHERE,
    ZIP_PLUS_FOUR,
    Places,
    code_key,
    written_code,
)
from onsetmap.data.reading.maps.us_states import state_code
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Question, Report, quoted
from onsetmap.data.reading.parsing.synonyms import says
from onsetmap.data.reading.parsing.text import is_total, is_unknown, plain
from onsetmap.errors import InputError, listing

Index = Int[np.ndarray, "record"]

UNKNOWN_REGION = "region unknown or blank"
OFF_THE_MAP = "region not on the map"


def places_in_file(records: Records, options: ReadOptions) -> Places:
    """With no map, the regions are the file's labels, each under its fullest spelling."""
    frequencies = records.where.frequencies(records.live)
    limits.require_at_most(
        int(np.count_nonzero(frequencies)),
        limits.REGIONS,
        "regions",
        "Is data.region the right column?",
    )
    used = [
        records.where.labels[at]
        for at in np.argsort(-frequencies, kind="stable")
        if frequencies[at]
    ]
    labels = [label for label in used if not is_total(label) and not is_unknown(label)]
    # The United States is a total beside its states, and a place beside other countries.
    nations = [label for label in used if is_total(label) and country_code(label)]
    if nations and sum(bool(country_code(t)) - bool(state_code(t)) for t in labels[:300]) > 0:
        labels += nations
    # NA is also Namibia, Navarre and Naples.
    initials = [label for label in labels if re.fullmatch("[A-Z]{1,2}", label)]
    if "NA" in used and len(initials) > len(labels) / 2 and not all(map(state_code, initials)):
        labels.append("NA")
    # Programs write a missing value as nan or NaN. Written as a name, it is a place.
    labels += [label for label in used if label in ("Nan", "NAN")]
    are_zips = says(records.columns.region or "", r"zip\w*|postal")
    spellings: dict[str, str] = {}
    listed = {*labels}
    for label in labels or [label for label in used if is_total(label)]:
        code = written_code(options.rename.get(label, label))
        code = plain(code) if plain(code).isdigit() else code
        if (longer := ZIP_PLUS_FOUR.fullmatch(code)) and (are_zips or code[5:6] == "-"):
            code = longer[1] or longer[2]
        if code.isdigit() and (
            are_zips or (len(code) == 4 and says(records.columns.region or "", "fips"))
        ):
            code = code.zfill(5)
        # A stray full stop makes no other place.
        code = code.removesuffix(".") if code.removesuffix(".") in listed else code
        known = spellings.setdefault(code_key(code), code)
        if code.isdigit() and len(code) > len(known):
            spellings[code_key(code)] = code
    if not spellings:
        raise InputError("No row has a region. Choose the column with data.region.")
    codes = sorted(spellings.values())
    return Places(codes, codes, {old: new for old, new in options.rename.items() if old in used})


def place(records: Records, places: Places, options: ReadOptions, report: Report) -> Index:
    """Each record's region. Totals and records that are not on the map are set aside."""
    where = records.where
    if records.columns.region is None and records.columns.layout != "regions-across":
        return np.zeros(len(where.codes), np.int32)
    used = np.flatnonzero(where.frequencies(records.live))
    limits.require_at_most(
        len(used), 40 * limits.REGIONS, "different regions", "Is data.region the right column?"
    )
    found = np.full(len(where.texts), NOWHERE, np.int32)
    found[used] = [places.find(where.labels[at]) for at in used]
    if records.columns.parents:
        parts = _parts(records)
        nested = find_nested(parts, places, options.parents or {})
        # A later file's namesake in another area must not be taken for the place in this one.
        areas = {places.codes[at]: parts[own][-2] for own, at in nested.items() if at != NOWHERE}
        report.choices.setdefault("parents", {code: area for code, area in areas.items() if area})
        found[used] = [nested[where.labels[at]] for at in used]
    lost = used[found[used] == NOWHERE]
    tests: dict[str, Callable[[str], bool]] = {
        TOTAL_ROWS: lambda label: is_total(label) or places.is_whole_state(label),
        UNKNOWN_REGION: is_unknown,
        OFF_THE_MAP: lambda _: True,
    }
    for reason, test in tests.items() if len(lost) else ():
        records.set_aside(
            np.isin(where.codes, [at for at in lost if test(where.labels[at])]), reason
        )
    respelt = [
        f"{quoted(where.labels[at])} as {places.codes[found[at]]}"
        for at in used
        if found[at] != NOWHERE and where.labels[at] != places.codes[found[at]]
    ]
    if respelt:
        report.assumptions.append(f"Matched {listing(respelt, 3)}.")
    return found[where.codes]


def _parts(records: Records) -> dict[str, list[str]]:
    """Each label of a region that is made of several columns, with its part in each."""
    names = (*records.columns.parents, records.columns.region or "")
    columns, rows = [*map(records.other, names)], np.flatnonzero(records.live)
    first = rows[np.unique(records.where.codes[rows], return_index=True)[1]]
    return {records.where[at]: [column[at] for column in columns] for at in first}


def require_labels(records: Records, options: ReadOptions) -> None:
    """A report often names a region or a disease only on its first row."""
    columns, live = records.columns, records.live
    if columns.is_list:
        return
    for name, column in ((columns.region, records.where), (columns.stream, records.what)):
        blank = column.where(lambda text: not text) & live
        if name and 0.3 < blank.sum() / live.sum() < 1 and options.unmatched != "skip":
            raise skipping(
                f"{records.place_of(blank.argmax())} and {blank.sum() - 1:,} more have nothing in "
                f"{quoted(name)}. Fill it in on every row (in a pivot table, repeat the item "
                "labels), or leave those rows out with data.unmatched = 'skip'."
            )


def skipping(message: str, otherwise: dict[str, tuple[str, str]] | None = None) -> Question:
    return Question(message, "unmatched", {"Leave these rows out": "skip"}, otherwise)
