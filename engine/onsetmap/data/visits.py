"""Emergency-department visits with their chief complaints."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Int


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
        kept = self.period < periods
        used, complaint = np.unique(self.complaint[kept], return_inverse=True)
        return replace(
            self,
            complaints=tuple(self.complaints[index] for index in used),
            period=self.period[kept],
            region=self.region[kept],
            complaint=complaint,
            count=self.count[kept],
        )
