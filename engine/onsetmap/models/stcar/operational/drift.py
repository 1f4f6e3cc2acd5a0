"""A factor shared by the whole map, which follows slow swings such as a mild season."""

import numpy as np

from onsetmap.models.stcar import counts

# The factor moves only as far as many more cases than this support.
_PRIOR_CASES = 50
_OUTAGE_SHARE = 0.25
_REBOUND = 0.3


class Drift:
    """Recent quiet counts over what their levels predicted.

    It is bounded, needs `lasting` periods to rise that far, and uses earlier periods only. So it
    cannot hide a sudden or large rise.
    """

    def __init__(self, periods: int, limit: float, lasting: int) -> None:
        self.limit, self.step = limit, limit ** (1 / lasting)
        self.kept = 1 - 1 / max(lasting / 3, 1)
        self.totals, self.factors = np.zeros(2), np.ones(periods + 1)

    def at(self, period: int) -> float:
        """As it stood in a period. A forecast keeps the last."""
        return float(self.factors[min(period, len(self.factors) - 1)])

    def doubt(self, period: int) -> float:
        """The variance of its log. The deeper a lull, the likelier counts are to come back."""
        return float(_REBOUND * np.log(min(self.at(period), 1))) ** 2

    def learn(
        self,
        period: int,
        points: counts.Points,
        mean: np.ndarray,
        variance: np.ndarray,
        quiet: np.ndarray,
    ) -> None:
        """`mean` and `variance` are the prediction that was made for this period."""
        count = np.nan_to_num(counts.likely_count(points, mean, variance))
        count = np.minimum(count, mean + 3 * np.sqrt(variance))
        usual, weight = mean / self.factors[period], quiet * points.seen
        if weight @ count + _PRIOR_CASES < _OUTAGE_SHARE * (weight @ mean + _PRIOR_CASES):
            weight = weight * 0
        # What is not known to be quiet pulls the factor back towards 1.
        seen = weight @ count + (1 - weight) @ usual
        self.totals = self.totals * self.kept + (seen, usual.sum())
        highest = min(max(self.factors[period], 1) * self.step, self.limit)
        cases, due = self.totals + _PRIOR_CASES
        self.factors[period + 1] = np.clip(cases / due, 1 / self.limit, highest)
