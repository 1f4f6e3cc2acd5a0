"""The reporting triangle: counts by date and by the date when they became known."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Int

from onsetmap.data.counts import Cells
from onsetmap.data.sparse import Rows, summed_rows


@dataclass(frozen=True, eq=False)
class Triangle:
    """Changes to the counts, sorted by `reported`, `period`, `region` and `stream`.

    A cell's rows add up to its count. Missing and suppressed cells have no rows.

    Attributes:
        reported: The period in which the change became known. It is never before `period`.
        count: Negative where cases were withdrawn, and never zero.
        since: The first period whose reports were seen as they came. What was known before it is
            one snapshot, whose rows have `reported == period` and say nothing of delays.
    """

    reported: Rows
    period: Rows
    region: Rows
    stream: Rows
    count: Rows
    since: int = 0

    @classmethod
    def of(
        cls, reported: Rows, period: Rows, region: Rows, stream: Rows, count: Rows, since: int = 0
    ) -> "Triangle":
        """From rows in any order. Rows for the same cell and report period are added."""
        (reported, period, region, stream), count = summed_rows(
            [reported, period, region, stream], count
        )
        return cls(reported, period, region, stream, count, since)

    @property
    def delay(self) -> Rows:
        return self.reported - self.period

    def head(self, periods: int) -> "Triangle":
        """What had been reported by the end of the first `periods` periods."""
        kept = slice(int(np.searchsorted(self.reported, periods)))
        return replace(self._rows(kept), since=min(self.since, periods))

    def only(self, stream: int) -> "Triangle":
        own = self._rows(self.stream == stream)
        return replace(own, stream=np.zeros_like(own.stream))

    def merged(self, group_of: Int[np.ndarray, "region"]) -> "Triangle":
        region = group_of[self.region]
        return Triangle.of(self.reported, self.period, region, self.stream, self.count, self.since)

    def totals(self, like: Cells, longest_delay: int | None = None) -> Cells:
        """The counts, missing where `like` is. A delay of 0 gives each as its own period ended.

        Withdrawals can outrun the cases known so far. Such a count is 0.
        """
        rows = self if longest_delay is None else self._rows(self.delay <= longest_delay)
        cell = np.ravel_multi_index((rows.period, rows.region, rows.stream), like.shape)
        sums = np.bincount(cell, rows.count, like.size).reshape(like.shape)
        return np.where(np.isnan(like), np.nan, np.maximum(sums, 0))

    def arrays(self) -> dict[str, np.ndarray]:
        """Every field, for storage and for fingerprints."""
        return {name: np.asarray(value) for name, value in vars(self).items()}

    def _rows(self, which: slice | np.ndarray) -> "Triangle":
        columns = (self.reported, self.period, self.region, self.stream, self.count)
        reported, period, region, stream, count = (column[which] for column in columns)
        return Triangle(reported, period, region, stream, count, self.since)
