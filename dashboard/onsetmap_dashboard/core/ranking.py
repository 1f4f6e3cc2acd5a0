"""Where to look first in a result."""

import numpy as np

from onsetmap import Result
from onsetmap.remembering import remembered

BYSTANDER_MEANS = "Named in a joint alarm, but barely above expectation beside the real cause"


@remembered
def period_worth_seeing(result: Result, stream: int) -> int:
    """The latest period if it has an alarm; else the largest outbreak, half way through its spread.

    With no alarm at all, the latest period that has a score.
    """
    alarms = result.alarm[:, :, stream]
    scored = np.flatnonzero(~np.isnan(result.score[:, :, stream]).all(axis=1))
    latest = int(scored[-1]) if len(scored) else len(alarms) - 1
    if alarms[latest].any() or not alarms.any():
        return latest
    excess = np.nan_to_num(result.observed[:, :, stream] - result.expected[:, :, stream])
    peak = int(np.argmax(np.where(alarms, np.maximum(excess, 0) + 1, 0).sum(axis=1)))
    spread = alarms[: peak + 1].sum(axis=1)
    smaller = np.flatnonzero(spread < spread[peak] / 2)
    return int(smaller[-1]) + 1 if len(smaller) else 0
