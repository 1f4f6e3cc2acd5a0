"""Finding the row of column names among titles, notes and data."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest

from onsetmap.data.reading.parsing.date_formats import looks_like_date, spelled
from onsetmap.data.reading.parsing.numbers import is_mark, is_number
from onsetmap.data.reading.parsing.synonyms import LABEL_ROLES, is_usual_name, role_of, says
from onsetmap.data.reading.parsing.text import tidy
from onsetmap.errors import InputError

SAMPLE_ROWS = 120
# Between a group's heading and a column's own.
LEVELS = " | "
_SAMPLE_COLUMNS = 60
_KEYS = ("date", "week", "month", "year", "region")


def find_header(sample: list[list[str]], header_row: int | None) -> tuple[int, list[str]]:
    """How many rows come before the data, and the column names, which may be blank."""
    width = max(map(len, sample), default=0)
    if header_row is None:
        index, has_names = _header_index(sample)
    else:
        index, has_names = max(header_row - 1, 0), header_row > 0
    for lower in (index, index + 1) if header_row is None else ():
        if 0 < lower < len(sample) and (both := _joined(sample[lower - 1], sample[lower])):
            return lower + 1, both
    if header_row is None and (years := _years_below(*sample[index : index + 2])):
        return index + 2, years
    if not has_names or not sample:
        return index, [""] * width
    names = [tidy(cell) for cell in sample[index]] if index < len(sample) else []
    if not any(names):
        raise InputError(f"Row {index + 1} has no column names. Set data.header_row.")
    if header_row is None and (whole := _named_below(names, sample[index + 1 : index + 2])):
        return index + 2, whole
    # A cross table names its first column in the row above.
    if index and not names[0] and sample[index - 1]:
        above = tidy(sample[index - 1][0])
        # `Disease, Measles` describes the table, but `Disease, Week` heads its rows and columns.
        beside = filter(None, map(tidy, sample[index - 1][1:]))
        is_label = role_of(above) in LABEL_ROLES and is_usual_name(above)
        is_label &= all(role_of(cell) in _KEYS or says(cell, r"\w*(woche|jahr)") for cell in beside)
        if len(above) < 30 and (role_of(above) in _KEYS or is_label):
            names[0] = above
    return index + 1, names


def _joined(upper: list[str], lower: list[str]) -> list[str] | None:
    """One name for each column, if the upper row's cells are merged over groups of the lower's."""
    pairs, group = [], ""
    for above, below in zip_longest(map(tidy, upper), map(tidy, lower), fillvalue=""):
        stands_alone = not below or above == below
        group = "" if stands_alone else above or group
        pairs.append((group, below or above))
    grouped = [pair for pair in pairs if pair[0]]
    is_each_dated = len({name for _, name in grouped}) == 1 < len(grouped)
    if is_each_dated and all(spelled(group) and not is_number(name) for group, name in grouped):
        return [group or name for group, name in pairs]
    if len({group for group, _ in grouped}) == len(grouped) or is_number(pairs[0][1]):
        return None
    dated = {(group, name) for group, name in grouped if _completes_a_date(group, name)}
    numbers = [int(name) for group, name in grouped if (group, name) in dated and name.isdecimal()]
    counts_up = sum(b == a + 1 for a, b in pairwise(numbers)) >= 0.7 * (len(numbers) - 1)
    if len(dated) > max(len(grouped) / 2, 1) and counts_up:
        return [f"{group} {name}" if (group, name) in dated else name for group, name in pairs]
    uses = Counter(name for _, name in grouped)
    repeated = [(group, name) for group, name in grouped if uses[name] > 1]
    are_labels = all(_kind(name) == "text" or spelled(name) for _, name in repeated)
    if len(set(repeated)) == len(repeated) > len(grouped) / 2 and are_labels:
        return [
            f"{group}{LEVELS}{name}" if group and uses[name] > 1 else name for group, name in pairs
        ]
    return None


def _named_below(names: list[str], rows: list[list[str]]) -> list[str] | None:
    """A header of dates may leave its columns of labels to be named in the next row."""
    pairs = [*zip_longest(names, map(tidy, rows[0] if rows else ()), fillvalue="")]
    below = [(name, cell) for name, cell in pairs if cell]
    if any(name for name, _ in below) or not any(role_of(cell) for _, cell in below):
        return None
    is_dated = sum(map(looks_like_date, names[:_SAMPLE_COLUMNS])) > 2
    return [name or cell for name, cell in pairs] if is_dated else None


def _years_below(upper: Sequence[str] = (), lower: Sequence[str] = ()) -> list[str] | None:
    """The names of the columns, if one heading is merged over a run of years."""
    pairs = [*zip_longest(map(tidy, upper), map(tidy, lower), fillvalue="")]
    own = [below for above, below in pairs if below not in ("", above)]
    if len(own) < 2 or not all(re.fullmatch(r"(19|20)\d\d", text) for text in own):
        return None
    is_run = all(int(b) == int(a) + 1 for a, b in pairwise(own))
    return [below or above for above, below in pairs] if is_run and not pairs[-1][0] else None


def _completes_a_date(group: str, name: str) -> bool:
    whole, part = spelled(group), spelled(name, "week")
    if not (whole and whole.year and whole.kind in ("year", "month")):
        return False
    return bool(part and not part.year and spelled(f"{group} {name}"))


def _kind(cell: str) -> str | None:
    if not cell or is_mark(cell):
        return None
    return "date" if looks_like_date(cell) else "number" if is_number(cell) else "text"


def _header_index(sample: list[list[str]]) -> tuple[int, bool]:
    """The header is the row above the data that names the most columns."""
    rows = [[*map(tidy, row[:_SAMPLE_COLUMNS])] for row in sample]
    filled = [sum(bool(cell.strip()) for cell in row) for row in sample]
    used = [index for index, count in enumerate(filled) if count]
    if not used:
        return 0, False
    kinds = [[_kind(cell) for cell in row] for row in rows]
    dated = [index for index in used if "date" in kinds[index]]
    # The only row with dates is a header of dates, however few cells are filled in below it.
    if len(dated) == 1 and used[-1] > (only := dated[0]):
        is_widest = all(filled[index] < filled[only] for index in range(only))
        if is_widest and kinds[only].count("date") > max(2, min(filled[only], _SAMPLE_COLUMNS) / 2):
            return only, True
    body = [index for index in used if {"date", "number"} & set(kinds[index])] or used
    typical = sorted(filled[index] for index in body)[len(body) // 2]
    wide = [index for index in used if filled[index] >= max(2, typical / 2)] or used
    lower = [index for index in wide if index in body] or wide
    columns = zip_longest(*(kinds[index] for index in lower[len(lower) // 2 :]))
    usual = [Counter(filter(None, column)).most_common(1) for column in columns]
    expected = [top[0][0] if top else None for top in usual]
    telling = "date" if "date" in expected else "number"

    def is_data(index: int) -> bool:
        pairs = zip(kinds[index], expected, strict=False)
        # In a sparse table, a column may be blank in all the rows that set the expectation.
        places = (telling, None) if telling == "number" else (telling,)
        found = [kind for kind, wanted in pairs if wanted in places and kind]
        return bool(found) and all(kind == telling for kind in found)

    def merit(index: int) -> tuple[int, int]:
        roles = {role_of(cell) for cell in rows[index] if len(cell) < 40} - {None}
        bare = sum(map(is_usual_name, rows[index]))
        return len(roles) + bare + (kinds[index].count("date") > 1), len(set(rows[index]) - {""})

    data = [is_data(index) for index in wide]
    # An export's details can resemble data, but not for three rows or in every column.
    surely = [is_data(index) and kinds[index] == expected and typical > 2 for index in wide]
    starts = (at for at in range(len(wide)) if all(data[at : at + 3]) or (at and surely[at]))
    start = next(starts, len(wide))
    above = [index for at, index in enumerate(wide[:start]) if not data[at]]
    first = wide[min(start, len(wide) - 1)]
    # Years, serial dates or region codes as column names look just like data.
    if telling == "number" and _heads_numbers(rows[first]):
        above.append(first)
    # An empty row parts the titles from the table. In a table of text alone it may lie anywhere,
    # and a row with far fewer names is no header to part them from.
    above = [
        index
        for index in above
        if not any(data)
        or not any(
            later > index and not all(filled[index:later]) and filled[later] > filled[index] / 2
            for later in above
        )
    ]
    fullest = max((filled[index] for index in above), default=0)
    above = [index for index in above if filled[index] > fullest / 2]
    return (max(above, key=merit), True) if above else (first, False)


def _heads_numbers(row: list[str]) -> bool:
    numbers = [cell for cell in row if is_number(cell)]
    are_dates = len(set(numbers)) == len(numbers) > 1 and all(map(spelled, numbers))
    return are_dates or any(role_of(cell) == "region" and " " not in cell for cell in row)
