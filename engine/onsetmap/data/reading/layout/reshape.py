"""Columns that come in groups, such as cases and a rate under each year."""

import re
from collections import Counter

from onsetmap.data.reading.files.header import LEVELS
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.date_formats import looks_like_date, spelled
from onsetmap.data.reading.parsing.label_kinds import count_unlike_things, kind_of
from onsetmap.data.reading.parsing.synonyms import role_of, tally_words

MEASURE = "measure"

_MOST_MEASURES = 6
_DATE_AND_WORDS = (
    re.compile(r"(?P<measure>.*?[^\W\d_])[ _:.-]*(?P<date>\d[\d/._-]{3,9})"),
    # R puts an X before a heading that starts with a digit.
    re.compile(r"X?(?P<date>\d[\d/._-]{2,8}\d)[ _:.-]+(?P<measure>\D.*)"),
)


def stacked(table: Table, options: ReadOptions) -> Table:
    """With a column for each group, and a row for each of the measures that the groups share."""
    if any(name in table.position for name in options.count or ()):
        return table
    parts = {at: _two_levels(heading) for at, heading in enumerate(table.headings)}
    times = [name for name in table.names[:60] if _holds_the_dates(table.heading(name))]
    if not any(parts.values()) and all(_lacks_a_year(table, name) for name in times):
        dated = {at: _dated(heading) for at, heading in enumerate(table.headings)}
        # Beside weeks or months, a single measure for each year needs no rows of its own.
        are_several = len({part[1] for part in dated.values() if part}) > 1
        if not times or (are_several and options.stream in (None, MEASURE)):
            parts = dated
    if not any(parts.values()) and options.stream != "" and options.region is None:
        parts = _places_and_measures(table.headings)
    spelling = {part[1].casefold(): part[1] for part in reversed(parts.values()) if part}
    position = {(part[0], spelling[part[1].casefold()]): at for at, part in parts.items() if part}
    groups, measures = (list(dict.fromkeys(part[side] for part in position)) for side in (0, 1))
    others = [at for at, part in parts.items() if not part]
    if len(groups) < 2 or len(position) + len(others) < len(parts):
        return table
    values = {group: [position.get((group, own)) for own in measures] for group in groups}
    return table.stacked(others, MEASURE, measures, values)


def _places_and_measures(headings: list[str]) -> dict[int, tuple[str, str] | None]:
    """Headings like `Wake cases` and `Wake deaths`, where several places share the measures."""
    pieces = [re.split(r"([\s._:]+)", heading[:200]) for heading in headings]
    for way in (1, -1):
        splits = [
            [("".join(own[:at]), "".join(own[at + 1 :]))[::way] for at in range(1, len(own), 2)]
            for own in pieces
        ]
        uses = Counter(measure for own in splits for _, measure in own)
        # The measure is the longest ending, or opening, that a good share of the headings have.
        least = max(3, len(headings) / (2 * _MOST_MEASURES))
        shared = [[part for part in own[::way] if uses[part[1]] >= least] for own in splits]
        parts = {at: own[0] if own else None for at, own in enumerate(shared)}
        groups, measures = ({part[side] for part in parts.values() if part} for side in (0, 1))
        are_places = not (kind_of(groups) or any(map(tally_words, groups)))
        is_crossed = sum(map(bool, shared)) >= 0.7 * len(groups) * len(measures)
        has_regions = any(
            role_of(headings[at]) in ("region", "state") for at in parts if not parts[at]
        )
        if are_places and is_crossed and count_unlike_things(measures) and not has_regions:
            return {at: (own[0], own[1]) if own else None for at, own in parts.items()}
    return dict.fromkeys(range(len(headings)))


def _holds_the_dates(heading: str) -> bool:
    is_time = role_of(heading) in ("date", "week", "month", "year") and not _dated(heading)
    return is_time or bool(spelled(heading))


def _lacks_a_year(table: Table, name: str) -> bool:
    """Weeks or months whose years may stand in the headings."""
    if role_of(name) not in ("week", "month"):
        return False
    found = [spelled(text, "week") for text in table.stated(name)]
    return any(found) and not any(own and own.year for own in found)


def _two_levels(heading: str) -> tuple[str, str] | None:
    group, _, measure = heading.partition(LEVELS)
    if not measure:
        return None
    return (measure, group) if spelled(measure) and not spelled(group) else (group, measure)


def _dated(heading: str) -> tuple[str, str] | None:
    """Headings like `Cases 03-04-2024` and `2023 rate`."""
    if len(heading) > 80 or spelled(heading, "week") or role_of(heading) == "population":
        return None
    heading = re.sub(r"(?<=\d{4}) ?([*†‡]+|\([^)]*\))", "", heading)
    for found in filter(None, (pattern.fullmatch(heading) for pattern in _DATE_AND_WORDS)):
        date = spelled(found["date"])
        if date and (
            date.kind == "year" or looks_like_date(found["date"]) or date.kind == "either"
        ):
            return found["date"], found["measure"]
    return None
