"""Growth rates in the terms that people use: a class, a doubling time and Rt."""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy.special import ndtr

from onsetmap.data.calendar import DAYS_IN, Period
from onsetmap.errors import InputError

Direction = Literal["falling", "likely falling", "steady", "likely growing", "growing"]
DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
# The chances of growth that part the five classes.
_BOUNDS = (0.1, 0.25, 0.75, 0.9)
Z95 = 1.96


class Growth(NamedTuple):
    """A normal posterior for the change in log mean a period, as numbers or as arrays.

    Both are NaN where there have been too few recent cases to tell.
    """

    rate: np.ndarray
    deviation: np.ndarray

    @property
    def low(self) -> np.ndarray:
        """With `high`, the 95% interval."""
        return self.rate - Z95 * self.deviation

    @property
    def high(self) -> np.ndarray:
        return self.rate + Z95 * self.deviation

    @property
    def p_growing(self) -> np.ndarray:
        return ndtr(self.rate / self.deviation)

    @property
    def classes(self) -> np.ndarray:
        """Indices into `DIRECTIONS`, or NaN."""
        return np.where(np.isnan(self.rate), np.nan, np.digitize(self.p_growing, _BOUNDS))

    def at(self, *index: int) -> "Trend | None":
        cell = Growth(self.rate[index], self.deviation[index])
        if np.isnan(cell.rate):
            return None
        numbers = map(float, (cell.rate, cell.low, cell.high, cell.p_growing))
        return Trend(DIRECTIONS[int(cell.classes)], *numbers)


class Trend(NamedTuple):
    """One series on one date. `steady` means that neither direction is clear."""

    direction: Direction
    rate: float
    low: float
    high: float
    p_growing: float

    @property
    def doubling(self) -> float | None:
        """In periods, and negative for a halving time. None unless the direction is clear."""
        return math.log(2) / self.rate if self.direction in ("growing", "falling") else None


class GenerationInterval(NamedTuple):
    """The mean and standard deviation of the days between one infection and the next."""

    mean: float
    deviation: float

    @classmethod
    def of(cls, given: "str | float | tuple[float, float]") -> "GenerationInterval":
        """From `3.2`, `"3.2,1.5"` or a pair. The deviation is half the mean unless it is given."""
        parts = given.split(",") if isinstance(given, str) else np.ravel(given).tolist()
        try:
            days = [float(part) for part in parts]
        except (TypeError, ValueError):
            days = []
        if len(days) not in (1, 2) or not all(0 < each < 10_000 for each in days):
            raise InputError(
                f"{given!r} is not a generation interval. Give its mean in days, or its mean and "
                "standard deviation, like 3.2,1.5."
            )
        return cls(days[0], days[1] if days[1:] else days[0] / 2)

    def reproduction(self, rate: np.ndarray | float, period: Period) -> np.ndarray:
        """Rt for a gamma-distributed interval (Wallinga and Lipsitch, 2007)."""
        base = 1 + np.asarray(rate) / DAYS_IN[period] * self.deviation**2 / self.mean
        with np.errstate(over="ignore"):
            return np.maximum(base, 0) ** ((self.mean / self.deviation) ** 2)
