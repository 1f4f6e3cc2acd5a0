"""Which regions to look at first."""

import numpy as np
from jaxtyping import Float

from onsetmap.results.result import Result

BYSTANDER_SHARE = 0.1
_ALL_BUT_CERTAIN = 0.99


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
