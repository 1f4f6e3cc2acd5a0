"""The `[farrington]` table, and what each preset fixes."""

from typing import Literal, NamedTuple

from pydantic import Field

from onsetmap.data.calendar import Period
from onsetmap.settings import Settings

PERIODS_A_YEAR: dict[Period, int] = {"day": 365, "week": 52, "month": 12, "year": 1}
# The low-count rule adds up this many periods, the current one included.
RECENT: dict[Period, int] = {"day": 28, "week": 4, "month": 1}
_WINDOW: dict[Period, int] = {"day": 21, "week": 3, "month": 1}


class Preset(NamedTuple):
    """One published version of the method.

    Attributes:
        seasons: Levels of the seasonal factor. With 1, only each year's window is used.
        outlier: Baseline counts with a larger Anscombe residual are weighted down.
        trend_level: The trend is kept if its p-value is below this.
    """

    seasons: int
    outlier: float
    trend_level: float


_PRESETS = {"noufaily": Preset(10, 2.58, 1.0), "original": Preset(1, 1.0, 0.05)}


class FarringtonSettings(Settings):
    """The `[farrington]` table of a settings file."""

    preset: Literal["noufaily", "original"] = Field(
        "noufaily", description="Noufaily's improved method of 2012, or the original of 1996."
    )
    years: int = Field(4, ge=1, le=30, description="Past years in the baseline.")
    window: int | None = Field(
        None,
        ge=0,
        description="Periods on either side of today's date in each past year. By default 21 "
        "days, 3 weeks or 1 month.",
    )
    alpha: float = Field(
        0.05, gt=0, lt=0.5, description="A count alarms beyond this upper tail of its prediction."
    )
    min_cases: int = Field(
        5,
        ge=0,
        description="No alarm with fewer cases in the last four weeks. 0 turns this rule off.",
    )

    @property
    def method(self) -> Preset:
        return _PRESETS[self.preset]

    def half_window(self, period: Period) -> int:
        return _WINDOW[period] if self.window is None else self.window

    def history(self, period: Period) -> int:
        """How many periods come before the first that can be scored."""
        return self.years * PERIODS_A_YEAR[period] + self.half_window(period)
