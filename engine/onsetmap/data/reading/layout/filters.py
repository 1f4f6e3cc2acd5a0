"""The rows that the user asked for, less those that are not counts."""

import difflib
import re

import numpy as np

from onsetmap.axes import Bool
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.maps.region_matching import code_key
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Question, Report, quoted
from onsetmap.data.reading.parsing.synonyms import names_a_count, names_a_rate, role_of, says
from onsetmap.data.reading.parsing.text import tidy, words
from onsetmap.errors import InputError, listing, suggestion

Rows = Bool[np.ndarray, "row"]

FILTERED = "left out by data.filter or data.exclude"
NOT_COUNTS = "rates or percentages, not counts"

_VERDICT = "results?|resultado|status|classification|cla?ss?ifica(cion|cao)|interpretation"
_NOT_A_CASE = re.compile(
    "neg|negativ[eo]?|negatif|not detected|non ?reactive|not a case|discarded|descartado|ruled out"
)


class NothingSelected(InputError):
    """The filters leave no rows."""


def filtered_out(table: Table, options: ReadOptions, report: Report) -> Rows:
    unwanted = np.zeros(len(table), bool)
    for wanted, values in options.filter.items():
        name = table.find(wanted, "filter")
        matching = _matching(table, name, values)
        if not matching.any():
            raise NothingSelected(
                f"data.filter: no row has {listing(map(quoted, values))} in {quoted(name)}. "
                f"{suggestion(''.join(values[:1]), table.sample(name).labels)}"
            )
        unwanted |= ~matching
    for wanted, values in options.exclude.items():
        name = table.find(wanted, "exclude")
        matching = _matching(table, name, values)
        unwanted |= matching
        for value in values if not matching.any() else ():
            if near := difflib.get_close_matches(value, table.sample(name).labels, 1, 0.8):
                report.warnings.append(
                    f"data.exclude: no row has {quoted(value)} in {quoted(name)}, but some have "
                    f"{quoted(near[0])}, and are counted."
                )
    if unwanted.all():
        raise NothingSelected("No row is left after data.filter and data.exclude.")
    return unwanted


def filters_keep_the_dates(options: ReadOptions) -> bool:
    """Whether the filters choose kinds of case, so that other rows still show what is covered."""
    names = (*options.filter, *options.exclude)
    return all(
        role_of(name) in ("stream", "region", "state", "stratum") or says(name, _VERDICT)
        for name in names
    )


def _matching(table: Table, name: str, values: tuple[str, ...]) -> Rows:
    if not values:
        return np.zeros(len(table), bool)
    keys = [code_key(tidy(value)) for value in values]
    pattern = re.compile(
        "|".join(".*".join(map(re.escape, re.split(r"\*+", key, maxsplit=3))) for key in keys)
    )
    return table.column(name).where(lambda text: pattern.fullmatch(code_key(text)))


def rate_rows(table: Table, unwanted: Rows) -> Rows:
    """The rows that a unit or indicator column marks as rates or percentages."""
    rates = np.zeros(len(table), bool)
    for name in table.names[:60]:
        describes = role_of(name) == "stream" or says(name, r"units?|display|\w*metric|statistic")
        if role_of(name) in ("complaint", "rate") or not (describes or role_of(name) is None):
            continue
        labels = table.sample(name, 300).labels
        if not describes and not (len(labels) < 6 and any(map(names_a_count, labels))):
            continue
        column = table.column(name)
        marked = column.where(names_a_rate)
        rates |= marked & ~unwanted
        if (rates | unwanted).all():
            row = int((marked & ~unwanted).argmax())
            raise InputError(
                f"The values are percentages or rates, not counts: {quoted(name)} is "
                f"{quoted(column[row])} in row {table.rows[row]}, and no row is a count. "
                "The models need numbers of cases, so export those instead."
            )
    return rates


def require_only_cases(table: Table, unused: list[str], options: ReadOptions) -> None:
    """A list from a laboratory or a registry may hold people who turned out not to be cases."""
    decided = {words(name) for name in (*options.filter, *options.exclude)}
    for name in unused:
        if says(name, _VERDICT) and words(name) not in decided:
            labels = table.column(name).labels[:1000]
            if others := [text for text in labels if _NOT_A_CASE.fullmatch(words(text))]:
                raise Question(
                    f"Each row would count as a case, but {quoted(name)} is {quoted(others[0])} in "
                    "some. List the values to leave out in data.exclude, or those to keep in "
                    "data.filter.",
                    "exclude",
                    {
                        "Leave those out": {**options.exclude, name: others},
                        "Count every row": {**options.exclude, name: []},
                    },
                )
