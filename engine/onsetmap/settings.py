"""Building blocks for typed settings."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationInfo, model_validator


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

    @model_validator(mode="before")
    @classmethod
    def _read_path(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str | Path):
            return value
        folder = (info.context or {}).get("folder")
        if folder is None:
            raise ValueError("upload the file itself; a path is not accepted here")
        path = Path(folder) / value
        try:
            content = path.read_bytes()
            is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
            text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from error
        except UnicodeDecodeError as error:
            raise ValueError(f"{path} is not UTF-8 text; save it as UTF-8") from error
        return {"name": path.name, "text": text}
