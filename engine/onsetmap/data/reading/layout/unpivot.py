"""Count columns that are headed by groups, delays or years, turned into rows."""

import re

import numpy as np

from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.layout.date_columns import holds_years
from onsetmap.data.reading.layout.profile import Survey
from onsetmap.data.reading.maps.region_matching import NOWHERE, Places
from onsetmap.data.reading.options import Across, ReadOptions
from onsetmap.data.reading.parsing.ages import age_span
from onsetmap.data.reading.parsing.date_formats import spelled
from onsetmap.data.reading.parsing.label_kinds import Kind, delay_in, kind_of
from onsetmap.data.reading.parsing.numbers import is_number
from onsetmap.data.reading.parsing.report import Report, quoted
from onsetmap.data.reading.parsing.seasons import season_start
from onsetmap.data.reading.parsing.synonyms import (
    MEANINGFUL_COVARIATES,
    names_a_count,
    names_a_running_total,
    tally_words,
)
from onsetmap.data.reading.parsing.text import Column, is_total, is_unknown
from onsetmap.errors import InputError, listing

GROUP, DELAY = "group", "delay"

_ACROSS: dict[Kind | None, Across] = {"sexes": "groups", "ages": "groups", "delays": "delays"}
# A column for each year of age makes about as many as any of these tables has.
_WIDEST = 250
_YEARS = re.compile(r"(19|2[05])\d\d( ?[-–/] ?\d{2,4})?|^\d\d[-–/]\d\d$")


def unpivoted(
    table: Table, places: Places | None, options: ReadOptions, report: Report
) -> tuple[Table, ReadOptions]:
    """The table with one column of counts, and the options that say how to read it."""
    if options.across is None and (options.layout or options.count or len(table.names) > _WIDEST):
        return table, options
    survey = Survey(table, options, places, report)
    named = {name.casefold() for name in (*(options.date or ()), *options.region_columns)}
    spare = ("date", "week", "month", "year", "region", "state", "id", "rate")
    counts = [
        name
        for name in table.names
        if table.heading(name)
        and name.casefold() not in named
        and (survey.roles[name] not in (*spare, *MEANINGFUL_COVARIATES) or re.search(r"\d", name))
        and survey.holds_counts(name)
        and not (name == table.names[0] and holds_years(survey, name))
        and not (name == table.names[0] and _counts_up(survey.sample(name).labels))
    ]
    across = options.across or _guess(survey, counts)
    if across is None:
        return table, options
    if across == "years":
        counts = [name for name in counts if _year_in(name)]
    elif across == "delays":
        counts = [name for name in counts if delay_in(name) is not None]
        counts.sort(key=lambda name: delay_in(name) or 0)
    if not counts:
        raise InputError(f"data.across is {across}, but no column of counts is headed by those.")
    report.choices["across"] = across
    report.assumptions.append(
        f"The headings {listing(map(quoted, counts), 3)} are read as {across}; data.across or "
        "data.layout changes that."
    )
    labels = counts
    heading = {"groups": GROUP, "delays": DELAY, "years": "year"}[across]
    if across == "years":
        labels = [*map(_year_in, counts)]
        heading = "season" if season_start(labels[0]) else heading
    elif across == "groups":
        labels = ["Total" if names_a_count(name) else name for name in counts]
    others = [at for name, at in table.position.items() if name not in counts]
    long = table.stacked(others, heading, labels, {"count": [*map(table.position.get, counts)]})
    cells = long.column(long.names[-1])
    if across == "delays":
        # The blanks that end a row are reports that are not yet due. Any other is missing.
        blank = cells.where(is_unknown).reshape(len(counts), -1)
        long = long.take(~np.logical_and.accumulate(blank[::-1])[::-1].ravel())
        options = options.settled(report_date=long.names[-2])
    elif across == "years" and options.blanks == "missing":
        long = long.take(~_still_to_come(long.column(long.names[-2]), cells))
    return long, options.settled(across=across, count=(long.names[-1],))


def _counts_up(labels: list[str]) -> bool:
    return len(labels) > 5 and labels == [str(at + 1) for at in range(len(labels))]


def _guess(survey: Survey, counts: list[str]) -> Across | None:
    places = survey.places
    if places and sum(places.find(name) != NOWHERE for name in counts) > 1:
        return None
    parts = [name for name in counts if not names_a_count(name) and not is_total(name)]
    if len(parts) < 2:
        return None
    others = [name for name in survey.free if name not in counts]
    if all(map(_year_in, parts)) and len({_YEARS.sub("", name) for name in parts}) == 1:
        return "years" if any(_is_within_a_year(survey, n) for n in others) else None
    across = "delays" if _is_triangle(survey.table, parts) else _ACROSS.get(kind_of(parts))
    if across is None or survey.having("id") or not _are_parts_of_one_count(survey, counts, parts):
        return None
    has_dates = survey.having("date", "week", "month", "year") or any(
        survey.share(name, spelled) > 0.5 for name in others
    )
    # Beside a column that is plainly the count, the others are only details of it.
    return across if has_dates and not any(map(names_a_count, counts)) else None


def _are_parts_of_one_count(survey: Survey, counts: list[str], parts: list[str]) -> bool:
    """Deaths, rates or rainfall beside the groups must not be added to them."""
    if len({tally_words(name) - {"cases"} for name in counts}) > 1 or len(counts) > len(parts) + 1:
        return False
    if any(survey.roles[name] in ("rate", *MEANINGFUL_COVARIATES) for name in parts):
        return False
    if kind_of(parts) == "ages" and not all(
        age_span(name) or is_unknown(name) or name[0].isdigit() for name in parts
    ):
        return False
    # Beside a column of regions, a total is the count, and its heading may say how to read it.
    has_total = len(parts) < len(counts) and survey.having("region", "state")
    return not has_total and not any(map(names_a_running_total, counts))


def _year_in(heading: str) -> str:
    """The year or the season that a heading names, or else ""."""
    found = _YEARS.search(heading)
    text = found[0] if found else ""
    text = f"20{text}" if len(text) == 5 else text
    return text if len(text) == 4 or season_start(text) else ""


def _is_triangle(table: Table, names: list[str]) -> bool:
    """Whether the headings count up, and each column's cells stop before those of the last."""
    delays = [*map(delay_in, names)]
    if len(names) < 3 or delays not in ([*range(len(names))], [*range(1, len(names) + 1)]):
        return False
    filled = np.array([table.column(name).where(is_number) for name in names], int)
    return bool((np.diff(filled, axis=0) <= 0).all() and (np.diff(filled.sum(axis=1)) < 0).all())


def _is_within_a_year(survey: Survey, name: str) -> bool:
    """Whether the column holds weeks or months that have no year of their own."""

    def lacks_a_year(text: str) -> bool:
        found = spelled(text, "week" if survey.roles[name] in ("week", "month") else None)
        return found is not None and found.year is None and found.kind != "either"

    return survey.share(name, lacks_a_year) > 0.8


def _still_to_come(years: Column, cells: Column) -> np.ndarray:
    """The blanks that end the last year's column."""
    latest = np.flatnonzero(years.codes == years.labels.index(max(years.labels)))
    later = np.zeros(len(years.codes), bool)
    later[latest] = np.logical_and.accumulate(cells.where(is_unknown)[latest][::-1])[::-1]
    return later
