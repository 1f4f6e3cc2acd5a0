"""Every colour that carries meaning. All stay distinct under the common colour blindnesses."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from onsetmap_dashboard.core import formatting

INK = "#17242f"
MUTED = "#55636f"
GRID = "#e6eaee"
OBSERVED = "#8fa1b1"
EXPECTED = "#0f6a8b"
EXPECTED_BAND = "rgba(15, 106, 139, 0.18)"
USUAL = "#8a6d00"
FORECAST = "#6a3d9a"
FORECAST_BAND = "rgba(106, 61, 154, 0.16)"
REAL_TIME = "#c2410c"
RETROSPECTIVE = "#542788"
ALARM_BAND = "rgba(244, 150, 70, 0.18)"
# The dashed line around a subregion or a signal. A solid dark one always means an alarm.
AREA = "#00796b"
# In alarm, on a slide that may not show the score.
SCORE_HIDDEN = "#d268b0"
MISSING = "#d5dade"
ABSENT = "#f4f5f7"
# Okabe and Ito's palette, for things with no order.
CATEGORIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")

WARM = ("#fdf6e7", "#fdd692", "#f89a4b", "#dc4f2c", "#a11a31", "#590d2b")
COOL = ("#f1f7fa", "#bfdde8", "#74b3cf", "#3282b0", "#16528a", "#0b2a56")
DIVERGING = ("#1d5c9c", "#7fb2d6", "#f7f5f0", "#f2a162", "#a82a22")

_LEVELS = 101


@dataclass(frozen=True)
class Scale:
    """From values to colours. Values beyond the ends take the end colours.

    Attributes:
        values: Rising values, spread evenly along the ramp. They are the legend's ticks.
        labels: One for each of `values`.
        say: Writes any value for a tooltip.
    """

    ramp: tuple[str, ...]
    values: tuple[float, ...]
    labels: tuple[str, ...]
    say: Callable[[float], str] = formatting.number

    def positions(self, values: np.ndarray) -> np.ndarray:
        """Places on the ramp from 0 to 1; NaN stays NaN."""
        return np.interp(values, self.values, np.linspace(0, 1, len(self.values)))

    def colours(self, values: np.ndarray) -> list[str | None]:
        """None where a value is missing."""
        palette = _palette(self.ramp)
        levels = np.nan_to_num(self.positions(values) * (_LEVELS - 1), nan=_LEVELS)
        return [palette[level] for level in levels.round().astype(int).tolist()]

    @property
    def colorscale(self) -> list[tuple[float, str]]:
        """The ramp as Plotly takes it."""
        return [(index / (len(self.ramp) - 1), colour) for index, colour in enumerate(self.ramp)]


PROBABILITY = Scale(
    WARM, (0, 0.25, 0.5, 0.75, 1), ("0%", "25%", "50%", "75%", "100%"), formatting.percent
)
RATIO = Scale(DIVERGING, (0.25, 0.5, 1, 2, 4), ("≤¼×", "½×", "1×", "2×", "≥4×"))


def amount_scale(values: np.ndarray, ramp: tuple[str, ...] = COOL) -> Scale:
    """From zero to the largest value, giving more of the ramp to small ones."""
    top = _round_up(np.max(values, where=np.isfinite(values), initial=0))
    return _numbered(ramp, tuple(top * share for share in (0, 0.02, 0.1, 0.4, 1)))


def score_scale(kind: str, values: np.ndarray, threshold: float | None = None) -> Scale:
    """The scale for a kind of `Layer`. A threshold, if given, sets the scale's reach."""
    if kind in ("probability", "ratio"):
        return PROBABILITY if kind == "probability" else RATIO
    finite = np.abs(values[np.isfinite(values)])
    if threshold is not None and 0 < threshold < math.inf:
        top = _round_up(2 * threshold)
    else:
        top = _round_up(np.quantile(finite, 0.995) if finite.size else 1)
    lowest, ramp = (-top, DIVERGING) if kind == "signed" else (0, WARM)
    return _numbered(ramp, tuple(np.linspace(lowest, top, 5).tolist()), (kind == "signed", True))


@cache
def _palette(ramp: tuple[str, ...]) -> list[str | None]:
    """A colour for each level, then None."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp])
    along, known = np.linspace(0, 1, _LEVELS), np.linspace(0, 1, len(stops))
    channels = np.column_stack([np.interp(along, known, channel) for channel in stops.T])
    return [*(f"#{rgb.tobytes().hex()}" for rgb in channels.round().astype(np.uint8)), None]


def _numbered(
    ramp: tuple[str, ...], values: tuple[float, ...], open_ends: tuple[bool, bool] = (False, False)
) -> Scale:
    first, *middle, last = map(formatting.number, values)
    return Scale(ramp, values, ("≤" * open_ends[0] + first, *middle, "≥" * open_ends[1] + last))


def _round_up(value: float) -> float:
    if value <= 0:
        return 1.0
    unit = 10.0 ** math.floor(math.log10(value))
    return math.ceil(value / unit) * unit
