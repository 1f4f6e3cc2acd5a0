"""Working out a table's layout, and what each column holds."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from onsetmap.data.reading import us_states
from onsetmap.data.reading.numbers import is_mark, is_number
from onsetmap.data.reading.options import Layout, ReadOptions
from onsetmap.data.reading.places import NOWHERE, Places
from onsetmap.data.reading.report import Question, Report, quoted
from onsetmap.data.reading.spellings import Hint, Spelled, looks_like_date, spelled
from onsetmap.data.reading.table import Table
from onsetmap.data.reading.text import Column, is_total, is_unknown, words
from onsetmap.data.reading.vocabulary import (
    MEANINGFUL_COVARIATES,
    is_usual_name,
    mentions_a_tally,
    names_a_count,
    role_of,
    says,
)
from onsetmap.errors import InputError, listing

_SAMPLE = 300
# Labels stand at the edges of a wide table, so its middle is not searched for them.
_EDGE_COLUMNS = 60
_OR_CASES = " Each one named is a stream. If a row is one case, set data.layout = 'cases'."


@dataclass(frozen=True)
class Columns:
    """Column names by what they hold.

    Attributes:
        counts: In a wide layout, the columns that run across. Empty for a list of cases.
        region: None when the regions run across, or there is only one.
        state: Tells apart US counties of the same name.
    """

    layout: Layout
    date: tuple[str, ...]
    region: str | None
    state: str | None
    counts: tuple[str, ...]
    stream: str | None
    complaint: str | None
    covariates: dict[str, str]

    @property
    def used(self) -> set[str]:
        singles = filter(None, (self.region, self.stream, self.complaint))
        return {*self.date, *self.counts, *singles, *self.covariates.values()}

    @property
    def is_list(self) -> bool:
        """Whether the file lists cases or visits, so that what is absent did not happen."""
        return self.layout == "cases" or self.complaint is not None


def period_hint(heading: str) -> Hint:
    hints: dict[str | None, Hint] = {"week": "week", "month": "month", "year": "year"}
    return hints.get(role_of(heading))


def choose_columns(
    table: Table, options: ReadOptions, places: Places | None, report: Report
) -> Columns:
    """Each choice is recorded in the report as it is made."""
    return _Guesser(table, options, places, report).columns()


def _ask(question: str, option: str, names: Iterable[str], more: str = "") -> Question:
    names = list(names)
    message = f"{question}: {listing(map(quoted, names), 12)}? Set data.{option}.{more}"
    return Question(message, option, {name: name for name in names[:12]})


class _Guesser:
    def __init__(self, table: Table, options: ReadOptions, places: Places | None, report: Report):
        self.table, self.options, self.places, self.report = table, options, places, report
        self.roles = {name: role_of(table.heading(name)) for name in table.names}
        self.sample: Callable[[str], Column] = cache(lambda name: table.sample(name, _SAMPLE))
        names = table.names
        self.free = list(dict.fromkeys([*names[:_EDGE_COLUMNS], *names[-_EDGE_COLUMNS:]]))

    def columns(self) -> Columns:
        options, choices = self.options, self.report.choices
        date, region = self.named("date"), self.named("region")
        counts, stream, complaint = map(self.named, ("count", "stream", "complaint"))
        covariates = {
            name: self.table.find(column, "covariates")
            for name, column in options.covariates.items()
        }
        self.claim(covariates.values())
        layout = options.layout
        across = self.dates_across() if layout in (None, "dates-across") and not counts else []
        if across:
            layout, counts = "dates-across", self.claim(across)
            if all(
                (spelled(self.table.heading(name), "week") or [0, 0])[1] is None for name in across
            ):
                date = date or self.claim(self.having("year")[:1])
        elif layout == "dates-across":
            raise InputError("data.layout is dates-across, but no column is named by a date.")
        else:
            date = date or self.claim(self.date())
        choices["date"] = date or None
        may_run_across = layout == "regions-across" or not (layout or region or counts)
        if may_run_across and (across := self.regions_across(required=layout is not None)):
            layout, counts = "regions-across", self.claim(across)
        elif layout == "regions-across":
            raise InputError("data.layout is regions-across, but no column holds counts.")
        if layout != "regions-across" and options.region is None:
            region = self.claim(self.region())
        choices["region"] = region[0] if region else None
        if layout in (None, "long", "cases") and options.complaint is None and not stream:
            complaint = self.claim(self.complaint())
        if options.stream is None and not complaint:
            stream = self.claim(self.stream())
        choices["stream"], choices["complaint"] = "".join(stream), "".join(complaint)
        if complaint and stream:
            raise InputError("Visits with complaints have no streams. Unset one of the two.")
        if layout in (None, "long") and not counts:
            counts = self.claim(self.count([*date, *region, *stream], bool(complaint)))
        if layout == "cases":
            counts = ()
        layout = layout or ("long" if counts else "cases")
        choices["layout"] = layout
        if layout == "long":
            choices["count"] = counts
        if layout == "long" and not complaint:
            for name in MEANINGFUL_COVARIATES:
                found = [column for column in self.having(name) if self.is_numeric(column)]
                if len(found) == 1 and (name != "population" or len(words(found[0]).split()) == 1):
                    covariates.setdefault(name, found[0])
        return Columns(
            layout=layout,
            date=date,
            region=region[0] if region else None,
            state=self.state(),
            counts=counts,
            stream=stream[0] if stream else None,
            complaint=complaint[0] if complaint else None,
            covariates=covariates,
        )

    def named(self, option: str) -> tuple[str, ...]:
        given = getattr(self.options, option) or ()
        names = [given] if isinstance(given, str) else filter(None, given)
        return self.claim([self.table.find(name, option) for name in names])

    def claim(self, names: Iterable[str]) -> tuple[str, ...]:
        claimed = tuple(dict.fromkeys(names))
        taken = set(claimed)
        self.free = [name for name in self.free if name not in taken]
        return claimed

    def having(self, *roles: str | None) -> list[str]:
        return [name for name in self.free if self.roles[name] in roles]

    def share(self, name: str, test: Callable[[str], object]) -> float:
        """Of the cells that hold something."""
        column = self.sample(name)
        telling = [bool(t) and not is_mark(t) and not is_total(t) for t in column.labels]
        weights = column.frequencies() * telling
        passing = [bool(test(text)) for text in column.labels]
        return float(weights[passing].sum() / max(weights.sum(), 1))

    def is_numeric(self, name: str) -> bool:
        return self.share(name, is_number) > 0.7

    def may_be_counts(self, name: str) -> bool:
        """Numbers, even if every one of them is suppressed."""
        is_suppressed = any(text.startswith("<") for text in self.sample(name).labels)
        return self.is_numeric(name) or (is_suppressed and self.holds_counts(name))

    def holds_counts(self, name: str) -> bool:
        """Numbers, or nothing but blanks and marks."""
        return self.share(name, lambda text: not is_number(text)) < 0.3

    def dates_across(self) -> list[str]:
        headings = {name: self.table.heading(name) for name in self.table.names}
        plainly = [name for name, text in headings.items() if looks_like_date(text)]
        # Years, serial numbers and week numbers are dates only if no column holds the dates.
        possibly = [name for name, text in headings.items() if spelled(text, "week")]
        if self.options.layout or len(plainly) > 2:
            return possibly
        if self.options.date or self.dated() or self.having("week", "month"):
            return plainly if len(plainly) > 1 else []
        if self.having("year") and any(spelled(headings[name], "week").year for name in possibly):  # type: ignore[union-attr]
            return []
        return possibly if plainly or len(possibly) > 1 else []

    def dated(self) -> list[str]:
        """The columns that hold a whole date by themselves."""

        def holds_dates(name: str) -> bool:
            if self.roles[name] in ("date", "week", "month"):
                if mentions_a_tally(name) and self.share(name, _is_small_number) > 0:
                    return False
                hint = period_hint(name)
                return self.share(name, lambda t: (found := spelled(t, hint)) and found.year) > 0.5
            return self.roles[name] != "other" and self.share(name, looks_like_date) > 0.5

        return [name for name in self.free if holds_dates(name)]

    def date(self) -> list[str]:
        dated = self.dated()
        exact = [name for name in dated if words(name) == "date"]
        # A week or month beside a full date is worked out from it.
        daily = [name for name in dated if self.share(name, _is_day) > 0.5]
        dated = exact or [name for name in daily if not period_hint(name)] or daily or dated
        if len(dated) == 2 and all(says(name, r"(start|end|begin)\w*") for name in dated):
            return [max(dated, key=lambda name: says(name, r"end\w*"))]
        if len(dated) > 1 and not self.agree(dated):
            raise _ask("Which date should cases be counted by", "date", dated)
        if dated:
            return dated[:1]
        year, week, month, day = (
            self.having(role)[:1] for role in ("year", "week", "month", "date")
        )
        if day and self.share(day[0], lambda text: text.isdigit() or spelled(text)) < 0.5:
            if words(day[0]) == "date":
                return day
            day = []
        parts = year + (month + day if month and day else week or month or day)
        if not parts:
            raise _ask("No dates were found. Which column holds them", "date", self.table.names)
        return parts

    def agree(self, names: list[str]) -> bool:
        """Whether these columns spell the same dates."""

        def read(name: str) -> list[Spelled | None]:
            column = self.sample(name)
            return [spelled(column.labels[code], period_hint(name)) for code in column.codes]

        return all(read(name) == read(names[0]) for name in names[1:])

    def regions_across(self, required: bool) -> list[str]:
        free = set(self.free) | set(self.table.names[_EDGE_COLUMNS:-_EDGE_COLUMNS])
        names = [name for name in self.table.names if name in free]
        on_map = {
            name
            for name in names
            if self.places and self.places.find(self.table.heading(name)) != NOWHERE
        }
        spare = ("rate", "year", "week", "month", "date", "other", *MEANINGFUL_COVARIATES)
        numeric = [
            name
            for name in names
            if self.table.heading(name)
            and (name in on_map or self.roles[name] not in spare)
            and (name not in self.free or self.holds_counts(name))
        ]
        if required or len(on_map & set(numeric)) > 1:
            return numeric
        if any(not self.holds_counts(name) for name in self.having("region", "state")):
            return []
        places = [name for name in numeric if not is_total(name) and not is_unknown(name)]
        # `Lake County` is a place, but `county` and `county_fips` hold places.
        labels = [name for name in self.having("region", "state") if name in places]
        if (0 < len(labels) < 3 and not on_map) or self.having("count", "complaint", "id"):
            return []
        if any(not self.holds_counts(name) for name in self.having(None)):
            return []
        return numeric if on_map & set(numeric) or (len(places) > 1 and not self.places) else []

    def region(self) -> list[str]:
        named = self.having("region", "state")
        if self.places:
            others = [
                name
                for name in self.having(None, "id", "stream", "stratum")
                if not named or not self.is_numeric(name)
            ]
            for candidates in (named, others):
                if on_map := self.best_on_map(candidates, self.places):
                    return on_map
        named = [name for name in named if any(self.sample(name).labels)] or named
        for preferred in ("region", r".*\b(fips|geoid|zip|code|id)\b.*"):
            if found := [
                name for name in self.having("region") if re.fullmatch(preferred, words(name))
            ]:
                named = found
                break
        if named:
            best = max(named, key=lambda name: len(self.sample(name).texts))
            if len(named) > 1:
                self.report.assumptions.append(
                    f"Regions are taken from {quoted(best)}; data.region chooses another column."
                )
            return [best]
        unknown = [name for name in self.having(None) if len(self.sample(name).texts) > 1]
        texts = [name for name in unknown if not self.holds_counts(name)]
        is_plain = len(texts) == 1 and not self.having("stream")
        if is_plain or (not any(self.table.headings) and len(self.free) > 1):
            best = (texts or self.free)[0]
            self.report.assumptions.append(
                f"Regions are taken from {quoted(best)}; data.region chooses another column."
            )
            return [best]
        if texts or (self.places and len(self.places.codes) > 1):
            raise _ask("Which column holds the regions", "region", self.free or self.table.names)
        return []

    def best_on_map(self, names: list[str], places: Places) -> list[str]:
        found = {name: places.find_all(self.sample(name)) for name in names}
        shares = {name: (regions != NOWHERE).mean() for name, regions in found.items()}
        if not any(shares.values()):
            return []
        best = max(
            names, key=lambda name: (round(shares[name], 1), words(name) == "region", shares[name])
        )
        for name in names:
            both = (found[name] != NOWHERE) & (found[best] != NOWHERE)
            disagree = (found[name] != found[best])[both].sum() > 0.05 * both.sum()
            rival = shares[name] > 0.7 * shares[best] and self.roles[name] == self.roles[best]
            if disagree and rival and words(best) != "region":
                raise _ask("Which place should cases be counted by", "region", [best, name])
        return [best]

    def state(self) -> str | None:
        if not (self.places and self.places.are_us_counties):
            return None
        states = (n for n in self.having("state") if self.share(n, us_states.state_code) > 0.7)
        return next(states, None)

    def complaint(self) -> list[str]:
        found = [name for name in self.having("complaint") if not self.is_numeric(name)]
        found = [name for name in found if words(name) == "complaint"] or found
        if len(found) > 1:
            raise _ask("Which column holds the complaints", "complaint", found)
        return found

    def stream(self) -> list[str]:
        found = [
            name
            for name in self.having("stream")
            if words(name) == "stream"
            or (not self.holds_counts(name) and self.share(name, names_a_count) < 1)
        ]

        def merit(name: str) -> tuple[bool, ...]:
            varies = len(self.sample(name).texts) > 1
            return words(name) == "stream", varies, says(name, "disease|syndrome|pathogen")

        return [max(found, key=merit)] if found else []

    def count(self, keys: list[str], has_complaints: bool) -> list[str]:
        """No column means that each row is one case."""
        sure = [name for name in self.having("count") if not self.numbers_rows(name)]
        if has_complaints:
            return [name for name in sure if names_a_count(name) or says(name, "count|visits")][:1]
        numeric = [n for n in self.free if self.may_be_counts(n) and not self.numbers_rows(n)]
        timely = [n for n in self.having("date", "week", "month", "year", "other") if n in numeric]
        tallies = [
            name
            for name in numeric
            if self.roles[name] in ("count", "tally") or (name in timely and mentions_a_tally(name))
        ]
        new = [name for name in tallies if says(name, "new|daily")]
        sure = (
            [name for name in sure if words(name) == "count"]
            or [name for name in sure if name in new]
            or (sure if not any(says(name, "cases") for name in new) else [])
        )
        personal = self.having("id") or any(words(name) == "age" for name in self.free)
        if len(sure) == 1:
            # In a list of people, a "value" is as likely to be a test result.
            vague = words(sure[0]) in ("value", "numvalue", "number", "num", "obs")
            if vague and personal and not self.is_one_row_a_cell(keys):
                raise _ask("Which column holds the counts", "count", sure, _OR_CASES)
            return sure
        if len(new) == 1 and all(
            says(name, r"cum\w*|total") for name in tallies if name not in new
        ):
            tallies = new
        unknown = [
            name
            for name in numeric
            if name not in tallies
            and (self.roles[name] is None or (name in timely and not is_usual_name(name)))
        ]
        rates = [name for name in self.having("rate") if self.is_numeric(name)]
        is_table = self.is_one_row_a_cell(keys)
        is_named = len(tallies) == 1 and says(tallies[0], "counts?|cases|visits")
        candidates = tallies if is_named else tallies + unknown
        if len(candidates) == 1 and not (rates and not tallies):
            only = candidates[0]
            unnamed = not self.table.heading(only)
            varied = not set(self.sample(only).labels) <= {"", "0", "1"}
            if is_table or (not personal and (unnamed or is_named or (tallies and varied))):
                self.report.assumptions.append(f"Counts are taken from {quoted(only)}.")
                return candidates
        if rates and not tallies:
            raise InputError(
                f"The file has rates or percentages ({listing(map(quoted, rates))}) but no column "
                "that is plainly a count. The models need numbers of cases: export those, or "
                "name their column with data.count."
            )
        if candidates and (is_table or not self.having("id")):
            raise _ask("Which column holds the counts", "count", tallies + unknown, _OR_CASES)
        if self.options.layout == "long" or (is_table and len(self.table) > 8):
            raise Question(
                "There is one row for each date and region, but no column of counts. Name it with "
                "data.count; or, if each row is one case, set data.layout = 'cases'.",
                "layout",
                {"Each row is one case": "cases"},
            )
        self.report.assumptions.append("There is no count column, so each row is one case.")
        return []

    def numbers_rows(self, name: str) -> bool:
        """Whether the column only numbers the rows, as R and pandas exports do."""
        cells = self.table.cells[self.table.position[name]][:50].to_pylist()
        if len(cells) < 3 or not all(cell.isascii() and cell.isdigit() for cell in cells):
            return False
        rising = (np.diff([float(cell) for cell in cells]) > 0).all()
        return bool(rising) and (self.table.position[name] == 0 or says(name, "id|no"))

    def is_one_row_a_cell(self, keys: list[str]) -> bool:
        """Whether dates, regions and streams make a nearly full grid with no repeats."""
        if len(self.table) > 100_000 and (self.having("id") or not self.having(None, "tally")):
            return False
        cell, sizes = np.zeros(len(self.table), np.int64), []
        for name in keys:
            column = self.table.column(name)
            cell = np.unique(cell * len(column.texts) + column.codes, return_inverse=True)[1]
            sizes.append(len(column.texts))
        distinct = int(cell.max()) + 1
        return distinct >= 0.98 * len(cell) and distinct >= 0.6 * np.prod(sizes, dtype=float)


def _is_small_number(text: str) -> bool:
    return text.isdigit() and len(text) < 5


def _is_day(text: str) -> bool:
    found = spelled(text)
    return found is not None and found.kind in ("day", "either")
