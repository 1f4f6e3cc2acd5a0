"""Whether the periods that trained the baseline can pass for quiet ones."""

import numpy as np

from onsetmap.models.stcar.design import Design
from onsetmap.models.stcar.settings import Timing
from onsetmap.results.result import Check

_NAME = "The training periods were steady"
_MOST_CHANGE = 2
_DEVIATIONS = 4


def training_check(design: Design, timing: Timing) -> Check:
    """It fails while an outbreak in training would still weigh on the latest chances."""
    span = slice(0, timing.training)
    cases = design.midpoints(span)
    exposure = design.exposure[span] * np.isfinite(cases)
    totals, reported = (
        np.array([half.sum(axis=0) for half in np.array_split(grid, 2)])
        for grid in (np.nan_to_num(cases), exposure)
    )
    # Each region's halves are put on the footing of its less reported one.
    early, late = (totals * reported.min(axis=0) / reported.clip(1e-12)).sum(axis=1)
    high, low = max(early, late), min(early, late)
    if high - _DEVIATIONS * np.sqrt(high) <= _MOST_CHANGE * low:
        return Check(_NAME, True, "The map's counts did not clearly double or halve in them.")
    change = "more than doubled" if late > early else "fell by more than half"
    return Check(
        _NAME,
        design.periods > timing.training + timing.memory,
        f"The map's counts {change} during training, so the baseline may have learnt an "
        f"outbreak. Scores in the next {timing.memory} periods may be too low. Start the data "
        "at a quiet time.",
    )
