"""Several named values as one, any of which can be taken out without reading the others."""

import json
from collections.abc import Mapping
from itertools import accumulate

Bytes = bytes | memoryview

# The name of a value that stands alone. It is stored bare, as it was before there were bundles.
MAIN = ""
_MARK, _SIZE_BYTES = b"PARTS", 8


def bundled(values: Mapping[str, Bytes]) -> bytes:
    """A mark, the length of a JSON table of the values' sizes, that table, and the values."""
    if list(values) == [MAIN]:
        return bytes(values[MAIN])
    sizes = json.dumps({name: len(value) for name, value in values.items()}).encode()
    return b"".join([_MARK, len(sizes).to_bytes(_SIZE_BYTES), sizes, *values.values()])


def unbundled(content: Bytes) -> dict[str, Bytes]:
    view, start = memoryview(content), len(_MARK) + _SIZE_BYTES
    if view[: len(_MARK)] != _MARK:
        return {MAIN: content}
    first = start + int.from_bytes(view[len(_MARK) : start])
    sizes = json.loads(bytes(view[start:first]))
    ends = accumulate(sizes.values())
    return {
        name: view[first + end - size : first + end]
        for (name, size), end in zip(sizes.items(), ends, strict=True)
    }
