"""Stores with runs in them, for tests of pages."""

from dataclasses import replace

import numpy as np
import pandas as pd

from onsetmap.results.result import Check, Layer
from onsetmap.store import RunRequest
from onsetmap_dashboard.core.cache import Library
from onsetmap_dashboard.core.view import View
from tests.support.builders import dataset, grid_regions, scored


def started_run(jobs, data, model="stcar"):
    """A run that a worker has claimed. Its data set is added unless the name is known."""
    dataset = jobs.store.datasets.named(data.name) or jobs.store.datasets.add(data)
    return jobs.store.runs.claim(jobs.store.runs.add(dataset, RunRequest(model)).id)


def finished_run(jobs, result, name=None):
    """Store any result as a finished run."""
    data = replace(result.data, name=name or result.data.name)
    run = started_run(jobs, data, result.provenance.model or "stcar")
    jobs.store.runs.finish(run.id, result)
    return jobs.store.runs.get(run.id)


def view_of(jobs, **params):
    return View(Library(jobs.store), params)


def rich_result():
    """Forty days of four regions with every optional table. R001 breaks out on day 21."""
    rng = np.random.default_rng(0)
    score = np.full((40, 4, 1), 0.02)
    score[20:, 1], score[8:10, 2], score[:5] = 0.9, 0.6, np.nan
    data = dataset(rng.poisson(3 + 10 * np.nan_to_num(score)), grid_regions(2, 2, population=5000))
    dates, ahead = data.calendar.iso_dates, data.calendar.resized(47).iso_dates[40:]
    probability = "Chance an outbreak is under way"
    tables = {
        "parameters": {
            "parameter": ["p_s", "rho"],
            "description": ["Chance of a start", "Persistence"],
            "mean": [0.01, 0.5],
            "sd": [0.002, 0],
            "lower": [0.006, 0.5],
            "upper": [0.014, 0.5],
            "r_hat": [1.004, np.nan],
            "ess": [312.4, np.nan],
            "fixed": [False, True],
        },
        "draws": {
            "parameter": "p_s",
            "chain": np.repeat([0, 1], 50),
            "draw": np.tile(range(50), 2),
            "value": rng.normal(0.01, 0.002, 100),
            "prior": rng.beta(1, 20, 100),
        },
        "predictive_check": {
            "statistic": ["Share of zeros"],
            "observed": 0.4,
            "lower": 0.1,
            "upper": 0.3,
            "passed": False,
        },
        "forecast": {"date": ahead, "region": "R001", "mean": 12.0, "lower": 5, "upper": 20}
        | {"probability": 0.8},
        "outbreaks": {"region": ["R001"], "start": dates[19], "end": None, "peak_probability": 0.97}
        | {"onset": dates[19], "onset_lower": dates[18], "onset_upper": dates[20]}
        | {"excess": 181.2, "excess_lower": 150.0, "excess_upper": 214.0},
        "onsets": {"region": "R001", "outbreak_start": dates[19], "date": dates[18:21]}
        | {"probability": [0.2, 0.7, 0.1]},
        "periods": {"date": dates, "p_any": score.max(axis=(1, 2)), "effective_particles": 900.0},
    }
    return scored(
        score,
        data=data,
        expected=np.full_like(score, 3),
        layers=(
            Layer("score", probability, "P(δ=1|Y up to t)", "probability"),
            Layer("p_retrospective", probability, "P(δ=1|all Y)", "probability", hindsight=True),
        ),
        columns={
            "expected_low": np.zeros_like(score),
            "expected_high": np.full_like(score, 7),
            "p_retrospective": np.maximum(score, np.roll(score, -1, axis=0)),
        },
        tables={name: pd.DataFrame(columns) for name, columns in tables.items()},
        checks=(Check("Predictive check", False, "There are more zeros than the model allows."),),
    )


def require_same(found, expected):
    assert (found.facts, found.arrays.keys()) == (expected.facts, expected.arrays.keys())
    for name, array in expected.arrays.items():
        own = found.arrays[name]
        assert (own.dtype, own.shape, own.tobytes()) == (array.dtype, array.shape, array.tobytes())
    assert found.tables.keys() == expected.tables.keys()
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table, check_exact=True)
