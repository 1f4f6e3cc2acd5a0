"""The parts of a result that all the presets share."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import Grid
from onsetmap.results.result import Layer, Result

_TITLE = "Chance an outbreak is under way"
_REALTIME = Layer("score", _TITLE, "Real-time: P(δ=1|Y) from what was known then", "probability")
_RETROSPECTIVE = Layer(
    "p_retrospective", _TITLE, "Retrospective: P(δ=1|Y) with hindsight", "probability", True
)
LOCAL = Layer(
    "p_local",
    "Chance of a local outbreak",
    "Beyond what the rest of the map's rise explains",
    "probability",
)
RAISED = Layer(
    "p_raised",
    "Chance the level is still raised",
    "It rose, and has stayed up",
    "probability",
)


def realtime_result(
    data: Dataset,
    threshold: float,
    log_odds: Grid,
    expected: Grid,
    band: tuple[Grid, Grid],
    by_period: pd.DataFrame,
) -> Result:
    """`by_period` is indexed by the scored periods, and has `p_any` as its first column."""
    probability = expit(np.asarray(log_odds, float))
    alarm, scored = probability > threshold, by_period.index
    periods = {
        "date": np.array(data.calendar.iso_dates)[scored],
        "p_any": by_period["p_any"],
        "alarms": alarm.sum(axis=1)[scored],
        "expected_false_alarms": np.sum(1 - probability, axis=1, where=alarm)[scored],
    }
    columns = {
        "p_realtime": probability,
        "p_retrospective": np.full_like(probability, np.nan),
        "log_odds": log_odds,
        "expected_low": band[0],
        "expected_high": band[1],
    }
    return Result(
        data=data,
        expected=_cells(expected),
        score=_cells(probability),
        alarm=alarm[:, :, None],
        threshold=threshold,
        thresholds=(0.2, 0.5, 0.8),
        layers=(_REALTIME,),
        columns={name: _cells(grid) for name, grid in columns.items()},
        tables={"periods": pd.DataFrame(periods | dict(by_period.items())).reset_index(drop=True)},
    )


def with_hindsight(result: Result, probabilities: Grid, tables: dict[str, pd.DataFrame]) -> Result:
    return replace(
        result,
        layers=(_REALTIME, _RETROSPECTIVE, *result.layers[1:]),
        columns={**result.columns, "p_retrospective": _cells(probabilities)},
        tables={**result.tables, **tables},
    )


def _cells(grid: np.ndarray) -> np.ndarray:
    return np.asarray(grid, float)[:, :, None]
