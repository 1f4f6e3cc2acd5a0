"""The rows that the user asked for, less those that are not counts."""

import difflib
import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from onsetmap.axes import Bool
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.maps.region_matching import code_key
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report, quoted
from onsetmap.data.reading.parsing.synonyms import names_a_count, names_a_rate, role_of, says
from onsetmap.data.reading.parsing.text import tidy
from onsetmap.data.reading.parsing.verdicts import flag_meaning, names_a_status
from onsetmap.errors import InputError, listing, suggestion

Rows = Bool[np.ndarray, "row"]

FILTERED = "left out by data.filter or data.exclude"
NOT_COUNTS = "rates or percentages, not counts"
NO_ROW_LEFT = "No row is left after data.filter and data.exclude."
WHOLE_COLUMN = ("*",)

_MOST_COMPARED = 5000


class NothingSelected(InputError):
    """The filters leave no rows."""


def filtered_out(
    table: Table, options: ReadOptions, report: Report, is_update: bool = False
) -> Rows:
    unwanted = np.zeros(len(table), bool)
    for name, values in settings_by_column(table, options, "filter").items():
        matching = _matching(table, name, values)
        if not matching.any():
            raise NothingSelected(
                f"data.filter: no row has {listing(map(quoted, values))} in {quoted(name)}. "
                f"{suggestion(''.join(values[:1]), table.sample(name).labels)}"
            )
        unwanted |= ~matching
    for name, values in settings_by_column(table, options, "exclude").items():
        if values != WHOLE_COLUMN:
            unwanted |= _matching(table, name, values)
    if unwanted.all():
        raise NothingSelected(NO_ROW_LEFT)
    for option in ("exclude",) if is_update else ("exclude", "filter"):
        for name, values in settings_by_column(table, options, option).items():
            labels = table.column(name).labels if values else []
            idle = [value for value in values if not any(map(matcher((value,)), labels))]
            others = [text for text in labels[:_MOST_COMPARED] if not matcher(values)(text)]
            # One day's file may well lack a value, so a feed hears only of a near miss.
            if idle and (not is_update or (len(idle) == len(values) and _nearest(idle, others))):
                report.warnings.append(describe_idle(option, idle, f" in {quoted(name)}", others))
    return unwanted


def describe_idle(option: str, values: list[str], where: str, labels: list[str]) -> str:
    """The warning for values of a setting that no row has."""
    near = _nearest(values, labels[:_MOST_COMPARED])
    ending = f", but some have {quoted(near)}" if near else ", so that changes nothing"
    return f"data.{option}: no row has {listing(map(quoted, values))}{where}{ending}."


def _nearest(values: list[str], labels: list[str]) -> str | None:
    matches = (difflib.get_close_matches(value, labels, 1, 0.8) for value in values[:5])
    return next((near[0] for near in matches if near), None)


def filters_keep_the_dates(options: ReadOptions) -> bool:
    """Whether the filters choose kinds of case, so that other rows still show what is covered."""
    names = (*options.filter, *options.exclude)
    return all(
        role_of(name) in ("stream", "region", "state", "stratum")
        or names_a_status(name)
        or flag_meaning(name)
        for name in names
    )


def filters_by_disease(options: ReadOptions) -> bool:
    return any(role_of(name) == "stream" for name in (*options.filter, *options.exclude))


def settings_by_column(
    table: Table, options: ReadOptions, option: str
) -> dict[str, tuple[str, ...]]:
    """The values of `filter`, `exclude` or `known_values`, under the file's own column names."""
    found: dict[str, tuple[str, ...]] = {}
    for wanted, values in getattr(options, option).items():
        try:
            name = table.find(wanted, option)
        except InputError:
            # A feed's later file may lack a column that was only being watched.
            if option != "known_values":
                raise
        else:
            found[name] = (*found.get(name, ()), *values)
    return found


@lru_cache(maxsize=256)
def matcher(values: tuple[str, ...]) -> Callable[[str], bool]:
    """A test for any of these values, in any case and with `*` as a wildcard."""
    keys = [code_key(tidy(value)) for value in values]
    pattern = re.compile(
        "|".join(".*".join(map(re.escape, re.split(r"\*+", key, maxsplit=3))) for key in keys)
    )
    return lambda text: bool(values and pattern.fullmatch(code_key(text)))


def _matching(table: Table, name: str, values: tuple[str, ...]) -> Rows:
    return table.column(name).where(matcher(values)) if values else np.zeros(len(table), bool)


def rate_rows(table: Table, unwanted: Rows) -> Rows:
    """The rows that a unit or indicator column marks as rates or percentages."""
    rates, names = np.zeros(len(table), bool), table.names[:60]
    for name in names:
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
            # Beside a column of cases and one of rates, the unit is that of the rates.
            has_cases = any(says(own, "cases") and role_of(own) != "rate" for own in names)
            if has_cases and "rate" in map(role_of, names):
                return np.zeros_like(rates)
            row = int((marked & ~unwanted).argmax())
            raise InputError(
                f"The values are percentages or rates, not counts: {quoted(name)} is "
                f"{quoted(column[row])} in row {table.rows[row]}, and no row is a count. "
                "The models need numbers of cases, so export those instead."
            )
    return rates
