"""Each record's count, or the range that a suppressed count lies in."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.data.reading.numbers import MISSING, CountReader, decimal_mark, is_mark
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.records import NOTE_ROWS, Records
from onsetmap.data.reading.report import Report, plural, quoted
from onsetmap.data.reading.selection import NOT_COUNTS
from onsetmap.data.reading.text import plain, tidy
from onsetmap.errors import InputError, listing

_MOST_CASES = 1e10


class Values(NamedTuple):
    """`low` and `high` are equal for a plain count, and NaN for a missing one.

    `cases` is the plain count, and 0 for anything else.
    """

    low: Float[np.ndarray, "record"]
    high: Float[np.ndarray, "record"]
    cases: Float[np.ndarray, "record"]


def read_values(records: Records, options: ReadOptions, report: Report) -> Values:
    """Only the records still in use have to hold counts."""
    column, live = records.value, records.live
    no_cases = records.aside_as(NOTE_ROWS, NOT_COUNTS)
    if column is None:
        ones = np.where(no_cases, 0.0, 1.0)
        return Values(ones, ones, ones)
    frequencies = column.frequencies(live)
    used = np.flatnonzero(frequencies)
    texts = [column.labels[at] for at in used]
    decimal = options.decimal or decimal_mark(texts, records.table.separator, whole=True)
    meanings = {plain(tidy(mark)): meaning for mark, meaning in options.marks.items()}
    read = CountReader(decimal, {"": options.blanks} | meanings)
    bounds = [read(text) for text in column.labels]
    low, high = np.array([pair or MISSING for pair in bounds], float).T
    exact = (low == high) & (low % 1 == 0) & (np.abs(low) < _MOST_CASES)

    def cite(labels: np.ndarray) -> str:
        record = int((np.isin(column.codes, labels) & live).argmax())
        return f"{records.place_of(record)}: {quoted(column[record])}"

    if len(wrong := used[[bounds[at] is None for at in used]]):
        if any(column.labels[at].endswith("%") for at in wrong):
            raise InputError(
                f"{cite(wrong)} is a percentage, not a count. Export numbers of cases."
            )
        raise InputError(
            f"{cite(wrong)} is not a count. Correct it, or say what it means with data.marks, "
            "like 'missing' or '1-4'."
        )
    if len(wrong := used[(low == high)[used] & ~exact[used]]):
        raise InputError(
            f"{cite(wrong)} is not a whole number of cases. Rates, percentages and averages cannot "
            "be modelled: export counts, or choose their column with data.count."
        )
    if records.columns.is_list and len(wrong := used[~exact[used] | (low[used] < 0)]):
        raise InputError(f"{cite(wrong)} is not a number of visits. Correct it.")

    def described(labels: list[np.intp]) -> str:
        shown = (quoted(column.labels[at]) if column.labels[at] else "blank" for at in labels)
        return f"{plural(int(frequencies[labels].sum()), 'count')} ({listing(shown)})"

    if missing := [at for at in used if np.isnan(low[at])]:
        report.warnings.append(
            f"Treated as missing, not zero: {described(missing)}. If they mean zero or a range, "
            "say so with data.blanks or data.marks."
        )
    if ranges := [at for at in used if low[at] < high[at]]:
        report.assumptions.append(f"Suppressed, and kept as ranges: {described(ranges)}.")
    if zeros := [
        at for at in used if exact[at] and (not column.labels[at] or is_mark(column.labels[at]))
    ]:
        report.assumptions.append(f"Read as the options say: {described(zeros)}.")
    cases = np.where(exact, low, 0)[column.codes]
    cases[no_cases] = 0
    return Values(low[column.codes], high[column.codes], cases)
