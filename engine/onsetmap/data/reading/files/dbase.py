"""dBase tables, as Epi Info and Brazil's DATASUS export them."""

import struct

import numpy as np

from onsetmap.errors import InputError

_VERSIONS = b"\x03\x04\x30\x31\x83\x8b\xf5"
_TEXT_KINDS = b"CNFDL"


def is_dbase(content: bytes) -> bool:
    return len(content) > 65 and content[0] in _VERSIONS and content[43] in _TEXT_KINDS + b"IMBTY"


def as_tab_separated(content: bytes) -> bytes:
    """Fields of fixed width need only tabs put between them. Binary fields are left out."""
    count, start, width = struct.unpack_from("<IHH", content, 4)
    damaged = InputError("The dBase file is damaged or cut short. Export it again.")
    if not width or start + count * width > len(content):
        raise damaged
    rows = np.frombuffer(content, np.uint8, count * width, start).reshape(count, width)
    rows = rows[rows[:, 0] != ord("*")]
    rows[(rows < 32) | (rows == ord('"'))] = ord(" ")
    names, fields, offset = [], [], 1
    for at in range(32, start - 32, 32):
        if content[at] == ord("\r"):
            break
        kind, size = content[at + 11], content[at + 16]
        field, offset = rows[:, offset : offset + size], offset + size
        if offset > width:
            raise damaged
        if kind == ord("D") and size == 8:
            dash = np.where(field[:, :1] == ord(" "), ord(" "), ord("-")).astype(np.uint8)
            field = np.hstack([field[:, :4], dash, field[:, 4:6], dash, field[:, 6:]])
        if kind in _TEXT_KINDS:
            names.append(content[at : at + 11].partition(b"\0")[0])
            fields += [field, np.full((len(rows), 1), ord("\t"), np.uint8)]
    if not fields:
        raise damaged
    fields[-1][:] = ord("\n")
    return b"\t".join(names) + b"\n" + np.hstack(fields).tobytes()
