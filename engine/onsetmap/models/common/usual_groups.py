"""The table of groups for a model that does not itself look at them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from onsetmap.data.strata import shares_of
from onsetmap.results import tables
from onsetmap.results.result import Result

_COLUMNS = ["date", "region", "variable", "group", "observed", "expected", "stream"]


def with_strata_table(result: Result) -> Result:
    """Each cell in alarm by group, against the map's shares outside alarms until then."""
    data = result.data
    if (strata := data.strata) is None or tables.STRATA in result.tables:
        return result
    cells, parts = np.nonzero(result.alarm), []
    period, _, stream = cells
    shape = result.alarm.shape
    at = (strata.period, strata.region, strata.stream)
    in_alarm = result.alarm[at]
    row = np.searchsorted(np.ravel_multi_index(cells, shape), np.ravel_multi_index(at, shape))
    for group, (variable, names) in zip(strata.group, strata.groups.items(), strict=True):
        observed = np.zeros((len(period), len(names)))
        np.add.at(observed, (row[in_alarm], group[in_alarm]), strata.count[in_alarm])
        usual = strata.usual_cases(variable, result.alarm)[period, stream]
        expected = result.expected[cells][:, None] * shares_of(usual)
        labels = (data.calendar.iso_dates, data.regions.codes, data.counts.streams)
        date, code, name = (
            np.repeat(np.array(own)[at], len(names)) for own, at in zip(labels, cells, strict=True)
        )
        values = (
            date,
            code,
            variable,
            np.tile(names, len(period)),
            observed.clip(0).ravel().astype(int),
            expected.ravel(),
            name,
        )
        parts.append(pd.DataFrame(dict(zip(_COLUMNS, values, strict=True))))
    table = pd.concat(parts).sort_values(["date", "region"], kind="stable", ignore_index=True)
    return replace(result, tables={**result.tables, tables.STRATA: table})
