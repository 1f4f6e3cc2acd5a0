"""One ZIP file as its difference from another, with nothing lost.

A difference is itself a ZIP file. A member named `xor/NAME` is `NAME` combined by exclusive or with
the base's member of that name, as far as both reach. Arrays have their periods first, so what has
not changed becomes zeros, which take next to no room. A name that starts with `zstd/` marks a
member compressed with Zstandard, which is many times quicker than ZIP's own method.
"""

import io
import zipfile

import numpy as np
import pyarrow as pa

_MIXED, _COMPRESSED = "xor/", "zstd/"
_CODEC = pa.Codec("zstd", compression_level=1)


def difference(content: bytes, base: bytes | None = None) -> bytes:
    """With no base, the content is only compressed."""
    packed, new, old = io.BytesIO(), _Members(content), _Members(base)
    with zipfile.ZipFile(packed, "w") as members:
        for name in new.names:
            plain = new.read(name)
            mixed = _xor(plain, old.read(name)) if name in old.names else plain
            # Mixing unlike things makes noise, which packs worse than either.
            if mixed is not plain and 2 * np.count_nonzero(mixed) < np.count_nonzero(plain):
                name, plain = _MIXED + name, mixed
            members.writestr(_COMPRESSED + name, _CODEC.compress(plain, asbytes=True))
    return packed.getvalue()


def rebuilt(changes: bytes, base: bytes | None = None) -> bytes:
    """The members that `difference` was given, uncompressed."""
    whole, new, old = io.BytesIO(), _Members(changes), _Members(base)
    with zipfile.ZipFile(whole, "w") as members:
        for stored in new.names:
            name, content = stored.removeprefix(_MIXED), new.read(stored)
            content = content if name == stored else _xor(content, old.read(name))
            members.writestr(name, content.data)
    return whole.getvalue()


def member_count(content: bytes) -> int:
    return len(_Members(content).names)


class _Members:
    """A ZIP file's members, however each is compressed."""

    def __init__(self, content: bytes | None) -> None:
        self._file = zipfile.ZipFile(io.BytesIO(content or b""), "r" if content else "w")
        self.names = {name.removeprefix(_COMPRESSED): name for name in self._file.namelist()}

    def read(self, name: str) -> np.ndarray:
        content = self._file.read(self.names[name])
        if self.names[name] != name:
            content = pa.input_stream(pa.py_buffer(content), compression="zstd").read()
        return np.frombuffer(content, np.uint8)


def _xor(content: np.ndarray, other: np.ndarray) -> np.ndarray:
    mixed, reach = content.copy(), min(len(content), len(other))
    mixed[:reach] ^= other[:reach]
    return mixed
