"""A look at the columns that have not yet been given a use."""

from collections.abc import Callable, Iterable
from functools import cache

from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.maps.region_matching import Places
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.date_formats import spelled
from onsetmap.data.reading.parsing.label_kinds import Kind, kind_of
from onsetmap.data.reading.parsing.numbers import is_mark, is_number
from onsetmap.data.reading.parsing.report import Question, Report, quoted
from onsetmap.data.reading.parsing.synonyms import role_of
from onsetmap.data.reading.parsing.text import Column, is_total, is_unknown
from onsetmap.errors import listing

_SAMPLE, _FEW_KINDS = 300, 5
# Labels stand at the edges of a wide table, so its middle is not searched for them.
EDGE_COLUMNS = 60


def ask(question: str, option: str, names: Iterable[str], more: str = "") -> Question:
    names = list(names)
    message = f"{question}: {listing(map(quoted, names), 12)}? Set data.{option}.{more}"
    return Question(message, option, {name: name for name in names[:12]})


class Survey:
    """`free` holds the columns that no guess or option has claimed."""

    def __init__(self, table: Table, options: ReadOptions, places: Places | None, report: Report):
        self.table, self.options, self.places, self.report = table, options, places, report
        self.roles = {name: role_of(table.heading(name)) for name in table.names}
        self.sample: Callable[[str], Column] = cache(lambda name: table.sample(name, _SAMPLE))
        names = table.names
        self.free = list(dict.fromkeys([*names[:EDGE_COLUMNS], *names[-EDGE_COLUMNS:]]))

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

    def kind(self, name: str) -> Kind | None:
        """What the column's values name, if that is plainly not places."""
        return kind_of(self.sample(name).labels)

    def spells_days(self, name: str) -> bool:
        """Whether its numbers are dates like 20240304."""
        return (
            self.share(name, lambda t: len(t) == 8 and t[:2] in ("19", "20") and spelled(t)) > 0.9
        )

    def filled(self, name: str) -> float:
        return 1 - float(self.sample(name).where(is_unknown).mean())

    def tells_rows_apart(self, name: str) -> bool:
        """Whether the column has more values than a few that come again and again."""
        return self.variety(name) > min(_FEW_KINDS, len(self.table) / 20)

    def variety(self, name: str) -> int:
        return len(self.sample(name).texts)
