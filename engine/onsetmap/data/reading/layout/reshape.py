"""Columns that come in groups, such as cases and a rate under each year."""

import re

from onsetmap.data.reading.files.header import LEVELS
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.date_formats import looks_like_date, spelled
from onsetmap.data.reading.parsing.synonyms import role_of

MEASURE = "measure"

_DATE_AND_WORDS = (
    re.compile(r"(?P<measure>.*?[^\W\d_])[ _:-]*(?P<date>\d[\d/._-]{3,9})"),
    re.compile(r"(?P<date>\d[\d/._-]{2,8}\d)[ _:-]+(?P<measure>\D.*)"),
)


def stacked(table: Table, options: ReadOptions) -> Table:
    """With a column for each group, and a row for each of the measures that the groups share."""
    if any(name in table.position for name in options.count or ()):
        return table
    parts = {at: _two_levels(heading) for at, heading in enumerate(table.headings)}
    if not any(parts.values()) and not any(map(_holds_the_dates, table.headings[:60])):
        parts = {at: _dated(heading) for at, heading in enumerate(table.headings)}
    position = {part: at for at, part in parts.items() if part}
    groups, measures = (list(dict.fromkeys(part[side] for part in position)) for side in (0, 1))
    others = [at for at, part in parts.items() if not part]
    if len(groups) < 2 or len(position) + len(others) < len(parts):
        return table
    values = {group: [position.get((group, own)) for own in measures] for group in groups}
    return table.stacked(others, MEASURE, measures, values)


def _holds_the_dates(heading: str) -> bool:
    is_time = role_of(heading) in ("date", "week", "month", "year") and not _dated(heading)
    return is_time or bool(spelled(heading))


def _two_levels(heading: str) -> tuple[str, str] | None:
    group, _, measure = heading.partition(LEVELS)
    if not measure:
        return None
    return (measure, group) if spelled(measure) and not spelled(group) else (group, measure)


def _dated(heading: str) -> tuple[str, str] | None:
    """Headings like `Cases 03-04-2024` and `2023 rate`."""
    if len(heading) > 80 or spelled(heading, "week") or role_of(heading) == "population":
        return None
    for found in filter(None, (pattern.fullmatch(heading) for pattern in _DATE_AND_WORDS)):
        date = spelled(found["date"])
        if date and (
            date.kind == "year" or looks_like_date(found["date"]) or date.kind == "either"
        ):
            return found["date"], found["measure"]
    return None
