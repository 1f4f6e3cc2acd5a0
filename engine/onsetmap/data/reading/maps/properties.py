"""Which of a map's properties holds the codes, the names and the populations."""

import re
from collections.abc import Mapping

import numpy as np

from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.maps.region_matching import NOWHERE, Places
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.numbers import is_number
from onsetmap.data.reading.parsing.report import Question, Report, quoted
from onsetmap.data.reading.parsing.synonyms import heading_words, role_of, says
from onsetmap.data.reading.parsing.text import Column, words
from onsetmap.errors import InputError, listing

_NAME = r"\w*name\w*|nom|nombre|nome|naam|gen|label|nm|[a-z]+\d\dnm|adm\d (en|es|fr|pt)"
_ROW_NUMBER = re.compile(r"(object|f|o|g|ogc f|cartodb ) ?id( \d)?")


def _variety(table: Table, name: str) -> int:
    return len(set(table.column(name).labels) - {""})


def guess_name(table: Table) -> str | None:
    named = [name for name in table.names if says(name, _NAME)]
    named = named or [name for name in table.names if role_of(name) in ("region", "state")]
    named = [name for name in named if not all(map(is_number, table.sample(name, 50).labels))]
    return max(
        named, key=lambda name: (_variety(table, name), name.lower() == "name"), default=None
    )


def _code_rank(name: str) -> int | None:
    """Lower is likelier."""
    patterns = (
        "region",
        r"geo ?id ?\d*",
        r"(\w+ )?(fips|zip|zip code|(mod)?zcta\w*|ags|rs|nuts id)",
        r".*(code|cd|key)\d*|(region|area|district|county) id",
    )
    spaced = heading_words(name)
    ranks = (rank for rank, pattern in enumerate(patterns) if re.fullmatch(pattern, spaced))
    is_place = role_of(name) in ("region", "state") and not says(name, "area|shape")
    return next(ranks, len(patterns) if is_place else None)


def guess_code(table: Table, name: str | None, labels: Mapping[str, Column], report: Report) -> str:
    """`labels` are the columns of the user's table that may hold its regions."""
    ranks = {column: _code_rank(column) for column in table.names}
    likely = sorted((c for c in ranks if ranks[c] is not None), key=lambda c: ranks[c] or 0)
    ids = [column for column in table.names if column.lower() == "id"]
    # A property such as the state is shared by many regions, and identifies none.
    most = max((_variety(table, column) for column in [*likely, *filter(None, [name])]), default=0)
    likely += [column for column in ids if _variety(table, column) == most or not most]
    likely = [
        c for c in [*likely, *filter(None, [name])] if _variety(table, c) >= max(0.8 * most, 1)
    ]
    others = [
        column
        for column in table.names[:100]
        if column not in likely
        and role_of(column) not in ("population", "latitude", "longitude")
        and _variety(table, column) >= max(0.8 * (most or len(table)), 1)
    ]
    if labels and likely + others and (code := _fitting(table, likely + others, name, labels)):
        if _ROW_NUMBER.fullmatch(words(code)):
            report.warnings.append(
                f"The table's codes were matched to {quoted(code)}, which may only number the "
                "map's rows. Check that they mean the same places, or set data.map_code."
            )
        return code
    if likely or len(others) == 1:
        return (likely or others)[0]
    if not table.names:
        raise InputError("The regions have no properties. Give each a 'region' with its code.")
    raise Question(
        f"Which property holds the region codes: {listing(table.names, 10)}? Set data.map_code.",
        "map_code",
        {column: column for column in (others or table.names)[:10]},
    )


def _fitting(
    table: Table, candidates: list[str], name: str | None, labels: Mapping[str, Column]
) -> str | None:
    """The property that places the most rows. Small numbers fit several, and mean other places."""
    shares, placed, alike = {}, {}, []
    for column in candidates:
        codes, names = (
            table.cells[table.position[c]].to_pylist() for c in (column, name or column)
        )
        first = np.sort(np.unique(codes, return_index=True)[1])
        places = Places([codes[at] for at in first], [names[at] for at in first])
        found = {heading: places.find_all(cells) for heading, cells in labels.items()}
        shares_of = {heading: (found[heading] != NOWHERE).mean() for heading in found}
        # Numbers fit by chance, so text that fits comes first.
        named = [
            h for h in found if shares_of[h] > 0.5 and labels[h].where(is_number).mean() <= 0.5
        ]
        heading = max(named or found, key=shares_of.__getitem__)
        shares[column] = shares_of[heading]
        placed[column] = heading, np.append(first, NOWHERE)[found[heading]]
        if named:
            return column
        if words(heading) == words(column):
            alike.append(column)
    best = [c for c in candidates if shares[c] > max(0.5, max(shares.values()) - 0.02)]
    best = (
        [c for c in best if c in alike or c.lower() == "region"]
        or [c for c in best if not _ROW_NUMBER.fullmatch(words(c)) and c.lower() != "id"]
        or best
    )
    for column in best[1:]:
        (heading, ours), (other, theirs) = placed[best[0]], placed[column]
        if heading == other and (ours != theirs).mean() > 0.1:
            raise Question(
                f"The table's codes fit both {quoted(best[0])} and {quoted(column)}, which put "
                "them in different places. Choose one with data.map_code.",
                "map_code",
                {c: c for c in best},
            )
    return best[0] if best else None


def parent_property(
    table: Table, code: str, areas: Column | None, options: ReadOptions
) -> str | None:
    """The property that names each region's larger area as the user's table does."""
    if options.map_parent is not None or areas is None:
        return table.find(options.map_parent, "map_parent") if options.map_parent else None
    shares = {}
    for name in table.names[:100]:
        labels = table.column(name).labels
        if name != code and len(labels) < len(table):
            shares[name] = Places(labels, labels).share_found(areas)
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] > 0.5 else None


def read_people(table: Table, options: ReadOptions, report: Report) -> np.ndarray | None:
    if options.map_population == "":
        return None
    if options.map_population:
        names = [table.find(options.map_population, "map_population")]
    else:
        names = [name for name in table.names if role_of(name) == "population"]
        names = [name for name in names if name.lower() == "population"] or [
            name
            for name in names
            if re.fullmatch(
                r"(tot(al)? ?)?([a-z]+)( ?(est\w*|total))?( ?(\d{4}|[012]0|100))?",
                heading_words(name),
            )
            and any(map(is_number, table.sample(name, 50).labels))
        ]
        if len(names) > 1:
            report.warnings.append(
                f"The map has several populations ({listing(names)}), so none is used. "
                "Choose one with data.map_population."
            )
    if len(names) != 1:
        return None
    values = table.numbers(names[0], True, options.decimal)
    if names[0].lower() != "population" and not options.map_population:
        report.assumptions.append(
            f"Populations are taken from {quoted(names[0])}; data.map_population changes that."
        )
    if (values < 0).any():
        report.warnings.append("Negative populations in the map are treated as unknown.")
    return np.where(values < 0, np.nan, values)
