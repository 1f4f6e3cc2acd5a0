"""A file's name and bytes, from a disk or an upload."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Question, about
from onsetmap.errors import InputError, listing, suggestion

ZIP_MARK = b"PK\x03\x04"


@dataclass(frozen=True)
class Source:
    """The name is only shown and its ending looked at; it is never opened."""

    name: str
    content: bytes = field(repr=False)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem


def open_source(file: str | Path | Source) -> Source:
    """The file's bytes, with any gzip layer taken off."""
    with about(file.name if isinstance(file, Source) else str(file)):
        source = file if isinstance(file, Source) else _from_disk(Path(file))
        _require_size(len(source.content))
        if source.content.startswith(b"\x1f\x8b"):
            source = Source(source.name.removesuffix(".gz"), _gunzipped(source.content))
        if not source.content or source.content.isspace():
            raise InputError("The file is empty. Export it again.")
    return source


def _from_disk(path: Path) -> Source:
    try:
        if path.is_dir():
            raise InputError("This is a folder. Name a file in it.")
        _require_size(path.stat().st_size)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            content = file.read() if path.is_file() else file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError as error:
        raise InputError("There is no such file.") from error
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from error
    return Source(path.name, content)


def _require_size(size: int) -> None:
    limits.require_at_most(size, limits.FILE_BYTES, "bytes in the file", "Export less at a time.")


def require_unzipped_size(size: int) -> None:
    limits.require_at_most(
        size, limits.UNZIPPED_BYTES, "bytes or more once unpacked", "Export less at a time."
    )


def _gunzipped(content: bytes) -> bytes:
    try:
        # Measured first, so that a refusal costs no memory.
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            while file.read(1 << 22):
                require_unzipped_size(file.tell())
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"The gzip file is damaged: {error}.") from error


class Zip:
    """A ZIP file's members, read in memory only."""

    def __init__(self, content: bytes):
        with _zip_errors():
            self._archive = zipfile.ZipFile(io.BytesIO(content))
        members = self._archive.infolist()
        require_unzipped_size(sum(member.file_size for member in members))
        self.names = [
            member.filename
            for member in members
            if not member.filename.endswith("/")
            and not member.filename.startswith("__MACOSX")
            and not PurePosixPath(member.filename).name.startswith(".")
        ]

    def read(self, name: str) -> bytes:
        # Asking for the declared size keeps a member that lies about it from unpacking further.
        with _zip_errors(), self._archive.open(name) as member:
            return member.read(self._archive.getinfo(name).file_size)

    def ending(self, *suffixes: str) -> list[str]:
        return [name for name in self.names if name.lower().endswith(suffixes)]


@contextmanager
def _zip_errors() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"The file is damaged, cut short or locked with a password ({error}). Save it again."
        ) from error


def choose_part(names: list[str], wanted: str | None, what: str, option: str) -> str:
    """The sheet, layer or member that the user named, or else the only one."""
    if not names:
        raise InputError(f"The file holds no {what}.")
    if wanted is not None:
        for name in names:
            if wanted.casefold() in (name.casefold(), PurePosixPath(name).stem.casefold()):
                return name
        raise InputError(f"There is no {what} {wanted!r}. {suggestion(wanted, names)}")
    if len(names) > 1:
        raise Question(
            f"There is more than one {what}: {listing(names, 10)}. Choose one with data.{option}.",
            option,
            {name: name for name in names[:10]},
        )
    return names[0]
