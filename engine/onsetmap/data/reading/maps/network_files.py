"""The lookup table and the edge list that `[network]` names."""

import numpy as np
import scipy

from onsetmap.data.reading.files.attached import AttachedTable
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.maps.region_matching import NOWHERE, Places
from onsetmap.data.reading.parsing.report import about, quoted
from onsetmap.data.reading.parsing.text import is_total
from onsetmap.data.regions import Regions
from onsetmap.errors import InputError, listing


def read_groups(file: AttachedTable, regions: Regions) -> list[str]:
    """The group of each region. Rows for places off the map are ignored."""
    table = file.table()
    with about(file.name):
        region, group = _pair_of_columns(table, ("region", "group"))
        found = Places(regions.codes, regions.names).find_all(table.column(region))
        groups, labels = [""] * len(regions), table.column(group)
        for row in np.flatnonzero(found != NOWHERE):
            index, label = found[row], labels[row]
            if groups[index] not in ("", label):
                raise InputError(
                    f"Row {table.rows[row]}: {regions.codes[index]} is in both "
                    f"{quoted(groups[index])} and {quoted(label)}. Give each region one group."
                )
            groups[index] = label
        if lacking := [code for code, name in zip(regions.codes, groups, strict=True) if not name]:
            raise InputError(f"No group is given for {listing(lacking)}. Add a row for each.")
    return groups


def read_edges(file: AttachedTable, regions: Regions) -> "scipy.sparse.csr_array":
    """Links count both ways. One listed in both directions takes the mean of its weights."""
    table = file.table()
    with about(file.name):
        ends = _pair_of_columns(table, ("from", "to"), ("source", "target"))
        table = table.take(
            ~table.column(ends[0]).where(is_total) | table.column(ends[1]).where(bool)
        )
        one, other = (_regions_in(table, name, regions) for name in ends)
        weights = _weights(table, [name for name in table.names if name not in ends])
        _, first = np.unique(one.astype(np.int64) * len(regions) + other, return_index=True)
        if len(repeats := np.setdiff1d(np.arange(len(table)), first)):
            raise InputError(f"Row {table.rows[repeats[0]]} repeats an earlier link. Keep one.")
    kept, shape = one != other, (len(regions),) * 2
    total, listed = (
        scipy.sparse.csr_array((values[kept], (one[kept], other[kept])), shape)
        for values in (weights, np.ones(len(table)))
    )
    links = scipy.sparse.csr_array((total + total.T).multiply((listed + listed.T).power(-1)))
    links.eliminate_zeros()
    return links


def _pair_of_columns(table: Table, *choices: tuple[str, str]) -> list[str]:
    names = {name.casefold(): name for name in table.names}
    for choice in choices:
        if all(name in names for name in choice):
            return [names[name] for name in choice]
    raise InputError(
        f"The columns are {listing(table.names)}. Name two of them {' and '.join(choices[0])}."
    )


def _regions_in(table: Table, name: str, regions: Regions) -> np.ndarray:
    column = table.column(name)
    found = Places(regions.codes, regions.names).find_all(column)
    if (found == NOWHERE).any():
        row = int((found == NOWHERE).argmax())
        raise InputError(
            f"Row {table.rows[row]}: {quoted(column[row])} is not a region of the map. "
            "Use the map's codes or, after a merge, the groups' names."
        )
    return found


def _weights(table: Table, others: list[str]) -> np.ndarray:
    name = next((name for name in others if name.casefold() == "weight"), None)
    if name is None and others:
        raise InputError(f"Name the column of weights `weight`, or remove {listing(others)}.")
    weights = np.ones(len(table)) if name is None else table.numbers(name)
    if (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise InputError(f"Row {table.rows[bad.argmax()]}: a weight must be a number, 0 or more.")
    return weights
