"""From the dates in a file to an unbroken calendar."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from onsetmap.axes import Int
from onsetmap.data.calendar import DAYS_IN, Calendar, Period
from onsetmap.data.reading.dates.parse import EPOCH
from onsetmap.data.reading.options import ReadOptions, Weeks
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Question
from onsetmap.errors import InputError

Days = Int[np.ndarray, "date"]
Cite = Callable[[int], str]

_UNITS = {"day": "datetime64[D]", "month": "datetime64[M]", "year": "datetime64[Y]"}
_SUNDAY, _MONDAY = 3, 4
_NEW_YEARS = np.arange("1800", "2200", dtype="datetime64[Y]").astype("datetime64[D]").astype(int)
_EARLIEST = (dt.date(1800, 1, 1) - EPOCH).days


def day_of(date: dt.date) -> int:
    return (date - EPOCH).days


def date_of(day: int | np.integer) -> dt.date:
    return EPOCH + dt.timedelta(int(day))


@dataclass(frozen=True)
class Binning:
    """Numbers the periods since 1970. Weeks open on day `opening`, and are dated `shift` later."""

    period: Period
    opening: int = 0
    shift: int = 0

    @classmethod
    def summing_to(cls, period: Period, weeks: Weeks) -> "Binning":
        if period != "week":
            return cls(period)
        return cls(period, _MONDAY) if weeks == "iso" else cls(period, _SUNDAY, 6)

    @classmethod
    def around(cls, period: Period, days: Days) -> "Binning":
        """Weeks keep the weekday that most of the dates have."""
        if period != "week":
            return cls(period)
        return cls(period, int(np.bincount(days % 7).argmax()) - 3, 3)

    def number(self, days: Days | int) -> Days:
        if self.period == "week":
            return (np.asarray(days) - self.opening) // 7
        return np.asarray(days).astype(_UNITS["day"]).astype(_UNITS[self.period]).astype(np.int64)

    def first_day(self, number: Days | int) -> Days:
        if self.period == "week":
            return np.asarray(number) * 7 + self.opening
        return np.asarray(number).astype(_UNITS[self.period]).astype(_UNITS["day"]).astype(np.int64)

    def calendar(self, first: int, last: int) -> Calendar:
        start = date_of(int(self.first_day(first)) + self.shift)
        limits.require_at_most(
            last - first + 1,
            limits.PERIODS,
            f"{self.period}s from {start}",
            "Shorten the span with data.start or data.end.",
        )
        years = int((last - first) * DAYS_IN[self.period] / DAYS_IN["year"])
        limits.require_at_most(
            years,
            limits.YEARS,
            f"years from {start}",
            "Shorten the span with data.start or data.end.",
        )
        return Calendar(start, self.period, last - first + 1)


def require_plausible(days: Days, written: Period, options: ReadOptions, cite: Cite) -> None:
    """Refuse a stray date before any room is made for it. `days` are sorted and distinct."""
    if days[0] < _EARLIEST:
        raise InputError(f"{cite(days[0])} is before 1800. Correct it, or set data.start.")
    horizon = day_of(dt.date.today()) + 366
    if days[-1] > horizon and not options.end:
        remedy = "Correct it, or set data.end to the last true date."
        if days[0] > horizon:
            remedy = "So is every other date: check data.date, and write years of the common era."
        raise InputError(f"{cite(days[-1])} is more than a year in the future. {remedy}")
    gaps = np.diff(days)
    wide = np.flatnonzero(gaps > max(180, 6 * DAYS_IN[written]))
    for at in wide[np.argsort(-gaps[wide])]:
        early, late = days[: at + 1], days[at + 1 :]
        strays, rest, option = (
            (late, early, "end") if len(late) <= len(early) else (early, late, "start")
        )
        is_few = len(strays) <= max(1, len(days) // 20) and len(rest) >= 3
        dwarfs = gaps[at] > 20 * np.median(gaps) and gaps[at] > min(np.ptp(rest), 300)
        if is_few and dwarfs and not getattr(options, option):
            edge, stray = (rest[-1], strays[-1]) if option == "end" else (rest[0], strays[0])
            raise Question(
                f"{cite(stray)} is {abs(stray - edge):,} days from the other dates, which {option} "
                f"on {date_of(edge)}. Correct it, or set data.{option} to {date_of(edge)} to leave "
                f"it out or to {date_of(stray)} to keep it.",
                option,
                {"Leave it out": str(date_of(edge)), "Keep it": str(date_of(stray))},
            )


def spacing(days: Days, is_list: bool, says_week: bool, cite: Cite) -> Period:
    """The period that dates written as days stand for. `days` are sorted and distinct."""
    gaps = np.diff(days)
    # A few cases can fall on the same weekday by chance.
    if len(days) < (5 if is_list else 2):
        return "week" if says_week and not (gaps % 7).any() else "day"
    dates = days.astype(_UNITS["day"])
    months = dates.astype(_UNITS["month"])
    into_month = (dates - months).astype(int)
    month_ends = ((dates + 1).astype(_UNITS["month"]) != months).all()
    if month_ends or ((into_month == into_month[0]).all() and (len(days) > 2 or not into_month[0])):
        step = int(np.gcd.reduce(np.diff(months.astype(int))))
        if step % 12 == 0:
            return "year"
        _require_every_period(step, "month", len(days))
        return "month"
    if not (gaps % 7).any():
        _require_every_period(int(np.gcd.reduce(gaps)) // 7, "week", len(days))
        return "week"
    if not is_list:
        _require_one_rhythm(days, cite)
    weekdays = np.bincount(days % 7)
    if not is_list and len(days) > 3 and np.median(gaps) == 7 and (gaps == 7).mean() > 0.4:
        # A bulletin that is a day or two late is still its week's, if no week then has two.
        weeks = Binning.around("week", days).number(moved_into_gaps(days))
        if weekdays.max() >= 0.8 * len(days) and np.diff(weeks).all():
            return "week"
        odd = days[days % 7 != weekdays.argmax()][0]
        raise Question(
            f"The dates are a week apart, but {cite(odd)} falls on another weekday. Set "
            "data.source_period to week, to move it to the nearest week, or to day.",
            "source_period",
            {"Each row is a week": "week", "Each row is a day": "day"},
        )
    return "day"


def moved_into_gaps(days: Days) -> Days:
    """A weekly date that lies midway between another row's week and a gap is the gap's."""
    weeks = Binning.around("week", days)
    nearest = weeks.first_day(weeks.number(days)) + weeks.shift
    other = nearest + 7 * np.sign(days - nearest)
    is_gap = ~np.isin(other, nearest) & (nearest[0] < other) & (other < nearest[-1])
    return np.where((abs(days - nearest) == 3) & np.isin(nearest, days) & is_gap, other, days)


def unclipped(days: Days) -> Days:
    """A week that is cut at the turn of the year has a row dated 1 January or 31 December."""
    late = (days - np.bincount(days % 7).argmax()) % 7
    opens, closes = (np.isin(days + ahead, _NEW_YEARS) for ahead in (0, 1))
    if (late > 0).mean() > 0.2 or not (opens | closes)[late > 0].all():
        return days
    # Where the nearest week has no row of its own, the date is merely a little early or late.
    is_part = np.isin(days - late + 7 * (late > 3), days) & (late > 0)
    return np.where(is_part & (moved_into_gaps(days) == days), days - late + 7 * closes, days)


def _require_one_rhythm(days: Days, cite: Cite) -> None:
    """After a change from daily to weekly reports, each week would look like one dreadful day."""
    gaps = np.diff(days)
    if len(gaps) < 10:
        return
    weekly = np.lib.stride_tricks.sliding_window_view(gaps == 7, 4).all(axis=1)
    if weekly.any() and (gaps == 1).sum() > max(5, (~np.isin(gaps, (1, 7))).sum()):
        raise Question(
            f"The dates are a day apart in one part of the file, and a week apart around "
            f"{cite(days[weekly.argmax() + 1]).replace('Row', 'row', 1)}. Keep one part with "
            "data.start or data.end. If every row is one day, set data.source_period = 'day'. "
            "Running totals are read whole with data.cumulative = true and data.period = 'week'.",
            "source_period",
            {"Every row is one day": "day"},
        )


def _require_every_period(step: int, period: Period, dates: int) -> None:
    if step > 1 and dates > 3:
        raise InputError(
            f"The dates are {step} {period}s apart, and counts must be for single days, weeks, "
            f"months or years. If each row is one {period}, set data.source_period = '{period}'."
        )


def require_summable(source: Period, target: Period) -> None:
    if source != target and source != "day" and (source, target) != ("month", "year"):
        raise InputError(
            f"data.period is {target}, but the file has {source}s, which do not add up to "
            f"{target}s. If its dates are single days, set data.source_period = 'day'."
        )
