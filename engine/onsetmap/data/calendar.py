"""An unbroken run of days, weeks, months or years."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import pandas as pd

Period = Literal["day", "week", "month", "year"]

DAYS_IN: dict[Period, float] = {"day": 1, "week": 7, "month": 365.25 / 12, "year": 365.25}
_FREQUENCY: dict[Period, str] = {"day": "D", "week": "7D", "month": "MS", "year": "YS"}


@dataclass(frozen=True)
class Calendar:
    """Weeks keep the weekday the file dated them by; months and years start on their first day."""

    start: dt.date
    period: Period
    length: int

    def __len__(self) -> int:
        return self.length

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, periods=self.length, freq=_FREQUENCY[self.period])

    @cached_property
    def iso_dates(self) -> list[str]:
        return list(self.dates.strftime("%Y-%m-%d"))

    @property
    def periods_per_year(self) -> float:
        return DAYS_IN["year"] / DAYS_IN[self.period]

    def periods_through(self, date: dt.date) -> int:
        """How many periods are dated on or before `date`."""
        return int(self.dates.searchsorted(pd.Timestamp(date), side="right"))

    def resized(self, length: int) -> "Calendar":
        """The same start, cut short or extended."""
        return replace(self, length=length)
