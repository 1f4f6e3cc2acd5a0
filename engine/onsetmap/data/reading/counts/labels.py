"""Giving each record its region and its stream."""

import difflib
import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from onsetmap.axes import Int
from onsetmap.data.counts import DEFAULT_STREAM
from onsetmap.data.reading.layout.records import TOTAL_ROWS, Records
from onsetmap.data.reading.maps.countries import country_code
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
from onsetmap.data.reading.parsing.synonyms import role_of, says
from onsetmap.data.reading.parsing.text import Column, is_total, is_unknown, plain, words
from onsetmap.errors import InputError, listing

Index = Int[np.ndarray, "record"]

UNKNOWN_REGION = "region unknown or blank"
NO_STREAM = "no stream named"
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
    are_zips = says(records.columns.region or "", r"zip\w*|postal")
    spellings: dict[str, str] = {}
    for label in labels or [label for label in used if is_total(label)]:
        code = written_code(options.rename.get(label, label))
        code = plain(code) if plain(code).isdigit() else code
        if (longer := ZIP_PLUS_FOUR.fullmatch(code)) and (are_zips or code[5:6] == "-"):
            code = longer[1] or longer[2]
        if code.isdigit() and (
            are_zips or (len(code) == 4 and says(records.columns.region or "", "fips"))
        ):
            code = code.zfill(5)
        known = spellings.setdefault(code_key(code), code)
        if code.isdigit() and len(code) > len(known):
            spellings[code_key(code)] = code
    if not spellings:
        raise InputError("No row has a region. Choose the column with data.region.")
    codes = sorted(spellings.values())
    return Places(codes, codes, {old: new for old, new in options.rename.items() if old in used})


def place(records: Records, places: Places, report: Report) -> Index:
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


def require_labels(records: Records, options: ReadOptions) -> None:
    """A report often names a region or a disease only on its first row."""
    columns, live = records.columns, records.live
    if columns.is_list:
        return
    for name, column in ((columns.region, records.where), (columns.stream, records.what)):
        blank = column.where(lambda text: not text) & live
        if name and 0.3 < blank.sum() / live.sum() < 1 and options.unmatched != "skip":
            raise Question(
                f"{records.place_of(blank.argmax())} and {blank.sum() - 1:,} more have nothing in "
                f"{quoted(name)}. Fill it in on every row (in a pivot table, repeat the item "
                "labels), or leave those rows out with data.unmatched = 'skip'.",
                "unmatched",
                {"Leave these rows out": "skip"},
            )


def judge_namesakes(records: Records, region: Index, options: ReadOptions, report: Report) -> None:
    """Two provinces may each have a district of the same name."""
    table, columns, live = records.table, records.columns, records.live
    if not columns.region or columns.state or options.duplicates == "sum":
        return
    if any(re.search(r"\d", label) for label in records.where.labels[:20]):
        return
    for name in table.names[:60]:
        is_place = role_of(name) in ("region", "state") and len(words(name).split()) < 3
        if name in columns.used or not is_place:
            continue
        wider = records.other(name)
        if len(wider.texts) >= len(records.where.texts):
            continue
        rows = np.flatnonzero(live & ~wider.where(lambda t: is_unknown(t) or is_total(t)))
        pairs = pd.DataFrame({"own": region[rows], "wider": wider.codes[rows]}, rows)
        pairs = pairs.drop_duplicates()
        again = pairs.index[pairs["own"].duplicated()]
        # Where many regions are in several, the column is not the level above them.
        if 0 < len(again) <= 0.3 * pairs["own"].nunique():
            cause = (
                f"{records.place_of(again[0])}: {quoted(records.where[again[0]])} is in more than "
                f"one {quoted(name)}. If those are different places, name a column of codes in "
                "data.region, or keep one with data.filter"
            )
            if not columns.is_list:
                message = f"{cause}. If they are one, set data.duplicates = 'sum'."
                raise Question(message, "duplicates", {"They are one place": "sum"})
            report.warnings.append(f"{cause}: they are now counted as one.")


def _stream_key(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())


def sort_into_streams(records: Records, report: Report) -> tuple[tuple[str, ...], Index]:
    """Spellings that differ only in case are one stream, under the commonest of them."""
    what: Column = records.what
    frequencies = what.frequencies(records.live)
    used = [at for at in np.argsort(-frequencies, kind="stable") if frequencies[at]]
    limits.require_at_most(
        len(used),
        limits.STREAMS,
        f"different values in {quoted(records.columns.stream or 'the count columns')}",
        "Keep fewer with data.filter, or set data.stream = '' to add them together.",
    )
    blank = [at for at in used if not what.labels[at]]
    totals = [at for at in used if words(what.labels[at]) in ("total", "all", "all diseases")]
    if records.columns.stream and not records.columns.is_list and len(blank + totals) < len(used):
        records.set_aside(np.isin(what.codes, totals), TOTAL_ROWS)
        used = [at for at in used if at not in totals]
    if blank and len(used) > 1:
        records.set_aside(np.isin(what.codes, blank), NO_STREAM)
        used = [at for at in used if at not in blank]
    names: dict[str, str] = {}
    for at in used:
        label = what.labels[at] or DEFAULT_STREAM
        if (name := names.setdefault(_stream_key(label), label)) != label:
            report.assumptions.append(f"The stream {quoted(label)} is counted as {quoted(name)}.")
    streams = tuple(sorted(names.values()))
    common = [what.labels[at] for at in used if frequencies[at] > frequencies.max() / 10]
    for name in sorted(set(streams) - set(common)):
        if near := difflib.get_close_matches(name, common, n=1, cutoff=0.7):
            report.warnings.append(
                f"The stream {quoted(name)} has few rows and is spelt like {quoted(near[0])}. "
                "They are kept apart; correct the file if they are one."
            )
    index = np.zeros(len(what.texts), np.int32)
    for at in used:
        index[at] = streams.index(names[_stream_key(what.labels[at] or DEFAULT_STREAM)])
    return streams, index[what.codes]
