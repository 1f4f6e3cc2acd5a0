"""Running sums along the first axis, whose bits do not depend on how much was computed at once."""

from itertools import pairwise

import numpy as np

# Multiples of this add up without rounding, so a sum is the same wherever the running total began.
_GRAIN = 2.0**-16
# Rescaling this often keeps the weights of `decayed` within floating point's range.
_STRETCH = 256
# Rows as wide as this are quicker to add one by one than with `cumsum`.
_WIDE = 500


def decayed(values: np.ndarray, half_life: float, stride: int = 1) -> np.ndarray:
    """Sum each row with every `stride`th row before it, halving the weight each `half_life`."""
    rows = len(values)
    padded = np.zeros((-(-rows // stride) * stride, *values.shape[1:]))
    padded[:rows] = values
    folded = padded.reshape(len(padded) // stride, -1)
    growth = 2.0 ** (np.arange(1, _STRETCH + 1) * stride / half_life)[:, None]
    for start in range(0, len(folded), _STRETCH):
        part = folded[start : start + _STRETCH]
        part *= growth[: len(part)]
        if start:
            part[0] += folded[start - 1]
        np.cumsum(part, axis=0, out=part)
        part /= growth[: len(part)]
    return padded[:rows]


def trailing(values: np.ndarray, *spans: int) -> np.ndarray:
    """Sum the rows up to and including each one, averaged over windows of the given lengths."""
    running = np.rint(values / _GRAIN, order="C")
    if running[:1].size < _WIDE:
        np.cumsum(running, axis=0, out=running)
    else:
        for before, row in pairwise(running):
            row += before
    total = running * len(spans)
    for span in spans:
        total[span:] -= running[:-span]
    total *= _GRAIN / len(spans)
    return total


def shifted(values: np.ndarray, rows: int = 1, fill: float = 0.0) -> np.ndarray:
    """Move every row later by `rows`."""
    moved = np.full_like(values, fill)
    moved[rows:] = values[: max(len(values) - rows, 0)]
    return moved
