"""The filter's state as one flat mapping of arrays, and back."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_type_hints

import numpy as np

T = TypeVar("T")

# Raise this when the state's arrays or their meaning change. Another layout is fitted afresh.
LAYOUT = 3


def flattened(prefix: str, value: Any) -> dict[str, np.ndarray]:
    if not isinstance(value, tuple):
        return {prefix: np.asarray(value)}
    parts = zip(value._fields, value, strict=True)  # type: ignore[attr-defined]
    return {k: v for name, part in parts for k, v in flattened(f"{prefix}.{name}", part).items()}


def rebuilt(prefix: str, kind: type[T], state: Mapping[str, np.ndarray]) -> T:
    parts = []
    for name, hint in get_type_hints(kind).items():
        array = state.get(key := f"{prefix}.{name}")
        if array is None:
            parts.append(rebuilt(key, hint, state))
        else:
            parts.append(array if array.ndim else array.item())
    return kind(*parts)


def as_ring(grid: np.ndarray, rows: int) -> np.ndarray:
    """The last rows, each at a place that it keeps, so that the next day's copy differs little."""
    kept = grid[-rows:]
    return np.roll(kept, len(grid) % len(kept), axis=0)


def from_ring(ring: np.ndarray, periods: int) -> np.ndarray:
    return np.roll(ring, -(periods % len(ring)), axis=0)
