"""Writing CSV that a spreadsheet will not run."""

import re
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np
import orjson
import pandas as pd

_FORMULA = re.compile(r"(?![+-]?\d+(?:\.\d+)?\Z)[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_ROWS_AT_A_TIME = 100_000


def csv_encoding(text: str) -> str:
    """Excel garbles accents unless a file has a byte-order mark, which other files do without."""
    return "utf-8" if text.isascii() else "utf-8-sig"


def write_csv(table: pd.DataFrame, target: Path | TextIO) -> None:
    """Write a table. Text that would be read as a formula gets a leading apostrophe."""
    if isinstance(target, Path):
        texts = table.select_dtypes(exclude=["number", "bool"]).items()
        labels = (label for _, column in texts for label in column.unique())
        encoding = csv_encoding("".join(map(str, chain(table.columns, labels))))
        with target.open("w", encoding=encoding, newline="") as file:
            write_csv(table, file)
        return
    target.write(",".join(_safe(str(name)) for name in table.columns) + "\n")
    for start in range(0, len(table), _ROWS_AT_A_TIME):
        rows = table.iloc[start : start + _ROWS_AT_A_TIME]
        cells = zip(*(_written(column) for _, column in rows.items()), strict=True)
        # An empty line would be skipped by whatever reads the file.
        target.write("\n".join([",".join(row) or '""' for row in cells]) + "\n")


def _written(column: pd.Series) -> list[str]:
    """Each different value is formatted once, which is several times quicker than `to_csv`."""
    is_number = pd.api.types.is_numeric_dtype(column)
    if column.dtype == np.float64 and len(column) and not np.isinf(column).any():
        # orjson finds the same shortest digits as `repr`, in a tenth of the time.
        text = orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)
        return text[1:-1].replace(b"null", b"").decode().split(",")
    codes, values = pd.factorize(column if is_number else column.astype("str"))
    texts = [str(value) if is_number else _safe(value) for value in values.to_numpy()]
    return np.array([*texts, ""], object)[codes].tolist()


def _safe(text: str) -> str:
    text = f"'{text}" if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
