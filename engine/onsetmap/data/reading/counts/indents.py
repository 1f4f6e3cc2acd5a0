"""Rows that surely total others: those indented below them, or all the other regions."""

import re

import numpy as np
import pyarrow as pa

from onsetmap.axes import Int
from onsetmap.data.reading.layout.records import TOTAL_ROWS, Records
from onsetmap.data.reading.maps.region_matching import NOWHERE, Places
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.numbers import decimal_mark, number
from onsetmap.data.reading.parsing.overlaps import is_surely_the_sum
from onsetmap.data.reading.parsing.report import Question, Report, quoted
from onsetmap.data.reading.parsing.text import Column, is_total, tidy
from onsetmap.errors import listing

_INDENT = re.compile(r"[\s._·•>*–—-]*")
_FIRST_ROWS, _ENOUGH_CASES = 2000, 100


def set_aside_subtotals(
    records: Records, places: Places | None, options: ReadOptions, report: Report
) -> None:
    """The indents show which rows belong together, and their numbers must bear that out."""
    name, report.choices["subtotals"] = records.columns.region, "skip"
    if not name or records.value is None or records.columns.parents or records.columns.state:
        return
    cells = records.table.cells[records.table.position[name]]
    if len({_depth(text) for text in cells[:_FIRST_ROWS].to_pylist() if text.strip()}) < 2:
        return
    encoded = pa.chunked_array(cells).combine_chunks().dictionary_encode()
    labels, label = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()[records.source]
    bare = [tidy(text[_depth(text) :]) for text in labels]
    families = {
        whole: parts
        for whole, parts in _families([*map(_depth, labels)]).items()
        # With a map of the larger areas, the subtotals are the rows to use.
        if places is None or any(places.find(bare[at]) != NOWHERE for at in parts)
    }
    totals = np.bincount(label, _plain_counts(records, records.value, options), len(labels))
    surplus = {whole: totals[whole] - totals[parts].sum() for whole, parts in families.items()}
    agreeing = [at for at in families if totals[at] and 0 <= surplus[at] <= 0.05 * totals[at]]
    if not agreeing or 2 * len(agreeing) < np.count_nonzero(totals[[*families]]):
        return
    named = listing(quoted(bare[at]) for at in families)
    if options.subtotals == "keep":
        message = (
            f"These rows total the indented rows below them, so their cases are counted twice: "
            f"{named}. data.subtotals = 'skip' sets them aside."
        )
        report.doubt(Question(message, "subtotals", {"Set them aside": "skip"}))
        return
    records.set_aside(np.isin(label, [*families]), TOTAL_ROWS)
    records.where = Column(label, encoded.dictionary).relabelled(bare)
    report.assumptions.append(f"Set aside as totals of the indented rows below them: {named}.")
    if larger := [at for at in families if surplus[at] > 0]:
        amounts = listing(f"{quoted(bare[at])} by {int(surplus[at]):,}" for at in larger)
        report.warnings.append(
            f"Some subtotals exceed the rows below them, by cases that are not counted: {amounts}."
        )


def set_aside_whole(
    records: Records,
    period: Int[np.ndarray, "record"],
    places: Places | None,
    options: ReadOptions,
    report: Report,
) -> None:
    """A nation among its provinces, unless the map has it. The numbers must leave no doubt."""
    where, value = records.where, records.value
    if value is None or records.columns.is_list or options.subtotals == "keep":
        return
    labels = where.labels if 3 < len(where.texts) <= limits.REGIONS else []
    if not any(places is None or places.find(label) == NOWHERE for label in labels):
        return
    try:
        cases = _plain_counts(records, value, options) * ~where.where(is_total)
    except Question:
        return
    totals = np.bincount(where.codes, cases)
    whole = int(totals.argmax())
    if (places and places.find(labels[whole]) != NOWHERE) or np.count_nonzero(totals) < 4:
        return
    is_own = where.codes == whole
    total, rest = (np.bincount(period, cases * rows) for rows in (is_own, ~is_own))
    if totals[whole] >= _ENOUGH_CASES and is_surely_the_sum(total, rest):
        records.set_aside(is_own, TOTAL_ROWS)
        report.assumptions.append(
            f"{quoted(labels[whole])} equals the other regions together, so it is set aside as "
            "their total. data.subtotals = 'keep' counts it as a region."
        )


def _plain_counts(records: Records, value: Column, options: ReadOptions) -> np.ndarray:
    """Each record's count, or 0 if it is not a plain number or the record is set aside."""
    decimal = options.decimal or decimal_mark(value.labels, records.table.separator, True)
    counts = np.array([number(text, decimal) or 0 for text in value.labels], float)
    return counts[value.codes] * records.live


def _depth(text: str) -> int:
    return len(found[0]) if (found := _INDENT.match(text)) else 0


def _families(depths: list[int]) -> dict[int, list[int]]:
    """The labels that stand directly under each label that has any."""
    families: dict[int, list[int]] = {}
    above: list[int] = []
    for at, depth in enumerate(depths):
        while above and depths[above[-1]] >= depth:
            above.pop()
        if above:
            families.setdefault(above[-1], []).append(at)
        above.append(at)
    return families
