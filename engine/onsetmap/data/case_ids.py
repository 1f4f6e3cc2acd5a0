"""Which cases a feed has counted, so that it can tell one that is sent again."""

from dataclasses import dataclass, field

import numpy as np

from onsetmap.data.sparse import Rows


def _no_hashes() -> Rows:
    return np.zeros(0, np.uint64)


@dataclass(frozen=True, eq=False)
class CaseIds:
    """A row for each case that had an id. The ids themselves are not kept.

    Attributes:
        case: A hash of its id and its stream.
        details: A hash of those, its date and its region.
        day: Its date, in days since 1970.
    """

    case: Rows = field(default_factory=_no_hashes)
    details: Rows = field(default_factory=_no_hashes)
    day: Rows = field(default_factory=lambda: np.zeros(0, np.int32))

    def __len__(self) -> int:
        return len(self.case)

    def rows(self, which: np.ndarray) -> "CaseIds":
        return CaseIds(self.case[which], self.details[which], self.day[which])

    def followed_by(self, later: "CaseIds", replacing: bool) -> "CaseIds":
        """With a later file's cases. If it is `replacing`, they alone stand for its dates."""
        gone = np.isin(self.details, later.details)
        if replacing and len(later):
            gone |= (self.day >= later.day.min()) & (self.day <= later.day.max())
        parts = zip(vars(self.rows(~gone)).values(), vars(later).values(), strict=True)
        return CaseIds(*map(np.concatenate, parts))
