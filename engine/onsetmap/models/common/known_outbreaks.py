"""Keeping known outbreaks out of a baseline, only in the periods after they were marked."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from onsetmap.axes import Bool
from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset

Known = Bool[np.ndarray, "period region stream"]


def known_stretches(data: Dataset, first: int = 0) -> Iterator[tuple[range, Known]]:
    """The periods from `first` on, split at each marking, with the cells known in each stretch.

    There is always at least one stretch, which may be empty.
    """
    stop = len(data.calendar)
    if not data.known_outbreaks:
        yield range(first, stop), np.zeros(data.counts.values.shape, bool)
        return
    known_from = data.known_outbreak_from()
    markings = np.unique(known_from[(first < known_from) & (known_from < stop)])
    for start, end in pairwise([first, *markings.tolist(), stop]):
        yield range(start, end), known_from <= min(start, stop - 1)


def as_known_then(data: Dataset, compute: Callable[[Known], np.ndarray]) -> np.ndarray:
    """Each period's row of `compute`, given the outbreaks that were known in that period."""
    stretches = known_stretches(data)
    return np.concatenate([compute(known)[span.start : span.stop] for span, known in stretches])


def with_earlier_counts(values: Cells, known: Known, lag: int) -> Cells:
    """The counts, with each one in a known outbreak replaced by the one `lag` periods before.

    A moving baseline of that length then keeps the counts from before the outbreak, however long
    it lasts. Blanking them would leave a region with no baseline, and so unable to alarm.
    """
    if not known.any():
        return values
    values = values.copy()
    for period in np.flatnonzero(known.any(axis=(1, 2))):
        earlier = values[period - lag] if period >= lag else np.nan
        values[period] = np.where(known[period], earlier, values[period])
    return values
