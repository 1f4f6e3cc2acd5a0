"""What a briefing may say of counts, and of the numbers from which they could be worked out.

Hiding a small count is not enough. A total less the counts beside it gives it back; so does a
moving average, or a z score with its expected count. So these are coarsened too.
"""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from onsetmap import InputError
from onsetmap.results.suppression import USUAL_SIZE
from onsetmap_dashboard.briefing.shown_counts import LARGE, Total
from onsetmap_dashboard.core import formatting

LARGEST_SIZE = 1000
# From so many times the size, an expected count is shown as a round number.
ROUNDED_FROM = 20

Counts = Float[np.ndarray, "*cell"]
Range = tuple[float, float]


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

    def expected(self, value: float) -> Range | None:
        """A range that holds an expected count."""
        if not math.isfinite(value):
            return None
        if not self.size:
            return value, value
        low = max(value, 0) // self.size * self.size
        return low, low + self.size

    def pooled_expected(self, values: Float[np.ndarray, "bar"]) -> list[Range | None]:
        """A range for each of a chart's expected counts. The small ones share one, as an average.

        One by one, an expected 0.03 could only be drawn as anything up to the size.
        """
        small = self.hidden(values)
        low, high = self.expected(float(values[small].sum())) or (0, 0)
        return [
            (low / small.sum(), high / small.sum()) if is_small else self.expected(value)
            for value, is_small in zip(values.tolist(), small, strict=True)
        ]

    def largest_part(self, counts: Float[np.ndarray, "part"], total: int) -> int:
        """A lower bound on the largest part of a total that is shown, or 0 if none is safe.

        It never uses the total up, so that what is left over could be anything hidden.
        """
        if not self.size:
            return int(counts.max())
        bound = int(min(counts.max(), total - self.size + 1)) // self.size * self.size
        return bound if bound >= 2 * self.size else 0

    def nowcast(self, total: Total, exact: float, low: float, high: float) -> Range | None:
        """The range for a sum's final count. `exact` is the sum so far, and `total` what is shown.

        For a lower bound, the range is moved so that it tells no more than the bound. Around a
        small bound it would then be far wider than the nowcast, so there is none.
        """
        if not total.cases or math.isnan(low + high):
            return None
        if total.is_exact or not self.size:
            return low, high
        if total.cases < LARGE * self.size:
            return None
        low, high = low * total.cases / exact, high * (total.cases + self.size - 1) / exact
        return low // self.size * self.size, math.ceil(high / self.size) * self.size

    def edge(self, value: float) -> float:
        """A round number near `value`, for a legend. With hiding, only 1, 2 and 5 are round."""
        if not self.size or not value:
            return float(f"{value:.2g}")
        unit = 10.0 ** math.floor(math.log10(abs(value)))
        return math.copysign(
            max(step for step in (1, 2, 5) if step <= abs(value) / unit + 1e-9) * unit, value
        )

    def say_expected(self, value: float) -> str:
        if (bounds := self.expected(value)) is None:
            return formatting.NO_VALUE
        low, high = bounds
        if low == high:
            return formatting.number(low)
        if low >= ROUNDED_FROM * self.size:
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
            return "Counts are exact, small ones too. This is for use inside the department."
        return (
            f"Counts under {self.size} are hidden. So that they cannot be worked out, a number "
            "with + is a lower bound, expected counts are rounded, and a place with a hidden "
            "count shows only whether it is in alarm."
        )
