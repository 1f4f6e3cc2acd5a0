"""Case counts by period, region and stream."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from onsetmap.axes import Bool, Float
from onsetmap.data.calendar import Calendar

Cells = Float[np.ndarray, "period region stream"]

DEFAULT_STREAM = "cases"


class Intervals(NamedTuple):
    """Inclusive bounds of suppressed counts (`<5` is 0 to 4). NaN in every other cell."""

    lower: Cells
    upper: Cells


@dataclass(frozen=True, eq=False)
class Counts:
    """A full grid of counts.

    Attributes:
        values: Whole numbers; NaN where a count is missing or suppressed.
        covariates: The file's other numeric columns by name, such as `expected`.
    """

    calendar: Calendar
    streams: tuple[str, ...]
    values: Cells
    suppressed: Intervals | None = None
    covariates: Mapping[str, Cells] = field(default_factory=dict)

    @property
    def reported(self) -> Bool[np.ndarray, "period region stream"]:
        """Where there is a count, or a range for a suppressed one."""
        known = ~np.isnan(self.values)
        return known | ~np.isnan(self.suppressed.lower) if self.suppressed else known

    def transformed(self, change: Callable[[Cells], Cells]) -> "Counts":
        """Apply one change to every array."""
        return replace(
            self,
            values=change(self.values),
            suppressed=self.suppressed and Intervals(*map(change, self.suppressed)),
            covariates={name: change(cells) for name, cells in self.covariates.items()},
        )

    def head(self, periods: int) -> "Counts":
        cut = self.transformed(lambda cells: cells[:periods])
        return replace(cut, calendar=self.calendar.resized(periods))

    def only(self, *streams: str) -> "Counts":
        indices = [self.streams.index(stream) for stream in streams]
        return replace(self.transformed(lambda cells: cells[:, :, indices]), streams=streams)
