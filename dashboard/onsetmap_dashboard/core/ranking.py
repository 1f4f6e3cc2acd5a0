"""Where to look first in a result."""

import numpy as np
from jaxtyping import Float

from onsetmap import Result
from onsetmap.data.regions import Regions
from onsetmap_dashboard.core.cache import remembered

_ALL_BUT_CERTAIN = 0.99
BYSTANDER_SHARE = 0.1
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


def is_bystander(result: Result, period: int, region: int, stream: int) -> bool:
    """Of a cell in alarm: whether the disease has next to no part in the joint evidence."""
    at, alone, share = (
        (period, region, stream),
        result.parts.single_score,
        result.parts.evidence_share,
    )
    if alone is None or share is None:
        return False
    return bool(alone[at] <= result.threshold and share[at] < BYSTANDER_SHARE)


def regions_named(regions: Regions, joined: str) -> np.ndarray:
    """A mask of the regions in a cluster's `regions`."""
    # Searching the joined text also finds a code that itself holds a bar.
    text = f"|{joined}|"
    return np.array([f"|{code}|" in text for code in regions.codes])


def graded(result: Result, period: int) -> Float[np.ndarray, "region stream"]:
    """Scores to rank by. Missing ones are lowest, and chances that read as >99% tie."""
    scores = np.where(np.isnan(result.score[period]), -np.inf, result.score[period])
    return (
        np.minimum(scores, _ALL_BUT_CERTAIN) if result.layers[0].kind == "probability" else scores
    )


def ranked_regions(result: Result, period: int, stream: int) -> np.ndarray:
    """Regions from most to least alarming. The excess of cases settles a tie."""
    excess = np.nan_to_num(result.observed[period] - result.expected[period])
    return np.lexsort((-excess[:, stream], -graded(result, period)[:, stream]))
