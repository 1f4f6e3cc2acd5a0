"""One ZIP file as its difference from another, with nothing lost.

A difference is itself a ZIP file. A member named `xor/NAME` is `NAME` combined by exclusive or with
the base's member of that name, as far as both reach. Arrays have their periods first, so what has
not changed becomes zeros, which take next to no room. Other members stand as they are.
"""

import io
import zipfile

import numpy as np

_MARK = "xor/"


def difference(content: bytes, base: bytes) -> bytes:
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as new,
        zipfile.ZipFile(io.BytesIO(base)) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=4) as members,
    ):
        shared = set(old.namelist())
        for name in new.namelist():
            plain = new.read(name)
            mixed = _xor(plain, old.read(name)) if name in shared else plain
            # Mixing unlike things makes noise, which packs worse than either.
            if 2 * _nonzero(mixed) < _nonzero(plain):
                members.writestr(_MARK + name, mixed)
            else:
                members.writestr(name, plain)
    return packed.getvalue()


def rebuilt(changes: bytes, base: bytes) -> bytes:
    """The members that `difference` was given, uncompressed."""
    whole = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(changes)) as new,
        zipfile.ZipFile(io.BytesIO(base)) as old,
        zipfile.ZipFile(whole, "w") as members,
    ):
        for stored in new.namelist():
            name, content = stored.removeprefix(_MARK), new.read(stored)
            members.writestr(name, content if name == stored else _xor(content, old.read(name)))
    return whole.getvalue()


def _xor(content: bytes, other: bytes) -> bytes:
    mixed, reach = np.frombuffer(content, np.uint8).copy(), min(len(content), len(other))
    mixed[:reach] ^= np.frombuffer(other, np.uint8, reach)
    return mixed.tobytes()


def _nonzero(content: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(content, np.uint8)))
