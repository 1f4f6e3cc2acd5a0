"""An array as its change from another, with nothing lost.

Periods come first in every array, so the rows that two versions share cost nothing. The others are
subtracted as whole numbers, which leaves mostly zeros in the high bytes of a value that has barely
moved. Each byte of the values is then compressed apart from the rest.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

# Values are handled in blocks that stay in the processor's cache.
_BLOCK = 2**17
_SAMPLE = 211
# Below this many values, starting a frame for each byte takes longer than compressing it.
_FEW = 2**13


class ArrayChange(NamedTuple):
    """How to make an array from its reference. Its bytes are kept beside it.

    Attributes:
        same: The rows up to this one are the reference's.
        shared: Those up to this one are differences from it, and the rest stand alone.
        narrow: The values are 64-bit floats that 32 bits hold exactly.
    """

    dtype: Any
    shape: list[int]
    same: int
    shared: int
    narrow: bool


def array_change(
    array: np.ndarray, reference: np.ndarray | None, lasting: bool = True
) -> tuple[ArrayChange, bytes]:
    """One that is not `lasting` is packed sooner, and less tightly."""
    rows, old = _rows(array), np.zeros((0, 0))
    if reference is not None and _are_alike(array, reference):
        old = _rows(reference)[: len(rows)]
    same, shared = _rows_in_common(rows, old), len(old)
    values = rows[same:].ravel(), old[same:].ravel()
    narrow = same < len(rows) and all(map(_is_narrow, values))
    frames = list[bytes]()
    for block, before in _blocks(*values):
        if narrow:
            block, before = block.astype(np.float32), before.astype(np.float32)
        whole = _bits(block).copy()
        if len(before):
            moved = (whole - _bits(before)).view(f"i{whole.itemsize}")
            # Small changes of either sign become small numbers.
            whole = ((moved << 1) ^ (moved >> (8 * whole.itemsize - 1))).view(whole.dtype)
        planes = np.ascontiguousarray(whole.view(np.uint8).reshape(-1, whole.itemsize).T)
        frames += map(compressed, planes if lasting or len(block) > _FEW else [planes.ravel()])
    dtype = np.lib.format.dtype_to_descr(array.dtype)
    return ArrayChange(dtype, list(array.shape), same, shared, narrow), b"".join(frames)


def changed_array(change: ArrayChange, content: Any, reference: np.ndarray | None) -> np.ndarray:
    """It writes over a `reference` that allows it, which spares a long chain from copying."""
    length = change.shape[0] if change.shape else 1
    if reference is not None and change.shared == length and reference.flags.carray:
        array = reference[:length] if change.shape else reference
    else:
        array = np.empty(change.shape, np.lib.format.descr_to_dtype(change.dtype))
        if reference is not None:
            _rows(array)[: change.shared] = _rows(reference)[: change.shared]
    if not len(content):
        return array
    rows, planes = _rows(array), decompressing(content)
    for block, before in _blocks(
        rows[change.same :].ravel(), rows[change.same : change.shared].ravel()
    ):
        values = np.empty(len(block), np.float32) if change.narrow else np.empty_like(block)
        whole = _bits(values)
        read = np.frombuffer(planes.read(whole.nbytes), np.uint8).reshape(whole.itemsize, -1)
        for plane, own in zip(whole.view(np.uint8).reshape(-1, len(read)).T, read, strict=True):
            plane[:] = own
        if len(before):
            whole[:] = ((whole >> 1) ^ -(whole & 1)) + _bits(before.astype(values.dtype))
        block[:] = values
    return array


def first_names(arrays: Mapping[str, np.ndarray]) -> dict[str, str]:
    """For each array, the first name that holds the same values, bit for bit."""
    alike, first = defaultdict[Hashable, list[str]](list), {}
    for name, array in arrays.items():
        rows = _rows(array)
        # A sample tells most arrays apart.
        sample = rows.ravel()[:: -max(rows.size // _SAMPLE, 1)].tobytes()
        known = alike[array.dtype, array.shape, sample] if array.ndim else []
        twins = (each for each in known if _rows_in_common(rows, _rows(arrays[each])) == len(rows))
        first[name] = next(twins, name)
        if first[name] == name:
            known.append(name)
    return first


def compressed(content: Any) -> bytes:
    frame: bytes = pa.Codec("zstd", compression_level=1).compress(content, asbytes=True)
    return frame


def decompressing(frames: Any) -> pa.NativeFile:
    return pa.input_stream(pa.py_buffer(frames), compression="zstd")


def _rows_in_common(rows: np.ndarray, old: np.ndarray) -> int:
    """How many of the first rows are the same. `old` is no longer than `rows`."""
    step = max(_BLOCK // max(old.shape[1], 1), 1)
    for start in range(0, len(old), step):
        before = old[start : start + step]
        if (differs := _bits(rows[start : start + len(before)]) != _bits(before)).any():
            return start + int(differs.any(axis=1).argmax())
    return len(old)


def _are_alike(array: np.ndarray, reference: np.ndarray) -> bool:
    shapes = ((each.ndim, each.shape[1:], each.dtype) for each in (array, reference))
    return next(shapes) == next(shapes)


def _rows(array: np.ndarray) -> np.ndarray:
    """In two axes. It is a view of a contiguous array."""
    rows = np.ascontiguousarray(array)
    return rows.reshape(len(rows), rows.size // max(len(rows), 1))


def _bits(values: np.ndarray) -> np.ndarray:
    """As whole numbers, so that every NaN and every kind of value compares exactly."""
    return values.view(f"u{values.itemsize if values.itemsize in (2, 4, 8) else 1}")


def _blocks(new: np.ndarray, old: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each block of `new`, with the same block of `old`, which is empty beyond its end."""
    for values, before in ((new[: len(old)], old), (new[len(old) :], old[:0])):
        for start in range(0, len(values), _BLOCK):
            yield values[start : start + _BLOCK], before[start : start + _BLOCK]


def _is_narrow(values: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return values.dtype == np.float64 and all(
            np.array_equal(_bits(block.astype(np.float32).astype(np.float64)), _bits(block))
            for block, _ in _blocks(values, values[:0])
        )
