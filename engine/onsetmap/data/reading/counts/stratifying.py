"""The counts by group, made to add up to the counts themselves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onsetmap.axes import Float, Int
from onsetmap.data.counts import Cells
from onsetmap.data.reading.counts import duplicates
from onsetmap.data.reading.counts.groups import Variable
from onsetmap.data.reading.counts.triangles import rises
from onsetmap.data.reading.counts.values import Values
from onsetmap.data.reading.layout.records import TOTAL_ROWS, Mask, Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report, plural, quoted
from onsetmap.data.reading.parsing.text import is_total
from onsetmap.data.sparse import summed_rows
from onsetmap.data.strata import Strata
from onsetmap.data.triangle import Triangle
from onsetmap.errors import InputError, listing

Index = Int[np.ndarray, "record"]
Amounts = Float[np.ndarray, "record"]


class Placed(NamedTuple):
    """Where each record is counted.

    Attributes:
        fine_cell: Its position in the flattened grid of the file's own periods.
        cell: The same, once those are summed to the data set's periods.
        reported: The period in which it became known.
    """

    fine_cell: Index
    cell: Index
    reported: Index


def rows_without_totals(
    records: Records, cell: Index, values: Values, has_times: bool, options: ReadOptions
) -> Mask | None:
    """The records that give the groups, if the file has rows such as `All ages` beside them."""
    names = records.columns.strata
    if records.columns.is_list or not names:
        return None
    totals = np.array([records.other(name).where(is_total) & records.live for name in names])
    if not totals.any():
        return None
    finest = replace(records, fate=records.fate.copy(), reasons=[*records.reasons])
    finest.set_aside(np.flatnonzero(totals.any(axis=0)), TOTAL_ROWS)
    if not finest.live.any():
        raise InputError(
            f"Every row is a total in one of {listing(map(quoted, names))}. Name in data.strata "
            "only columns that the counts are split by together."
        )
    duplicates.resolve_repeats(finest, cell, values, has_times, options, Report())
    return finest.live


def rises_by_group(
    values: Values, used: Mask, placed: Placed, cells_a_period: int, variables: list[Variable]
) -> Amounts:
    """Each group's running total as its rises."""
    totals, used = values.cases, used & (values.low == values.high)
    period, series = np.divmod(placed.fine_cell[used], cells_a_period)
    for variable in variables:
        series = series.astype(np.int64) * len(variable.groups) + variable.group[used]
    keys, first, inverse = np.unique(
        np.stack([series, period]), axis=1, return_index=True, return_inverse=True
    )
    added = np.zeros(len(totals))
    added[np.flatnonzero(used)[first]] = rises(np.bincount(inverse, totals[used]), *keys)
    return added


def strata_of(
    variables: list[Variable],
    used: Mask,
    placed: Placed,
    cases: Amounts,
    counts: Cells,
    triangle: Triangle | None,
    report: Report,
) -> Strata:
    """Whatever part of a count its groups do not explain goes to the unknown group."""
    flat, cell, reported = counts.ravel(), placed.cell, placed.reported
    rows = np.flatnonzero(used)
    rows = rows[np.isfinite(flat[cell[rows]])]
    keys = [reported[rows], cell[rows], *(variable.group[rows] for variable in variables)]
    (when, where, *group), count = summed_rows(keys, cases[rows])
    if triangle:
        whole = triangle.reported, _cells_of(triangle, counts.shape), triangle.count
    else:
        filled = np.flatnonzero(flat > 0)
        whole = filled // counts[0].size, filled, flat[filled]
        unsound = np.bincount(where, count, flat.size) > flat
        unsound[where[count < 0]] = True
        if unsound.any():
            report.warnings.append(
                f"In {plural(int(unsound.sum()), 'cell')}, a group is negative or the groups "
                "exceed the count. The count is kept, with its cases' groups unknown."
            )
        sound = ~unsound[where]
        when, where, count, *group = (part[sound] for part in (when, where, count, *group))
    (rest_when, rest_where), rest = summed_rows(
        [np.r_[whole[0], when], np.r_[whole[1], where]], np.r_[whole[2], -count]
    )
    group = [
        np.r_[own, np.full(len(rest), len(variable.groups) - 1)]
        for own, variable in zip(group, variables, strict=True)
    ]
    period, region, stream = np.unravel_index(np.concatenate([where, rest_where]), counts.shape)
    strata = Strata(
        groups={variable.name: variable.groups for variable in variables},
        ordered=tuple(variable.name for variable in variables if variable.ordered),
        reported=np.r_[when, rest_when],
        period=period,
        region=region,
        stream=stream,
        group=np.stack(group),
        count=np.r_[count, rest],
        population={},
    ).tidied()
    groups = {
        name: own if len(own) == 1 or (index == len(own) - 1).any() else own[:-1]
        for (name, own), index in zip(strata.groups.items(), strata.group, strict=True)
    }
    return replace(strata, groups=groups)


def _cells_of(triangle: Triangle, shape: tuple[int, ...]) -> np.ndarray:
    return np.ravel_multi_index((triangle.period, triangle.region, triangle.stream), shape)


def people_by_group(
    people: Amounts,
    used: Mask,
    cell: Index,
    shape: tuple[int, ...],
    variables: list[Variable],
    strata: Strata,
) -> dict[str, np.ndarray]:
    """From a population on each row: the earliest figure for each region and group."""
    rows = np.flatnonzero(used & np.isfinite(people))
    rows = rows[np.argsort(cell[rows], kind="stable")]
    region = cell[rows] // shape[2] % shape[1]
    keys = np.stack([region, *(variable.group[rows] for variable in variables)])
    (region, *groups), first = np.unique(keys, axis=1, return_index=True)
    figures, found = people[rows[first]], {}
    for variable, group in zip(variables, groups, strict=True):
        # A figure that is the same for every group is the whole region's.
        pairs = np.unique(np.stack([region, figures]), axis=1)
        if pairs.shape[1] < 0.75 * len(figures) or pairs.shape[1] == len(np.unique(region)):
            continue
        size, at = shape[1] * len(variable.groups), region * len(variable.groups) + group
        sums = np.where(np.bincount(at, minlength=size), np.bincount(at, figures, size), np.nan)
        found[variable.name] = sums.reshape(shape[1], -1)[:, : len(strata.groups[variable.name])]
    return found


def population_on_each_row(records: Records, used: np.ndarray, options: ReadOptions) -> np.ndarray:
    wanted = np.bincount(records.source[used], minlength=len(records.table)) > 0
    people = np.full(len(wanted), np.nan)
    column = records.columns.covariates["population"]
    people[wanted] = records.table.take(wanted).numbers(column, True, options.decimal)
    return people[records.source]
