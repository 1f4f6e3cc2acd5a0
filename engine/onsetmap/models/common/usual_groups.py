"""The table of groups, which is the same for every model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from onsetmap.data.strata import shares_of
from onsetmap.results import tables
from onsetmap.results.result import Result

_AXES = "date", "region", "stream"
_COLUMNS = ["date", "region", "variable", "group", "observed", "expected", "stream"]


def with_strata_table(result: Result) -> Result:
    """Each cell in alarm by group, against the map's shares outside alarms until then.

    A model that names who is affected in further cells has those listed too. A cell with no
    count has no groups.
    """
    data, listed = result.data, result.alarm.copy()
    if (strata := data.strata) is None:
        return result
    labels = data.calendar.iso_dates, data.regions.codes, data.counts.streams
    if (named := result.tables.get(tables.AFFECTED)) is not None:
        places = zip(labels, (named[axis] for axis in _AXES), strict=True)
        listed[tuple(pd.Index(own).get_indexer(column) for own, column in places)] = True
    listed &= ~np.isnan(result.observed)
    cells, at, parts = np.nonzero(listed), (strata.period, strata.region, strata.stream), []
    row = np.searchsorted(np.flatnonzero(listed), np.ravel_multi_index(at, listed.shape))
    where = {axis: np.array(own)[i] for axis, own, i in zip(_AXES, labels, cells, strict=True)}
    for group, (variable, names) in zip(strata.group, strata.groups.items(), strict=True):
        observed = np.zeros((len(cells[0]), len(names)))
        np.add.at(observed, (row[listed[at]], group[listed[at]]), strata.count[listed[at]])
        usual = strata.usual_cases(variable, result.alarm)[cells[0], cells[2]]
        columns = {axis: np.repeat(own, len(names)) for axis, own in where.items()} | {
            "variable": variable,
            "group": np.tile(names, len(observed)),
            "observed": observed.clip(0).ravel().astype(int),
            "expected": (result.expected[cells][:, None] * shares_of(usual)).ravel(),
        }
        parts.append(pd.DataFrame(columns)[_COLUMNS])
    table = pd.concat(parts).sort_values(["date", "region"], kind="stable", ignore_index=True)
    return replace(result, tables={**result.tables, tables.STRATA: table})
