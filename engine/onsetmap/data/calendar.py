"""An unbroken run of days, weeks, months or years."""

import datetime as dt
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import pandas as pd

from onsetmap.errors import InputError
from onsetmap.remembering import recently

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
        return self.dates.to_numpy("datetime64[D]").astype(str).tolist()

    @cached_property
    def position(self) -> dict[str, int]:
        """Each period's index, by its ISO date."""
        return {date: period for period, date in enumerate(self.iso_dates)}

    @property
    def periods_per_year(self) -> float:
        return DAYS_IN["year"] / DAYS_IN[self.period]

    @property
    def following_date(self) -> dt.date:
        """The date of the period after the last."""
        return self.resized(len(self) + 1).dates[-1].date()

    def periods_through(self, date: dt.date) -> int:
        """How many periods are dated on or before `date`."""
        return bisect_right(self.iso_dates, date.isoformat())

    def index_of(self, date: dt.date) -> int:
        """The period that holds `date`, or else the nearest."""
        return max(self.periods_through(date) - 1, 0)

    def periods_known_on(self, date: dt.date, last_day: dt.date | None) -> int:
        """How many periods hold nothing that came after `date`. See `Dataset.last_day`."""
        if last_day is None or date >= last_day:
            return self.periods_through(date)
        longer = self.resized(self.length + 1)
        return min(max(longer.periods_through(date + dt.timedelta(days=1)) - 1, 0), self.length - 1)

    def rounding_of(self, date: dt.date, last_day: dt.date | None, has_reports: bool) -> str | None:
        """A sentence on what stands in for `date`, if the periods cannot be cut exactly there."""
        periods = self.periods_known_on(date, last_day if has_reports else None)
        if self.period == "day" or not periods or date >= (last_day or self.dates[-1].date()):
            return None
        end = min(last_day, self.eve_of(periods)) if last_day else self.dates[periods - 1].date()
        if end < date and has_reports:
            return f"Reports are kept by {self.period}, so this is what was known on {end}."
        if end > date:
            return (
                f"The {self.period} of {self.iso_dates[periods - 1]} is taken whole, to {end}. "
                f"data.end = {date} stops within it."
            )
        return None

    def eve_of(self, period: int) -> dt.date:
        """The day before a period's date. The period may be the one after the last."""
        return self.resized(period + 1).dates[-1].date() - dt.timedelta(days=1)

    @recently(4)
    def resized(self, length: int) -> "Calendar":
        """The same start, cut short or extended. All streams share it, and so its dates."""
        return replace(self, length=int(length))


def as_date(value: dt.date | str) -> dt.date:
    """A date that was given or typed."""
    try:
        return value if isinstance(value, dt.date) else dt.date.fromisoformat(value.strip())
    except (AttributeError, ValueError) as error:
        raise InputError(f"{value!r} is not a date. Write it like 2015-07-31.") from error
