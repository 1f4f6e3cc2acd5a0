"""A look at the columns that have not yet been given a use."""

import re
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pandas as pd

from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.maps.region_matching import Places
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.date_formats import YEAR, spelled
from onsetmap.data.reading.parsing.label_kinds import Kind, kind_of, names_a_disease
from onsetmap.data.reading.parsing.numbers import is_mark, is_number, number
from onsetmap.data.reading.parsing.report import Question, Report, quoted
from onsetmap.data.reading.parsing.seasons import season_start
from onsetmap.data.reading.parsing.synonyms import role_of, says
from onsetmap.data.reading.parsing.text import Column, is_total, is_unknown
from onsetmap.errors import listing

_SAMPLE, _FEW_KINDS, _ROWS_COMPARED = 300, 5, 20_000
_PARTS_OF_A_DATE = {"year": range(1800, 2700), "month": range(1, 13), "week": range(1, 54)}
_FRACTION = re.compile(r"-?(0[.,]\d*[1-9]\d*|\d+[.,](?!0+$|0{6}|9{6})(\d\d?|\d{4,}))")
_DATE_IN_DIGITS = re.compile(r"(19|20)\d\d(\d{4}|[0-4]\d|5[0-3])")
# Labels stand at the edges of a wide table, so its middle is not searched for them.
EDGE_COLUMNS = 60


def ask(question: str, option: str, names: Iterable[str], more: str = "") -> Question:
    names = list(names)
    message = f"{question}: {listing(map(quoted, names), 12)}? Set data.{option}.{more}"
    return Question(message, option, {name: name for name in names[:12]})


def _is_remark(text: str) -> bool:
    """A link or a sentence names no place and no disease, whatever words it holds."""
    return "://" in text or text.count(" ") > 15


def _names_an_edition(text: str) -> bool:
    """Words with a year, such as the name of a sheet or a report."""
    is_dated = re.search(YEAR, text) and re.search(r"[^\W\d]{3}", text)
    return bool(is_dated) and not (spelled(text) or season_start(text) or names_a_disease(text))


class Survey:
    """`free` holds the columns that no guess or option has claimed."""

    def __init__(self, table: Table, options: ReadOptions, places: Places | None, report: Report):
        self.table, self.options, self.places, self.report = table, options, places, report
        self.sample: Callable[[str], Column] = cache(lambda name: table.sample(name, _SAMPLE))
        names = table.names
        self.free = list(dict.fromkeys([*names[:EDGE_COLUMNS], *names[-EDGE_COLUMNS:]]))
        self._compared = cache(lambda name: table.sample(name, _ROWS_COMPARED))
        self.roles = {name: role_of(table.heading(name)) for name in names}
        self.roles |= {name: self._role_by_values(name) for name in self.free}

    def _role_by_values(self, name: str) -> str | None:
        """The role that the heading suggests, unless the values show another."""
        role = self.roles[name]
        for part, numbers in _PARTS_OF_A_DATE.items() if role == "date" else ():
            if says(name, part) and {*self.sample(name).labels} <= {*map(str, numbers)}:
                return part
        is_text = role is None and self.share(name, _is_remark) > 0.2
        is_text |= role is None and self.share(name, _names_an_edition) > 0.9
        if is_text and not (self.places and self.places.share_found(self.sample(name))):
            return "remark"
        is_serial = role is None and says(name, "id") and len(self.table) > _SAMPLE / 3
        return "id" if is_serial and self.variety(name) == len(self.sample(name).codes) else role

    def combinations(self, *names: str) -> int:
        """How many different rows these columns make, in a large sample of the table."""
        key = np.zeros(min(len(self.table), _ROWS_COMPARED), np.int64)
        for column in map(self._compared, names):
            key = pd.factorize(key * len(column.texts) + column.codes)[0]
        return int(key.max(initial=-1)) + 1

    def rows_for_each(self, *names: str) -> float:
        """The mean number of sampled rows that share their values in these columns."""
        return min(len(self.table), _ROWS_COMPARED) / max(self.combinations(*names), 1)

    def is_key(self, *names: str) -> bool:
        """Whether these columns tell nearly all the rows apart."""
        return len(self.table) > 2 and self.rows_for_each(*names) < 1.02

    def follows_from(self, name: str, *others: str) -> bool:
        """Whether the others settle this column, as a disease's name settles its code."""
        # Values that never come again would settle any column.
        is_tested = self.rows_for_each(*others) >= 2
        return is_tested and self.combinations(name, *others) <= 1.1 * self.combinations(*others)

    def is_table(self, *keys: str) -> bool:
        """Whether these columns give each row a cell of its own. A list's rows would share some."""
        rows = min(len(self.table), _ROWS_COMPARED)
        cells = self.combinations(*keys)
        if cells < 0.98 * rows:
            return False
        sizes = [self._compared(name).frequencies() for name in keys]
        if cells >= 0.6 * np.prod([*map(len, sizes)], dtype=float) * rows / len(self.table):
            return True
        pairs = rows * (rows - 1)
        by_chance = pairs / 2 * np.prod([own @ (own - 1.0) / pairs for own in sizes])
        return bool(by_chance > 30 + 10 * (rows - cells))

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

    def has_counts(self) -> bool:
        return bool(self.having("count", "tally") or self.options.count)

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
        is_a_label = all(map(is_total, self.sample(name).labels))
        return not is_a_label and self.share(name, lambda text: not is_number(text)) < 0.3

    def kind(self, name: str) -> Kind | None:
        """What the column's values name, if that is plainly not places."""
        return kind_of(self.sample(name).labels)

    def has_fractions(self, name: str) -> bool:
        """Whether it holds measurements, rates or coordinates. 1.234 may be a whole number."""
        return self.share(name, _FRACTION.fullmatch) > 0.1

    def is_fixed(self, name: str) -> bool:
        """Whether it is one code throughout. A rare disease may well be 0 or 1 in every row."""
        is_constant = len(self.table) > 30 and self.variety(name) == 1
        return is_constant and self.sample(name)[0] not in ("", "0", "1")

    def sum_of(self, name: str) -> float:
        column = self.sample(name)
        return float(column.frequencies() @ [number(text) or 0 for text in column.labels])

    def spells_days(self, name: str) -> bool:
        """Whether its numbers are dates like 20240304, or months or weeks like 202403."""
        return self.share(name, _DATE_IN_DIGITS.fullmatch) > 0.9

    def is_serial(self, name: str) -> bool:
        """Whether it rises by one from each row to the next, for longer than any count would."""
        steps = self.steps(name, 50)
        return len(steps) >= 10 and bool((steps == 1).all())

    def steps(self, name: str, rows: int = _ROWS_COMPARED) -> np.ndarray:
        """How much its number changes from each of the first rows to the next."""
        column = Column.of(self.table.cells[self.table.position[name]][:rows])
        numbers = np.array([*map(number, column.labels)], float)
        own = numbers[column.codes]
        return np.diff(own[~np.isnan(own)])

    def filled(self, name: str) -> float:
        return 1 - float(self.sample(name).where(is_unknown).mean())

    def tells_rows_apart(self, name: str) -> bool:
        """Whether the column has more values than a few that come again and again."""
        return self.variety(name) > min(_FEW_KINDS, len(self.table) / 20)

    def variety(self, name: str) -> int:
        return len(self.sample(name).texts)
