"""The counts that the baseline may learn from, and how much they vary."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import softmax

from onsetmap.data.counts import Cells
from onsetmap.models.common.negative_binomial import log_rising
from onsetmap.models.disease_mapping.anchor import Totals
from onsetmap.models.disease_mapping.likelihood import Slice

# Candidates for a count's coefficient of variation beyond Poisson, under an exponential prior.
_VARIATION = np.geomspace(0.004, 6, 64)
_LOG_PRIOR = np.log(_VARIATION) - _VARIATION / 0.3
_SIZES = _VARIATION**-2

Sizes = Float[np.ndarray, "stream"]


@dataclass(frozen=True)
class History:
    """Arrays that are filled in period by period.

    A count's negative-binomial size is its stream's size times expected / `reference`. Sizes
    then add up over time, so each cell's total is sufficient for its risk, and the counts given
    their total say how large the size is whatever the risk.

    Attributes:
        counts: NaN where missing, withheld or not yet reached.
        waiting: What a withheld count will be readmitted as; NaN elsewhere.
        size_terms: Each period's part of the likelihood of each candidate size.
    """

    counts: Cells
    expected: Cells
    waiting: Cells
    size_terms: Float[np.ndarray, "period stream size"]
    reference: Slice

    @classmethod
    def empty(cls, periods: int, reference: Slice) -> "History":
        counts, expected, waiting = np.full((3, periods, *reference.shape), np.nan)
        terms = np.zeros((periods, reference.shape[1], len(_SIZES)))
        return cls(counts, expected, waiting, terms, reference)

    def record(self, period: int, counts: Slice, expected: Slice) -> None:
        """A count with no positive expectation says nothing about a relative risk."""
        self.expected[period] = expected
        self._store(period, np.where(expected > 0, counts, np.nan))

    def withhold(self, period: int, flagged: Bool[np.ndarray, "region stream"], cap: Slice) -> None:
        counts = self.counts[period]
        self.waiting[period] = np.where(flagged, np.minimum(counts, cap), np.nan)
        self._store(period, np.where(flagged, np.nan, counts))

    def leave_out(
        self, period: int, cells: Bool[np.ndarray, "region stream"], window: int | None
    ) -> None:
        """Forget these counts for good. A sliding window keeps those that they pushed out of it."""
        self.waiting[period, cells] = np.nan
        counts = np.where(cells, np.nan, self.counts[period])
        if window and period >= window:
            counts[cells] = self.counts[period - window, cells]
            self.expected[period, cells] = self.expected[period - window, cells]
        self._store(period, counts)

    def rescale(self, ratio: Cells, reference: Slice) -> None:
        """Multiply the expected counts of the first periods, as many as `ratio` has."""
        self.expected[: len(ratio)] *= ratio
        self.reference[:] = reference
        for period in range(len(ratio)):
            self._store(period, self.counts[period])

    def readmit(self, period: int) -> None:
        self._store(period, np.fmax(self.counts[period], self.waiting[period]))

    def sizes(self, span: slice) -> Sizes:
        """The size that gives the posterior mean of each stream's extra variance."""
        count, expected = self._sums(span)
        log_weight = self.size_terms[span].sum(axis=0) - _rising(count, expected / self.reference)
        return 1 / (softmax(log_weight + _LOG_PRIOR, axis=1) @ _VARIATION**2)

    def totals(self, span: slice, sizes: Sizes | None) -> Totals:
        count, expected = self._sums(span)
        size = np.full_like(count, np.inf) if sizes is None else sizes * expected / self.reference
        return Totals(count.T, expected.T, size.T)

    def _sums(self, span: slice) -> tuple[Slice, Slice]:
        seen = ~np.isnan(self.counts[span])
        return self.counts[span].sum(axis=0, where=seen), self.expected[span].sum(
            axis=0, where=seen
        )

    def _store(self, period: int, counts: Slice) -> None:
        self.counts[period] = counts
        self.size_terms[period] = _rising(counts, self.expected[period] / self.reference)


def _rising(count: Slice, weight: Slice) -> Float[np.ndarray, "stream size"]:
    """Σ over regions of log Γ(count + size) − log Γ(size), with size = weight × candidate."""
    region, stream = np.nonzero(count > 0)
    size = weight[region, stream, None] * _SIZES
    total = np.zeros((count.shape[1], len(_SIZES)))
    np.add.at(total, stream, log_rising(count[region, stream, None], size))
    return total
