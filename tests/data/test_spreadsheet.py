"""CSV is written as pandas writes it, except that nothing in it is a formula."""

import io

import numpy as np
import pandas as pd

from onsetmap.spreadsheet import write_csv


def written(table):
    write_csv(table, text := io.StringIO())
    return text.getvalue()


def test_every_kind_of_column_is_written_as_pandas_writes_it():
    table = pd.DataFrame(
        {
            "float": [0.1 + 0.2, np.nan, 1e-7, 3.0, -np.inf],
            "single": np.array([0.1, np.nan, 2, 3, 1e20], np.float32),
            "whole": [1, -2, 3, 3, 2**60],
            "nullable": pd.array([1, None, 3, 3, 0], "Int64"),
            "flag": [True, False, True, True, False],
            "a, b": ['say "x"', None, "two\nlines", "", "é,"],
            "mixed": [1, "a", None, 2.5, True],
            "date": pd.to_datetime(["2024-03-04", None, "2024-03-05", "2024-03-05", "2024-03-06"]),
            "kind": pd.Categorical(["a", "b", None, "a", "a"]),
        }
    )
    for part in (table, table[:0], table[["nullable"]]):
        assert written(part) == part.to_csv(index=False, lineterminator="\n")


def test_a_formula_gets_an_apostrophe_and_a_number_does_not():
    table = pd.DataFrame({"=sum": ["=1+1", "-3.5", "-3+x", "@a", "+7"]})
    assert written(table).split() == ["'=sum", "'=1+1", "-3.5", "'-3+x", "'@a", "+7"]
