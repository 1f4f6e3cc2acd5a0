"""Tables of counts kept as rows of indices, beside the full grid."""

import math
from collections.abc import Sequence

import numpy as np

from onsetmap.axes import Int

Rows = Int[np.ndarray, "row"]


def summed_rows(keys: Sequence[Rows], count: Rows) -> tuple[list[Rows], Rows]:
    """One row for each combination of `keys` whose counts do not cancel, sorted by the keys."""
    if not len(count):
        return [np.zeros(0, np.int32) for _ in keys], np.zeros(0, np.int64)
    order = _order(keys)
    table = np.stack([np.asarray(key, np.int32)[order] for key in keys])
    first = np.flatnonzero(np.r_[True, (table[:, 1:] != table[:, :-1]).any(axis=0)])
    totals = np.add.reduceat(np.asarray(count, np.int64)[order], first)
    return list(table[:, first[totals != 0]]), totals[totals != 0]


def _order(keys: Sequence[Rows]) -> Rows:
    """Sorting one number for each row is several times quicker than sorting key by key."""
    sizes = [int(key.max()) + 1 for key in keys]
    if min(int(key.min()) for key in keys) < 0 or math.prod(sizes) >= 2**63:
        return np.lexsort(tuple(keys[::-1]))
    return np.argsort(np.ravel_multi_index([np.asarray(key, np.intp) for key in keys], sizes))
