"""Counts on the grid of periods, regions and streams, while they are still being worked on."""

from dataclasses import dataclass

import numpy as np

from onsetmap.axes import Bool, Int
from onsetmap.data.counts import Cells, Intervals
from onsetmap.data.reading.counts.values import Values
from onsetmap.data.reading.parsing.report import Report, SetAside, plural

CellMask = Bool[np.ndarray, "period region stream"]

PARTS_MISSING = "part of a count whose other parts are missing"


@dataclass(eq=False)
class Tally:
    """`low` and `high` bound each count, and are NaN where it is missing.

    `held` is the cases that the file put in each cell, whether or not they can be used.
    """

    low: Cells
    high: Cells
    held: Cells

    @classmethod
    def of(cls, cell: np.ndarray, values: Values, shape: tuple[int, int, int]) -> "Tally":
        size = int(np.prod(shape))

        def summed(part: np.ndarray) -> Cells:
            return np.bincount(cell, part, size).astype(float, copy=False).reshape(shape)

        held = summed(values.cases)
        if np.array_equal(values.low, values.high) and np.array_equal(values.low, values.cases):
            return cls(held.copy(), held.copy(), held)
        return cls(summed(values.low), summed(values.high), held)

    def blank(self, cells: np.ndarray) -> None:
        self.low[cells] = self.high[cells] = np.nan

    def discard(self, cells: np.ndarray, reason: str, report: Report) -> None:
        """Make cells missing, and account for the cases that they held."""
        if cases := int(self.held[cells].sum()):
            report.set_aside.append(SetAside(reason, 0, cases))
        self.held[cells] = 0
        self.blank(cells)

    def summed(self, starts: Int[np.ndarray, "period"]) -> "Tally":
        """Into longer periods. One missing day makes its period missing."""
        return Tally(*(np.add.reduceat(part, starts) for part in (self.low, self.high, self.held)))

    def settle_negatives(self, rule: str, report: Report) -> None:
        negative = (self.low < 0) & (self.high <= 0)
        if negative.any():
            effect = {
                "missing": "treated as missing; data.negatives can be zero or carry",
                "zero": "set to zero",
                "carry": "taken off the counts that follow",
            }
            report.warnings.append(
                f"{plural(int(negative.sum()), 'negative count')} (corrections): {effect[rule]}."
            )
            before = self.held.sum()
            if rule == "carry":
                exact = self.low == self.high
                running = np.maximum(np.where(exact, self.low, 0).cumsum(axis=0), 0)
                carried = np.diff(np.maximum.accumulate(running), axis=0, prepend=0)
                self.low[exact] = self.high[exact] = self.held[exact] = carried[exact]
            self.held[negative] = 0
            self.low[negative] = self.high[negative] = np.nan if rule == "missing" else 0
            if cases := int(before - self.held.sum()):
                report.set_aside.append(SetAside("negative corrections", 0, cases))
        np.maximum(self.low, 0, out=self.low)

    def finished(self, report: Report) -> tuple[Cells, Intervals | None]:
        """The plain counts, and the ranges."""
        ranged = self.low < self.high
        ranges = None
        if ranged.any():
            ranges = Intervals(*(np.where(ranged, part, np.nan) for part in (self.low, self.high)))
        self.discard(ranged, "added to a suppressed count, and kept in its range", report)
        self.discard(np.isnan(self.low), PARTS_MISSING, report)
        report.cases_used = int(np.nansum(self.low))
        return self.low, ranges
