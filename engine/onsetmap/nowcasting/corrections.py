"""Withdrawals that mend a mistake, as against those that are a feed's habit.

A withdrawal far larger than any lately seen says that the cases were never there. From its morning
on, delays are learnt as if they had never been reported. What earlier mornings knew stays.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onsetmap.data.sparse import Rows
from onsetmap.nowcasting.reports import Reports

# A withdrawal is ordinary up to this many times the largest ordinary one lately, plus one case.
_GROWTH = 2


class Corrections(NamedTuple):
    """From `morning` on, `amount` is taken off the count in `row` of the reports. It is sorted."""

    morning: Rows
    row: Rows
    amount: Rows

    def applied(self, reports: Reports, morning: int) -> Reports:
        made = slice(np.searchsorted(self.morning, morning, "right"))
        if not made.stop:
            return reports
        count = reports.count.copy()
        revision = count if reports.revision is reports.count else reports.revision.copy()
        for column in (count,) if revision is count else (count, revision):
            np.subtract.at(column, self.row[made], self.amount[made])
        return replace(reports, count=count, revision=revision)


def find_corrections(reports: Reports) -> Corrections:
    """Cancel each withdrawal's excess against its count's earlier reports, the largest first."""
    found, left = [], dict[int, int]()
    for row, excess in _excesses(reports):
        morning, period = int(reports.reported[row]), reports.period[row]
        span = reports.between(period, morning)
        is_own = (reports.period[span] == period) & (reports.region[span] == reports.region[row])
        earlier = (span.start + np.flatnonzero(is_own)).tolist()
        left |= {at: int(reports.revision[at]) for at in earlier if at not in left}
        for at in sorted(earlier, key=lambda at: -left[at]):
            if (amount := min(left[at], excess)) > 0:
                found += [(morning, at, amount), (morning, row, -amount)]
                left[at], excess = left[at] - amount, excess - amount
    return Corrections(*np.array(found, np.int64).reshape(-1, 3).T)


def _excesses(reports: Reports) -> list[tuple[int, int]]:
    """The rows that withdraw more than was ordinary on their morning, and by how much."""
    rows = np.flatnonzero(reports.revision < 0)
    mornings, firsts = np.unique(reports.reported[rows], return_index=True)
    found, largest, last = list[tuple[int, int]](), 0.0, 0
    for morning, own in zip(mornings.tolist(), np.split(rows, firsts[1:]), strict=False):
        largest *= 0.5 ** ((morning - last) / reports.scales.slow)
        ordinary, sizes = 1 + int(_GROWTH * largest), -reports.revision[own]
        is_stray = sizes > ordinary
        found += zip(own[is_stray].tolist(), (sizes[is_stray] - ordinary).tolist(), strict=True)
        largest, last = max(largest, min(int(sizes.max()), ordinary)), morning
    return found
