"""Writing CSV that a spreadsheet will not run."""

from pathlib import Path
from typing import TextIO

import pandas as pd

_FORMULA_START = r"[=+\-@\t\r]"
_PLAIN_NUMBER = r"[+-]?\d+(?:\.\d+)?"


def write_csv(table: pd.DataFrame, target: Path | TextIO) -> None:
    """Write a table. Text that would be read as a formula gets a leading apostrophe."""
    safe = table.apply(_defused) if len(table) else table
    header = list(_defused(pd.Series(table.columns, dtype=str)))
    safe.to_csv(target, index=False, header=header, lineterminator="\n")


def _defused(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_any_dtype(column):
        return column
    text = column.astype("str")
    risky = text.str.match(_FORMULA_START) & ~text.str.fullmatch(_PLAIN_NUMBER)
    return text.mask(risky, "'" + text) if risky.any() else column
