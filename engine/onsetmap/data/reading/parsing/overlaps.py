"""Groups that must not be added, because some of them hold the same people."""

import re
from collections.abc import Mapping
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from onsetmap.axes import Bool, Float, Int
from onsetmap.data.reading.parsing.ages import age_in_years, age_span, names_an_age
from onsetmap.data.reading.parsing.label_kinds import kind_of
from onsetmap.data.reading.parsing.numbers import is_mark
from onsetmap.data.reading.parsing.report import quoted
from onsetmap.data.reading.parsing.subtotals import find_subtotals
from onsetmap.data.reading.parsing.synonyms import says
from onsetmap.data.reading.parsing.text import Column
from onsetmap.errors import listing

Cells = Int[np.ndarray, "row"]
Amounts = Float[np.ndarray, "row"]

_SAMPLE_ROWS = 200_000
# With fewer people than this, groups may well match by chance.
_ENOUGH = 50
# Groups leave out those whose age or sex is unknown.
_SLACK = 0.05


def find_overlap(
    groups: Mapping[str, Column], cell: Cells, amounts: Amounts, slack: float = _SLACK
) -> tuple[str, dict[str, str]] | None:
    """Why the rows of a cell cannot be added, and the column and label of a total, if one shows.

    `groups` are the columns that tell those rows apart. `slack` is the share of a total that
    its groups may leave out.
    """
    if len(cell) > _SAMPLE_ROWS:
        drawn = np.random.default_rng(0).random(cell.max() + 1) < _SAMPLE_ROWS / len(cell)
        rows = np.flatnonzero(drawn[cell])
        groups = {name: column.take(rows) for name, column in groups.items()}
        cell, amounts = cell[rows], amounts[rows]
    if not len(cell):
        return None
    cell = pd.factorize(cell)[0]
    for one, other in combinations(groups, 2):
        if _are_separate_breakdowns(groups[one], groups[other]):
            return f"Rows by {quoted(one)} stand beside rows by {quoted(other)}", {}
    for name, column in groups.items():
        if (label := _total_label(column, cell, amounts, slack)) is not None:
            cause = f"The rows where {quoted(name)} is {quoted(label)} equal the others together"
            return cause, {name: label}
        if _each_cell_has_a_total(column, cell, amounts):
            return f"Among the rows that differ in {quoted(name)}, one equals all the others", {}
        if found := _subtotal(column, cell, amounts):
            whole, parts = found
            cause = (
                f"The rows where {quoted(name)} is {quoted(whole)} equal {listing(parts)} together"
            )
            return cause, {}
        is_age = names_an_age(name) or says(name, "dim2value")
        is_age = is_age or (len(column.texts) < 200 and kind_of(column.labels) == "ages")
        if is_age and (pair := _overlapping_ages(column, cell)):
            return f"The groups {' and '.join(map(quoted, pair))} in {quoted(name)} overlap", {}
    return None


def sum_to(total: np.ndarray, rest: np.ndarray, slack: float = _SLACK) -> bool:
    """Whether `rest` nearly always makes up `total`."""
    agrees = (rest <= total) & (rest >= (1 - slack) * total)
    return bool(len(agrees)) and agrees.mean() > 0.8


def is_surely_the_sum(total: np.ndarray, rest: np.ndarray) -> bool:
    """Whether two series agree too closely, or for too long, for it to be chance."""
    total, rest = total[total > 0], rest[total > 0]
    # A running total may stand still, so only different figures are evidence.
    figures = len(np.unique(total))
    # A whole and its parts may have been exported on different days, so either may be ahead.
    is_level = figures >= 20 and np.abs(total - rest).sum() < 0.01 * total.sum()
    return bool(is_level or (figures >= 5 and (total == rest).mean() > 0.8))


def _are_separate_breakdowns(one: Column, other: Column) -> bool:
    """Each row fills in one of the two columns at most."""

    def filled(column: Column) -> Bool[np.ndarray, "row"]:
        used = np.unique(column.codes)
        labels = column.texts.take(used).to_pylist()
        void = [not text or (is_mark(text) and not re.search(r"\d", text)) for text in labels]
        return ~np.isin(column.codes, used[void])

    masks = filled(one), filled(other)
    return not (masks[0] & masks[1]).any() and all(
        len(np.unique(column.codes[mask])) > 1
        for column, mask in zip((one, other), masks, strict=True)
    )


def _total_label(column: Column, cell: Cells, amounts: Amounts, slack: float) -> str | None:
    """A total may be blank or bear a code such as 0 or T, but it still equals the other groups."""
    if len(np.unique(column.codes)) < 3:
        return None
    sums = np.bincount(column.codes, amounts)
    second, largest = np.argsort(sums)[-2:]
    label = column.texts[int(largest)].as_py()
    own = column.codes == largest
    if label and (sums[largest] < _ENOUGH or len(np.unique(cell[own])) < (cell.max() + 1) / 2):
        return None
    total, rest = (np.bincount(cell, amounts * part) for part in (own, ~own))
    # Women nearly equal men and unknowns together, but never exactly.
    slack = 0 if sums[second] > 0.8 * sums[largest] else slack
    return label if sum_to(total[total > 0], rest[total > 0], slack) else None


def _each_cell_has_a_total(column: Column, cell: Cells, amounts: Amounts) -> bool:
    """As when a state is listed among its counties, or the same place under two kinds of area."""
    by_cell = pd.Series(amounts).groupby([cell, column.codes]).sum().groupby(level=0)
    total = by_cell.max().to_numpy()
    rest = by_cell.sum().to_numpy() - total
    telling = (total > 2) & (rest > 0)
    is_enough = telling.sum() > 2 and total[telling].sum() >= _ENOUGH
    return is_enough and sum_to(total[telling], rest[telling], slack=0)


def _subtotal(column: Column, cell: Cells, amounts: Amounts) -> tuple[str, list[str]] | None:
    labels, label = np.unique(column.codes, return_inverse=True)
    size = (cell.max() + 1) * len(labels)
    if len(labels) < 4 or size > 10 * _SAMPLE_ROWS:
        return None
    series = np.bincount(cell * len(labels) + label, amounts, size).reshape(-1, len(labels))
    found = next(iter(find_subtotals(series).items()), None)
    texts = column.texts.take(labels).to_pylist()
    return found and (texts[found[0]], [quoted(texts[at]) for at in found[1]])


def _overlapping_ages(column: Column, cell: Cells) -> tuple[str, str] | None:
    spans = {}
    for at in np.unique(column.codes):
        text = column.labels[at].lower()
        if re.search(r"(?<![a-z])(m|mo(nth)?s?|mes(es)?|wks?|weeks?|d[ai][ya]s?)\b", text):
            continue
        # A bare number may be a code.
        if age_in_years(text) is None and (span := age_span(text)):
            spans[at] = span
    for one, other in pairwise(sorted(spans, key=spans.__getitem__)):
        together = np.isin(*(cell[column.codes == at] for at in (one, other))).any()
        if together and spans[other].low < max(spans[one].high, spans[one].low + 1):
            return column.labels[one], column.labels[other]
    return None
