"""Building blocks for typed settings."""

import re
import tomllib
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationInfo, model_validator

from onsetmap.errors import InputError

_TOML_SLIPS = {
    r"= *[“”„‘]": " Use straight quotation marks.",
    r'= *"[^"\n]*\\': " Write a path with / or in single quotation marks.",
    r"(?m)= *(?!true|false)[A-Za-z][^\n\"']*$": " Put text in quotation marks.",
}


class Settings(BaseModel):
    """One table of a settings file. Field descriptions become help text in forms."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def columns_used(self) -> tuple[str, ...]:
        """Columns of the user's file that these settings name, and the reader must keep."""
        return ()


class AttachedFile(Settings):
    """A text file that a setting names. Its content travels with the settings.

    A worker therefore needs no shared disk, and a run's provenance is complete. A path is
    accepted only when the validation context has a `folder`, so a web form cannot make the
    server read its own files.
    """

    name: str
    text: str

    @classmethod
    def of(cls, name: str, content: bytes) -> Self:
        is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        try:
            return cls(name=name, text=content.decode("utf-16" if is_utf16 else "utf-8-sig"))
        except UnicodeDecodeError as error:
            raise InputError(f"{name} is not UTF-8 text. Save it as UTF-8.") from error

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls.of(path.name, path.read_bytes())
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from error

    def as_toml(self) -> dict[str, Any]:
        # Text pasted from a web page or an email brings no-break spaces with it.
        text = re.sub(r"\r\n?", "\n", self.text.replace("\xa0", " "))
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            hints = (hint for pattern, hint in _TOML_SLIPS.items() if re.search(pattern, text))
            raise InputError(f"{self.name} is not valid TOML: {error}.{next(hints, '')}") from error

    @model_validator(mode="before")
    @classmethod
    def _read_path(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str | Path):
            return value
        folder = (info.context or {}).get("folder")
        if folder is None:
            raise ValueError("upload the file itself; a path is not accepted here")
        return cls.read(Path(folder) / value).model_dump()
