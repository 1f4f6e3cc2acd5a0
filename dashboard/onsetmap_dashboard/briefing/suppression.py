"""What a briefing may say of counts, and of the numbers from which they could be worked out.

Hiding a small count is not enough. A total less the counts beside it gives it back; so does a
moving average, or a z score with its expected count. So these are coarsened too.
"""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from onsetmap import InputError
from onsetmap_dashboard.core import formatting

USUAL_SIZE = 5
LARGEST_SIZE = 1000

Counts = Float[np.ndarray, "*cell"]


@dataclass(frozen=True)
class Suppression:
    """Counts under `size` are hidden, zeros included. 0 hides nothing."""

    size: int = USUAL_SIZE

    def __post_init__(self) -> None:
        if self.size == 1 or not 0 <= self.size <= LARGEST_SIZE:
            raise InputError(
                f"Hide counts under a size from 2 to {LARGEST_SIZE:,}, or give 0 to hide none, "
                f"not {self.size}."
            )

    def hidden(self, counts: Counts) -> Bool[np.ndarray, "*cell"]:
        return counts < self.size

    def total(self, counts: Counts) -> int | None:
        """A lower bound on the sum, which leaves each hidden count free to be anything hidden.

        None if nothing was reported.
        """
        if np.isnan(counts).all():
            return None
        small = counts[self.hidden(counts)]
        shown = int(counts[counts >= self.size].sum())
        if not len(small):
            return shown
        # A sum so high that every hidden count must be large would give them away.
        capped = min(int(small.sum()), (len(small) - 1) * (self.size - 1))
        return shown + capped // self.size * self.size

    def expected(self, value: float) -> tuple[float, float] | None:
        """A range that holds an expected count."""
        if not math.isfinite(value):
            return None
        if not self.size:
            return value, value
        low = max(value, 0) // self.size * self.size
        return low, low + self.size

    def say_total(self, counts: Counts) -> str:
        total, hidden = self.total(counts), self.hidden(counts)
        if total is None:
            return "None given"
        if not hidden.any():
            return f"{total:,}"
        if counts.size == 1:
            return f"Under {self.size}"
        return f"{total:,}+" if total else "Hidden"

    def say_expected(self, value: float) -> str:
        if (bounds := self.expected(value)) is None:
            return formatting.NO_VALUE
        low, high = bounds
        if low == high:
            return formatting.number(low)
        if low >= 20 * self.size:
            return f"~{float(f'{low:.2g}'):,.0f}"
        return f"{low:,.0f}–{high:,.0f}" if low else f"Under {high:,.0f}"

    def say_range(self, low: float, high: float) -> str:
        """An interval worked out from counts, widened to multiples of the size."""
        if not (math.isfinite(low) and math.isfinite(high)):
            return formatting.NO_VALUE
        if self.size:
            low, high = (
                max(low, 0) // self.size * self.size,
                (max(high, 0) // self.size + 1) * self.size,
            )
            if not low:
                return f"Under {high:,.0f}"
        return f"{round(low):,} to {round(high):,}"

    @property
    def statement(self) -> str:
        if not self.size:
            return "Small counts are not hidden. Take care where this is shown."
        return (
            f"Counts under {self.size} are hidden. So that they cannot be worked out, totals are "
            "lower bounds (+), and expected counts and scores are ranges."
        )
