"""Keeping one pass of a model inside a result's `state`, so that the next morning can resume it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from onsetmap.data.archive import arrays_under
from onsetmap.data.counts import Counts
from onsetmap.data.dataset import Dataset
from onsetmap.models.common.resuming import rewound
from onsetmap.results.result import Result

LATE_CHECK = "late reports"


def packed(name: str, result: Result) -> dict[str, np.ndarray]:
    """The arrays of a pass, under keys that begin with its name."""
    arrays = {
        "counts": _stacked(result.data.counts),
        "expected": result.expected,
        "score": result.score,
        "alarm": result.alarm,
        **{f"columns/{key}": cells for key, cells in result.columns.items()},
        **{f"state/{key}": array for key, array in result.state.items()},
    }
    return {f"{name}/{key}": array for key, array in arrays.items()}


def unpacked(name: str, holder: Result, data: Dataset, tables: Mapping) -> Result | None:
    """The pass that `holder` keeps, as far as it scored the same counts as `data` has.

    A pass can be wound back to before a changed count only if its model keeps no state.
    """
    arrays = arrays_under(name, holder.state)
    if not arrays:
        return None
    length = len(arrays["score"])
    same = _periods_alike(arrays["counts"], _stacked(data.counts))
    whole = replace(
        holder,
        data=data.head(same),
        expected=arrays["expected"],
        score=arrays["score"],
        alarm=arrays["alarm"],
        columns=arrays_under("columns", arrays),
        tables=tables,
        checks=tuple(check for check in holder.checks if check.name != LATE_CHECK),
        state=arrays_under("state", arrays),
    )
    if same == length:
        return whole
    is_past_training = not np.isnan(whole.score[:same]).all()
    return rewound(whole, whole.data) if is_past_training and not whole.state else None


def _stacked(counts: Counts) -> np.ndarray:
    return np.stack([counts.values, *(counts.suppressed or ())], axis=3)


def _periods_alike(old: np.ndarray, new: np.ndarray) -> int:
    if old.shape[1:] != new.shape[1:]:
        return 0
    old, new = old[: len(new)], new[: len(old)]
    alike = ((old == new) | (np.isnan(old) & np.isnan(new))).all(axis=(1, 2, 3))
    return int(np.append(alike, False).argmin())
