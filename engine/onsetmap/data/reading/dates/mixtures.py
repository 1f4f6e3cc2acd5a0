"""The refusal of a file whose rows cover periods of different kinds."""

import re

import numpy as np

from onsetmap.axes import Shaped
from onsetmap.data.reading.layout.filters import matcher
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.date_formats import spelled
from onsetmap.data.reading.parsing.report import Question, plural, quoted, setting
from onsetmap.data.reading.parsing.text import Column
from onsetmap.errors import InputError, listing

_MOST_LABELS = 12


class Mixture(InputError):
    """Two dates of one column are periods of different kinds."""


def mixed_periods(
    records: Records, period: Shaped[np.ndarray, "record"], example: str, options: ReadOptions
) -> InputError:
    """Offers a filter for each kind of period, if a column tells the kinds apart.

    Args:
        period: The name of each record's period, or "" if it is unknown.
    """
    rows = np.flatnonzero(records.live & (period != ""))
    kinds, kind, sizes = np.unique(period[rows], return_inverse=True, return_counts=True)
    order = np.argsort(-sizes, kind="stable")
    amounts = listing(f"{plural(int(sizes[at]), 'row')} by {kinds[at]}" for at in order)
    cause = f"Periods are mixed: {amounts}. {example}"
    labelled = {name: records.table.sample(name) for name in records.unused}
    free = [name for name, own in labelled.items() if len(own.texts) <= _MOST_LABELS]
    # A column of dates may tell this file's rows apart, but not the next one's.
    free = [name for name in free if not any(map(spelled, labelled[name].labels))]

    def keeping(lead: str, name: str, values: dict[int, list[str]]) -> Question:
        kept = {f"Keep the rows by {kinds[at]}": {name: values[at]} for at in order if at in values}
        first, *_ = kept.values()
        message = f"{cause} {lead} one kind, as with {setting('filter', first)}."
        return Question(message, "filter", {key: options.filter | own for key, own in kept.items()})

    for name in (*free, *filter(None, [records.columns.stream, records.columns.region])):
        column = records.other(name)
        labels, of_kind = np.unique(np.stack([column.codes[rows], kind]), axis=1)
        if len(set(labels)) == len(labels) <= _MOST_LABELS:
            values = {at: [column.labels[own] for own in labels[of_kind == at]] for at in order}
            return keeping(f"{quoted(name)} tells them apart: keep", name, values)
    has_one_column = len(records.columns.date) == 1 and records.columns.layout != "dates-across"
    if has_one_column and (shapes := _shapes(records.when, rows, kind)):
        return keeping("Keep", records.columns.date[0], shapes)
    return InputError(
        f"{cause} Export one kind, or keep one with data.exclude, data.start or data.end."
    )


def _shapes(when: Column, rows: np.ndarray, kind: np.ndarray) -> dict[int, list[str]]:
    """For each kind of period that has them, wildcards such as `*-W*` that fit its dates alone."""
    codes = (np.unique(when.codes[rows[kind == own]]) for own in range(kind.max() + 1))
    labels = [[when.labels[at] for at in own] for own in codes]
    shapes = {}
    for at, own in enumerate(labels):
        patterns = sorted({re.sub(r"\d+", "*", text) for text in own})
        others = [text for each in labels if each is not own for text in each]
        if len(patterns) <= _MOST_LABELS and not any(map(matcher(tuple(patterns)), others)):
            shapes[at] = patterns
    return shapes
