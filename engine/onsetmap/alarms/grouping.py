"""Which alarms touch in space and time, and so are one signal."""

import numpy as np
from jaxtyping import Int
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from onsetmap.data.calendar import Period

# An alarm joins a signal if it is declared at most this many periods after the signal's last.
GRACE: dict[Period, int] = {"day": 7, "week": 2, "month": 1, "year": 1}

Alarms = Int[np.ndarray, "alarm"]


def group_alarms(
    region: Alarms, declared: Alarms, last: Alarms, neighbours: sparse.csr_array, grace: int
) -> Alarms:
    """Each alarm's signal, numbered from 0. The alarms are of one stream, in any order.

    Two alarms touch if their regions are the same or neighbours, and the later is declared no more
    than `grace` periods after the last period of the earlier.
    """
    if not len(region):
        return np.zeros(0, int)
    order = np.lexsort((declared, region))
    # On one axis, with each region's periods clear of the next region's.
    span = int(max(last.max(), declared.max())) + grace + 1
    origin = region[order].astype(np.int64) * span
    begins = origin + declared[order]
    reach = np.maximum.accumulate(origin + last[order] + grace)
    alarm, beside = neighbours[region[order]].nonzero()
    moment = beside.astype(np.int64) * span + declared[order][alarm]
    other = np.searchsorted(begins, moment, "right") - 1
    touches = (other >= 0) & (reach[other] >= moment)
    recurs = np.flatnonzero(reach[:-1] >= begins[1:])
    pairs = np.r_[alarm[touches], recurs], np.r_[other[touches], recurs + 1]
    links = sparse.coo_array((np.ones(len(pairs[0])), pairs), shape=(len(region), len(region)))
    signal = np.empty(len(region), int)
    signal[order] = connected_components(links, directed=False)[1]
    return signal


def with_whole_map(neighbours: sparse.csr_array) -> sparse.csr_array:
    """With the whole map as one more region, beside every other."""
    every = np.ones((neighbours.shape[0], 1))
    return sparse.csr_array(sparse.block_array([[neighbours, every], [every.T, None]]))
