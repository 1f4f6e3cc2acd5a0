"""Nested named tuples of arrays as one flat mapping, and back."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_type_hints

import numpy as np

T = TypeVar("T")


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
