"""A column's values, shown with the cases under each."""

from dataclasses import dataclass

import numpy as np

from onsetmap.axes import Float
from onsetmap.data.reading.layout.records import Mask, Records
from onsetmap.data.reading.parsing.report import plural, quoted
from onsetmap.errors import listing

MOST_VALUES = 25


@dataclass(frozen=True)
class Breakdown:
    """`cases` has the values that some record holds, those with the most cases first."""

    name: str
    cases: dict[str, int]

    @classmethod
    def of(
        cls, records: Records, name: str, cases: Float[np.ndarray, "record"], rows: Mask
    ) -> "Breakdown":
        column = records.other(name)
        totals = np.bincount(column.codes[rows], cases[rows], len(column.texts))
        present = np.flatnonzero(column.frequencies(rows))
        order = present[np.argsort(-totals[present], kind="stable")]
        return cls(name, {column.labels[at]: int(totals[at]) for at in order})

    def shown(self, values: list[str] | None = None) -> str:
        return listing(
            (
                f"{quoted(value) if value else 'blank'} ({plural(self.cases[value], 'case')})"
                for value in values or self.cases
            ),
            8,
        )
