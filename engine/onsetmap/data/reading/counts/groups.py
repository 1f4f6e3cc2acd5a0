"""Giving each record its group in each variable of `data.strata`."""

from typing import NamedTuple

import numpy as np

from onsetmap.axes import Int
from onsetmap.data.reading.counts.age_units import with_units
from onsetmap.data.reading.dates.parse import NO_DAY, read_other_dates
from onsetmap.data.reading.layout.records import Mask, Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import ages, limits
from onsetmap.data.reading.parsing.numbers import is_mark
from onsetmap.data.reading.parsing.report import Report, plural, quoted
from onsetmap.data.reading.parsing.synonyms import says
from onsetmap.data.reading.parsing.text import Column, is_total, is_unknown, plain, words
from onsetmap.data.strata import UNKNOWN_GROUP
from onsetmap.errors import InputError, listing

Index = Int[np.ndarray, "record"]


class Variable(NamedTuple):
    """One way of grouping people. The last of its `groups` is always the unknown one."""

    name: str
    groups: tuple[str, ...]
    ordered: bool
    group: Index


def read_variables(
    records: Records, used: Mask, day: Index, options: ReadOptions, report: Report
) -> list[Variable]:
    """The groups are those of the records in `used`. `day` is each record's date."""
    variables = []
    for name in records.columns.strata:
        column = records.other(name)
        if ages.names_a_birth_date(name):
            variables.append(_from_births(records, name, used, day, options, report))
        elif ages.names_an_age(name) and (
            timed := with_units(records, name, used, options, report)
        ):
            variables.append(_from_ages(name, timed, used, options, report))
        elif _holds_single_ages(name, column, used, options, report):
            variables.append(_from_ages(name, column, used, options, report))
        else:
            variables.append(_from_labels(name, column, used))
    if len({variable.name for variable in variables}) < len(variables):
        raise InputError("data.strata names both an age and a birth date. Keep one of them.")
    return variables


def _is_unstated(label: str) -> bool:
    if words(label) in ("other", "homeless", "none") or len(words(label)) == 1:
        return False
    return is_unknown(label) or is_total(label) or (is_mark(label) and not ages.age_span(label))


def _holds_single_ages(
    name: str, column: Column, used: Mask, options: ReadOptions, report: Report
) -> bool:
    if not ages.names_an_age(name):
        return False
    if options.age_bands:
        return True
    spans = [ages.age_span(column.labels[at]) for at in np.flatnonzero(column.frequencies(used))]
    single = [span.low == span.high for span in spans if span]
    # Groups are often numbered, or named by their first year.
    is_coded = says(name, r"\w*(group|grp|gruppe)|band|cat\w*|class|range|code|grupo|faixa")
    return not is_coded and sum(single) > len(single) / 2


def _from_ages(
    name: str, column: Column, used: Mask, options: ReadOptions, report: Report
) -> Variable:
    unit = next((unit for unit in ("months", "weeks", "days") if says(name, unit)), "")
    spans = [
        ages.age_span(f"{label} {unit}".strip()) or (ages.age_span(label) if unit else None)
        for label in column.labels
    ]
    bands = ages.bands_from(options.age_bands or ages.AGE_BANDS)

    def band_of(span: ages.AgeSpan | None) -> int:
        fits = (
            at
            for at, band in enumerate(bands.values())
            if span and band.low <= span.low and span.high <= band.high
        )
        return next(fits, len(bands))

    index = np.array([*map(band_of, spans)], np.int32)
    frequencies = column.frequencies(used)
    odd = [
        at
        for at in np.flatnonzero(frequencies * (index == len(bands)))
        if not _is_unstated(column.labels[at])
    ]
    if odd:
        report.warnings.append(
            f"In {plural(int(frequencies[odd].sum()), 'row')}, {quoted(name)} fits no age group "
            f"({listing(quoted(column.labels[at]) for at in odd)}): counted as unknown."
        )
    _note_bands(name, bands, options, report)
    return Variable(name, (*bands, UNKNOWN_GROUP), True, index[column.codes])


def _from_births(
    records: Records, name: str, used: Mask, day: Index, options: ReadOptions, report: Report
) -> Variable:
    born, unreadable = read_other_dates(records, name, options, report)
    known = used & (born.day != NO_DAY)
    years = (_as_number(day[known]) - _as_number(born.day[known])) // 10_000
    if not any(len(part) == 4 for part in words(records.other(name)[known.argmax()]).split()):
        # A year of two digits that is still to come lies in the century before.
        years = np.where(years < 0, years + 100, years)
    bands = ages.bands_from(options.age_bands or ages.AGE_BANDS)
    band = np.searchsorted([span.low for span in bands.values()], years, "right") - 1
    possible = (years >= 0) & (years <= ages.OLDEST)
    group = np.full(len(day), len(bands), np.int32)
    group[known] = np.where(possible, band, len(bands))
    if len(odd := np.union1d(np.flatnonzero(unreadable & used), np.flatnonzero(known)[~possible])):
        report.warnings.append(
            f"In {plural(len(odd), 'row')}, first in row {records.row(odd[0])}, {quoted(name)} is "
            "not a possible birth date: the age is counted as unknown."
        )
    _note_bands(name, bands, options, report)
    return Variable("age", (*bands, UNKNOWN_GROUP), True, group)


def _as_number(day: Index) -> Index:
    """Days written like 20240304, so that whole years between two are their ten thousands."""
    dates = day.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    return year * 10_000 + month * 100 + (dates - months).astype(np.int64)


def _note_bands(
    name: str, bands: dict[str, ages.AgeSpan], options: ReadOptions, report: Report
) -> None:
    if not options.age_bands:
        report.choices["age_bands"] = ages.AGE_BANDS
        report.assumptions.append(
            f"Ages from {quoted(name)} are grouped as {', '.join(bands)}; data.age_bands "
            "changes that."
        )


def _from_labels(name: str, column: Column, used: Mask) -> Variable:
    """Spellings that differ only in case or accents are one group, under the commonest of them."""
    frequencies = column.frequencies(used)
    present = np.argsort(-frequencies, kind="stable")[: np.count_nonzero(frequencies)]
    limits.require_at_most(
        len(present), limits.GROUPS, f"groups in {quoted(name)}", "Is data.strata right?"
    )
    keys = {at: plain(column.labels[at]).rstrip(".") for at in present}
    if ages.names_a_sex(name):
        initials = {"m": "male", "f": "female", "u": ""}
        keys = {at: initials.get(key, key) for at, key in keys.items()}
    keys = {at: key for at, key in keys.items() if not _is_unstated(key)}
    spelling = {key: column.labels[at] for at, key in reversed(keys.items())}
    spans = {key: ages.age_span(key) for key in spelling}
    is_age = ages.names_an_age(name) or all(s and s.low < s.high for s in spans.values())
    ordered = is_age and any(spans.values())

    def rank(key: str) -> tuple[int, int, str]:
        span = spans[key] if ordered else None
        return (span.high, span.low, key) if span else (ages.OLDEST + 1, 0, key)

    order = sorted(spelling, key=rank)
    index = np.full(len(column.texts), len(order), np.int32)
    index[list(keys)] = [order.index(key) for key in keys.values()]
    groups = (*(spelling[key] for key in order), UNKNOWN_GROUP)
    return Variable(name, groups, ordered, index[column.codes])
