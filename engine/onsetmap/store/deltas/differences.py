"""One ZIP file as its difference from another, with nothing lost.

A difference is itself a ZIP file. A member named `xor/NAME` is `NAME` combined by exclusive or with
the base's member of that name, as far as both reach. Arrays have their periods first, so what has
not changed becomes zeros, which take next to no room. A name that starts with `zstd/` marks a
member compressed with Zstandard, which is many times quicker than ZIP's own method.
"""

import io
import threading
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import IO, cast

import numpy as np
import pyarrow as pa

from onsetmap.data.archive import Archive, Member, side_by_side
from onsetmap.errors import InputError

DAMAGED = "What was stored is damaged. Restore a backup."
_MIXED, _COMPRESSED = "xor/", "zstd/"
# Members are handled in blocks that stay in the processor's cache, each a Zstandard frame.
_BLOCK_BYTES = 2**20


def difference(members: Mapping[str, Member], base: bytes | None = None) -> bytes:
    """With no base, the members are only compressed."""
    old = _Stored(base)

    def packed(name: str) -> tuple[str, bytes]:
        if name in old.names and (mixed := _mixed(members[name], old.open(name))):
            return _MIXED + name, mixed
        return name, b"".join(map(_compressed, _blocks(members[name])))

    size = sum(part.nbytes for parts in members.values() for part in parts)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as file:
        for name, frames in side_by_side(packed, list(members), size):
            file.writestr(_COMPRESSED + name, frames)
    return content.getvalue()


class Rebuilt:
    """The members that `difference` was given."""

    def __init__(self, changes: bytes, base: bytes | None = None) -> None:
        self._new, self._old = _Stored(changes), _Stored(base)

    def open(self, name: str) -> IO[bytes]:
        if name in self._new.names:
            return self._new.open(name)
        return cast(IO[bytes], _Unmixed(self._new.open(_MIXED + name), self._old.open(name)))


def rebuilt_archive(changes: bytes, base: bytes | None, what: str) -> Archive:
    try:
        return Archive.from_members(Rebuilt(changes, base).open, what, len(base or changes))
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError) as error:
        raise InputError(DAMAGED) from error


class _Stored:
    """A ZIP file's members, however each is compressed."""

    def __init__(self, content: bytes | None) -> None:
        self._file = zipfile.ZipFile(io.BytesIO(content or b""), "r" if content else "w")
        self._reading = threading.Lock()
        self.names = {name.removeprefix(_COMPRESSED): name for name in self._file.namelist()}

    def open(self, name: str) -> IO[bytes]:
        with self._reading:
            content = self._file.read(self.names[name])
        if self.names[name] == name:
            return io.BytesIO(content)
        stream: IO[bytes] = pa.input_stream(pa.py_buffer(content), compression="zstd")
        return stream


class _Unmixed:
    """Reads a member that was stored combined with the base's."""

    def __init__(self, mixed: IO[bytes], base: IO[bytes]) -> None:
        self._mixed, self._base = mixed, base

    def read(self, size: int | None = None) -> bytes:
        mixed = np.frombuffer(self._mixed.read(size), np.uint8)  # type: ignore[arg-type]
        old = self._base.read(len(mixed))
        return (
            old
            if len(old) == len(mixed) and not mixed.max(initial=0)
            else _xor(mixed, old).tobytes()
        )


def _blocks(member: Member) -> Iterator[np.ndarray]:
    for part in member:
        content = np.frombuffer(part, np.uint8)
        for start in range(0, len(content) or 1, _BLOCK_BYTES):
            yield content[start : start + _BLOCK_BYTES]


def _compressed(block: np.ndarray) -> bytes:
    frame: bytes = pa.Codec("zstd", compression_level=1).compress(block, asbytes=True)
    return frame


_UNCHANGED = _compressed(np.zeros(_BLOCK_BYTES, np.uint8))


def _mixed(member: Member, base: IO[bytes]) -> bytes | None:
    """None if the two are unlike, since mixing them makes noise that packs worse than either."""
    frames, changed, filled = [], 0, 0
    for block in _blocks(member):
        mixed = _xor(block, base.read(len(block)))
        changes = int(np.count_nonzero(mixed))
        frames.append(_compressed(mixed) if changes or len(block) < _BLOCK_BYTES else _UNCHANGED)
        changed, filled = changed + changes, filled + int(np.count_nonzero(block))
    return b"".join(frames) if 2 * changed < filled else None


def _xor(content: np.ndarray, other: bytes) -> np.ndarray:
    """`other` is no longer than `content`."""
    return content ^ np.frombuffer(other.ljust(len(content), b"\0"), np.uint8)
