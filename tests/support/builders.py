"""Small data sets for tests, and the command line run in this process."""

import datetime as dt
import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from onsetmap.data.calendar import Calendar
from onsetmap.data.counts import DEFAULT_STREAM, Counts
from onsetmap.data.dataset import Dataset
from onsetmap.data.regions import Regions
from onsetmap.results.result import Layer, Result

ROOT = Path(__file__).resolve().parents[2]
MONDAY = dt.date(2024, 1, 1)


def grid_regions(columns, rows=1, population=None):
    """Squares of 0.1 degrees, coded R000, R001, ... along each row in turn."""
    cells = [(x, y) for y in range(rows) for x in range(columns)]
    width = max(3, len(str(len(cells))))
    codes = tuple(f"R{index:0{width}}" for index in range(len(cells)))
    shapes = np.array([shapely.box(x / 10, y / 10, (x + 1) / 10, (y + 1) / 10) for x, y in cells])
    if population is not None:
        population = np.broadcast_to(np.asarray(population, float), len(cells)).copy()
    return Regions(codes, codes, shapes, population)


def dataset(values, regions=None, period="day", streams=None, start=MONDAY, **counts):
    """A data set from counts shaped (period, region) or (period, region, stream)."""
    values = np.atleast_3d(np.asarray(values, float))
    if streams is None:
        several = tuple(f"s{index}" for index in range(values.shape[2]))
        streams = several if len(several) > 1 else (DEFAULT_STREAM,)
    calendar = Calendar(start, period, len(values))
    regions = regions or grid_regions(values.shape[1])
    return Dataset("test", regions, Counts(calendar, tuple(streams), values, **counts))


def scored(score, **changes):
    """A result with the given probabilities, shaped like `dataset`'s counts."""
    score = np.atleast_3d(np.asarray(score, float))
    fields = {
        "data": dataset(np.ones_like(score)),
        "expected": np.ones_like(score),
        "score": score,
        "alarm": score > 0.5,
        "threshold": 0.5,
        "thresholds": (0.2, 0.5, 0.8),
        "layers": (Layer("score", "Chance an outbreak is under way", "P(δ=1|Y)", "probability"),),
    }
    return Result(**fields | changes)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run_cli(*arguments):
    from onsetmap_dashboard.cli import main

    out, err, status = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code or 0
    return Outcome(status, out.getvalue(), err.getvalue())
