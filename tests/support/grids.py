"""Tables with a row for each combination of some labels."""

import numpy as np
import pandas as pd

from tests.support.files import read, totals

PLACES = ["North", "South", "East", "West"]
DAYS = pd.date_range("2024-01-01", periods=30).astype(str)


def grid(mean=6, **levels):
    """A row for each combination of the levels, and its cases."""
    levels = levels or {"date": DAYS, "region": PLACES}
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    return table, np.random.default_rng(0).poisson(mean, len(table))


def text(table):
    return table.to_csv(index=False)


def clean(table, **options):
    reading = read(text(table), **options)
    assert not reading.report.warnings
    return totals(reading)
