"""The reporting triangle of a file that has report dates."""

from dataclasses import replace

import numpy as np

from onsetmap.axes import Float, Int
from onsetmap.data.counts import Cells
from onsetmap.data.reading.counts.values import Values
from onsetmap.data.reading.dates.timeline import Timeline
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Question, Report
from onsetmap.data.triangle import Triangle
from onsetmap.errors import InputError

Index = Int[np.ndarray, "record"]
Amounts = Float[np.ndarray, "record"]

_SAMPLE_ROWS = 200_000


def successive(series: Index, time: Index) -> tuple[Index, Index]:
    """The positions of the records that follow another of their series, and of those others."""
    order = np.lexsort((time, series))
    follows = np.flatnonzero(series[order][1:] == series[order][:-1])
    return order[follows + 1], order[follows]


def rises(totals: Amounts, series: Index, time: Index) -> Amounts:
    """What each total adds to the one before it in its series."""
    later, earlier = successive(series, time)
    added = totals.copy()
    added[later] -= totals[earlier]
    return added


def holds_versions(
    records: Records, cell: Index, day: Index, values: Values, options: ReadOptions, report: Report
) -> bool:
    """Whether each row gives its date's whole count so far, and not what was newly reported."""
    if records.columns.is_list:
        return False
    if options.report_counts is None:
        rows = np.flatnonzero(records.live)
        rows = rows[cell[rows] % (len(rows) // _SAMPLE_ROWS + 1) == 0]
        keys, inverse = np.unique(np.stack([cell[rows], day[rows]]), axis=1, return_inverse=True)
        counts = np.bincount(inverse, values.cases[rows])
        later, earlier = successive(*keys)
        # New reports dwindle as a date recedes, while a count so far hardly ever falls.
        telling = counts[earlier] >= 3
        falls = (counts[later] < 0.9 * counts[earlier])[telling]
        if len(falls) >= 10 and falls.mean() < 0.1:
            raise Question(
                "A date's count hardly ever falls from one report date to the next. Set "
                "data.report_counts to 'so-far' if each row holds its date's whole count as then "
                "known, or to 'new' if it holds only the newly reported cases.",
                "report_counts",
                {"The whole count so far": "so-far", "Newly reported cases": "new"},
            )
        report.choices["report_counts"] = "new"
    return options.report_counts == "so-far"


def as_changes(records: Records, cell: Index, day: Index, values: Values) -> Values:
    """Counts so far as the change in each. A count that is not a plain number changes nothing."""
    rows = np.flatnonzero(records.live & (values.low == values.high))
    series = cell[rows].astype(np.int64)
    for name in records.columns.strata:
        column = records.other(name)
        series = np.unique(series * len(column.texts) + column.codes[rows], return_inverse=True)[1]
    # Rows of one series and one day are parts, so their sum is the count so far.
    keys, first, inverse = np.unique(
        np.stack([series, day[rows]]), axis=1, return_index=True, return_inverse=True
    )
    changes = np.zeros(len(cell))
    changes[rows[first]] = rises(np.bincount(inverse, values.cases[rows]), *keys)
    is_known = np.isin(cell, cell[rows])
    low, high = (np.where(is_known, changes, bound) for bound in (values.low, values.high))
    return Values(low, high, changes)


def triangle_of(
    reported: Index, cell: Index, cases: Amounts, counts: Cells, since: int
) -> Triangle:
    """From the records in use. `cell` is a position in the flattened `counts`."""
    known = np.isfinite(counts.ravel()[cell])
    period, region, stream = np.unravel_index(cell[known], counts.shape)
    return Triangle.of(reported[known], period, region, stream, cases[known], since)


def triangle_options(options: ReadOptions) -> ReadOptions:
    """A triangle has no row where nothing was reported, and withdrawals can outrun its cases."""
    if options.cumulative:
        raise InputError(
            "Running totals are not read by report date. If each row holds its own date's count "
            "as then known, set data.report_counts = 'so-far' in place of data.cumulative."
        )
    options = options.settled(absent_rows="zero", absent_dates="zero")
    return options.model_copy(update={"negatives": "zero"})


def with_first_version_as_snapshot(timeline: Timeline, live: np.ndarray) -> tuple[Timeline, int]:
    """The first version holds all that came before it, and so says nothing of delays."""
    assert timeline.reported is not None
    since = int(timeline.reported[live].min())
    reported = np.where(timeline.reported == since, timeline.summed_period(), timeline.reported)
    return replace(timeline, reported=reported), since
