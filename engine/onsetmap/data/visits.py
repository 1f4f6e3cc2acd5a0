"""Emergency-department visits with their chief complaints."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from onsetmap.axes import Int


@dataclass(frozen=True, eq=False)
class Visits:
    """Visits tallied by period, region and complaint text, sorted in that order.

    `period`, `region` and `complaint` index the data set's calendar, its regions and
    `complaints`. An empty complaint is the empty string.
    """

    complaints: tuple[str, ...]
    period: Int[np.ndarray, "row"]
    region: Int[np.ndarray, "row"]
    complaint: Int[np.ndarray, "row"]
    count: Int[np.ndarray, "row"]

    def head(self, periods: int) -> "Visits":
        kept = slice(int(np.searchsorted(self.period, periods)))
        used = np.bincount(self.complaint[kept], minlength=len(self.complaints)) > 0
        return replace(
            self,
            complaints=tuple(compress(self.complaints, used.tolist())),
            period=self.period[kept],
            region=self.region[kept],
            complaint=(np.cumsum(used) - 1)[self.complaint[kept]],
            count=self.count[kept],
        )
