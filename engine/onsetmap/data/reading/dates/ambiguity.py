"""What the spelling of dates leaves open: the order of day and month, the year, the weeks."""

import datetime as dt
import re
from collections.abc import Callable

import epiweeks
import numpy as np

from onsetmap.data.calendar import DAYS_IN, Period
from onsetmap.data.reading.dates.mixtures import Mixture
from onsetmap.data.reading.options import DateOrder, ReadOptions, Weeks
from onsetmap.data.reading.parsing.date_formats import Spelled, full_year
from onsetmap.data.reading.parsing.report import Question, Report, quoted
from onsetmap.data.reading.parsing.seasons import NOT_A_PERIOD, season_start
from onsetmap.data.reading.parsing.synonyms import says
from onsetmap.errors import InputError, listing


class Conventions:
    """Settles what the spellings leave open, from the whole column and the options."""

    def __init__(
        self,
        used: dict[int, Spelled],
        labels: list[str],
        cite: Callable[[int], str],
        options: ReadOptions,
        report: Report,
    ):
        self.used, self.labels, self.cite = used, labels, cite
        self.options, self.report = options, report
        self.order: DateOrder = options.date_order or "day-first"
        self.weeks: Weeks = options.weeks or "iso"
        self.numbered: Period = "month"
        self.years: dict[int, int] = {}

    def settle(self, context: str) -> Period:
        if len(self.used) > 1 and all(season_start(self.labels[at]) for at in self.used):
            raise InputError(f"{self.cite(next(iter(self.used)))} is a season. {NOT_A_PERIOD}")
        if numbered := [found for found in self.used.values() if found.kind == "numbered"]:
            self.numbered = "week" if any(found.first > 12 for found in numbered) else "month"
            if (
                self.numbered == "week"
                and len({found.first for found in numbered if found.first > 12}) < 2
            ):
                highest = max(self.used, key=lambda at: self.used[at].first)
                raise Question(
                    f"{self.cite(highest)} is a week, or a mistyped month. If these are weeks, set "
                    "data.source_period = 'week'.",
                    "source_period",
                    {"They are weeks": "week"},
                )
            self.report.assumptions.append(
                f"Dates like {quoted(self.labels[next(iter(self.used))])} are read as "
                f"{self.numbered}s; data.source_period changes that."
            )
        periods = {self.period(found): label for label, found in reversed(self.used.items())}
        if len(periods) > 1:
            (one, first), (other, second) = list(periods.items())[:2]
            raise Mixture(f"{self.cite(first)} is a {one}, but {self.cite(second)} is a {other}.")
        if any(found.kind == "either" for found in self.used.values()):
            self.order = self.report.choices["date_order"] = self.settle_order()
        self.supply_years(context)
        (period,) = periods
        if period == "week":
            self.weeks = self.report.choices["weeks"] = self.settle_weeks(context)
        return period

    def period(self, found: Spelled) -> Period:
        if found.kind == "numbered":
            return self.numbered
        return "day" if found.kind == "either" else found.kind

    def parts(self, found: Spelled, order: DateOrder) -> tuple[int | None, int, int]:
        year = None if found.year is None else full_year(found.year)
        if found.kind != "either" or order == "month-first":
            return year, found.first, found.second
        if order == "day-first":
            return year, found.second, found.first
        return full_year(found.first), found.second, found.year or 0

    def date(self, label: int, found: Spelled) -> dt.date | None:
        year, first, second = self.parts(found, self.order)
        year = year or self.years.get(label, 0)
        if self.period(found) == "week":
            return _week_date(year, first, self.weeks)
        return _calendar_date(year, first, second)

    def settle_order(self) -> DateOrder:
        if self.options.date_order:
            return self.options.date_order
        either = {label: found for label, found in self.used.items() if found.kind == "either"}
        orders: list[DateOrder] = ["day-first", "month-first"]
        if all(found.year is not None and found.year < 100 for found in either.values()):
            orders.append("year-first")
        dates = {}
        for order in orders:
            parts = (self.parts(found, order) for found in either.values())
            dates[order] = [_calendar_date(year or 2000, month, day) for year, month, day in parts]
        sound = {order: [*filter(None, dates[order])] for order in orders if all(dates[order])}
        if not sound:
            return self.blame_order(list(either), dates)
        # Read the wrong way, days become years and a month's data spreads over decades.
        spans = {order: (max(found) - min(found)).days for order, found in sound.items()}
        monthly = [way for way, found in sound.items() if len({date.day for date in found}) == 1]
        if "year-first" in sound and len(sound) > 1:
            others = min(span for order, span in spans.items() if order != "year-first")
            # An unbroken run of months is likelier than a few days scattered over one year.
            most_months = min(1.2 * len(either), spans["year-first"] / 2)
            is_run = any(spans[way] < most_months * DAYS_IN["month"] for way in monthly)
            if others > 3 * spans["year-first"] + 366 and not is_run:
                sound = {"year-first": sound["year-first"]}
            elif spans["year-first"] > others + 300:
                del sound["year-first"]
        if all("." in self.labels[label] for label in either) and "day-first" in sound:
            sound.pop("month-first", None)
        # The first of every month for years is not the first twelve days of every January.
        monthly = [way for way in monthly if way in sound]
        if len(monthly) == 1 and len(either) > 12:
            sound = {monthly[0]: sound[monthly[0]]}
        order, reading = next(iter(sound.items()))
        for other in sound.values():
            if other != reading:
                at = next(at for at, date in enumerate(reading) if date != other[at])
                options = {
                    f"{found[at].day} {found[at]:%B %Y}": way for way, found in sound.items()
                }
                raise Question(
                    f"{self.cite(list(either)[at])} could be {' or '.join(options)}, and no other "
                    f"row tells which. Set data.date_order to {' or '.join(sound)}.",
                    "date_order",
                    options,
                )
        self.report.assumptions.append(f"Dates are read {order}.")
        return order

    def blame_order(
        self, labels: list[int], dates: dict[DateOrder, list[dt.date | None]]
    ) -> DateOrder:
        """Refuse a mix of orders. Otherwise return the one under which the bad date stands out."""
        readings = list(zip(labels, dates["day-first"], dates["month-first"], strict=True))
        day_only = [label for label, by_day, by_month in readings if by_day and not by_month]
        month_only = [label for label, by_day, by_month in readings if by_month and not by_day]
        if day_only and month_only:
            raise InputError(
                f"{self.cite(day_only[0])} has the day first, but {self.cite(month_only[0])} has "
                "the month first. Write all dates one way, like 2024-03-04."
            )
        return "month-first" if month_only else "day-first"

    def supply_years(self, context: str) -> None:
        lacking = [label for label, found in self.used.items() if found.year is None]
        if not lacking:
            return
        named = sorted(set(re.findall(r"(?<![\d,.])(?:19|20)\d\d(?!\d)", context)))
        if self.options.year is None:
            message = f"{self.cite(lacking[0])} has no year. Give it with data.year."
            raise Question(message, "year", {year: int(year) for year in named[:4]})
        # A year saved with last year's file would put this year's counts in its place.
        if named and str(self.options.year) not in named:
            self.report.warnings.append(
                f"The dates are read as {self.options.year} (data.year), but the file speaks of "
                f"{listing(named)}."
            )
        within = np.array([self.parts(self.used[label], self.order)[1:] for label in lacking]) @ [
            32,
            1,
        ]
        falls = np.flatnonzero(np.diff(within) < 0)
        # A season runs from week 40 to week 20 of the next year.
        turn = falls[0] + 1 if len(falls) == 1 and within[-1] < within[0] else len(lacking)
        if turn < len(lacking):
            self.report.assumptions.append(
                f"Dates from {quoted(self.labels[lacking[turn]])} on are in the next year."
            )
        self.years = {
            label: self.options.year + int(at >= turn) for at, label in enumerate(lacking)
        }

    def settle_weeks(self, context: str) -> Weeks:
        if self.options.weeks:
            return self.options.weeks
        weeks = [(found.year or self.years[at], found.first) for at, found in self.used.items()]
        systems: list[Weeks] = ["iso", "mmwr"]
        misfits = {way: sum(not _week_date(*week, way) for week in weeks) for way in systems}
        possible = [way for way in systems if not misfits[way]]
        named: list[Weeks] = []
        if says(context, r"mmwr\w*|cdc|ilitotal"):
            named = ["mmwr"]
        elif says(context, r"iso ?(week|year|woche)?|kw|\w*woche|org(ani[sz]ation)? ?unit\w*") or (
            all(re.fullmatch(r"\d{4}-?K?W\d\d", self.labels[label]) for label in self.used)
            and not says(context, "epi|epiweek")
        ):
            named = ["iso"]
        nearest = [min(systems, key=misfits.__getitem__)]
        possible = [way for way in possible if way in named] or possible or named or nearest
        if len(possible) > 1:
            raise Question(
                f"{self.cite(next(iter(self.used)))} is an ISO week (Monday to Sunday) or an MMWR "
                "week (Sunday to Saturday, as the CDC counts). Set data.weeks to iso or mmwr.",
                "weeks",
                {"ISO weeks": "iso", "MMWR weeks": "mmwr"},
            )
        dated = "their Monday" if possible[0] == "iso" else "their closing Saturday"
        self.report.assumptions.append(
            f"Weeks are {possible[0].upper()} weeks, dated by {dated}; data.weeks changes that."
        )
        return possible[0]


def _calendar_date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year, month, day)
    except ValueError:
        return None


def _week_date(year: int, week: int, system: Weeks) -> dt.date | None:
    try:
        if system == "iso":
            return dt.date.fromisocalendar(year, week, 1)
        return epiweeks.Week(year, week, "cdc").enddate()
    except (ValueError, OverflowError):
        return None
