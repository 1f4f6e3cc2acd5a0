"""How much more than Poisson counts the regions vary, apart from what the whole map does."""

import numpy as np

from onsetmap.axes import Float

Table = Float[np.ndarray, "period region series"]

_MOST_TIMES_MEDIAN = 5


def dispersion_within(counts: Table, usual: Table) -> float:
    """Variance over mean, given each period's total. `usual` is 0 where nothing was reported.

    Large counts weigh most, as they do in the evidence. Each period's part is capped, so that an
    outbreak in a few of them does not pass for noise. With nothing to compare it is 1.
    """
    due = usual.sum(axis=1, keepdims=True)
    share = usual / np.where(due > 0, due, 1)
    counts = np.where(usual > 0, counts, 0)
    fitted = counts.sum(axis=1, keepdims=True) * share
    squares = ((counts - fitted) ** 2).sum(axis=(1, 2))
    by_chance = (fitted * (1 - share)).sum(axis=(1, 2))
    known = by_chance > 1e-9
    if not known.any():
        return 1.0
    ratios = squares[known] / by_chance[known]
    return float(np.minimum(ratios, _MOST_TIMES_MEDIAN * np.median(ratios)).mean())
