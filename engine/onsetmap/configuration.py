"""Settings files, `--set` overrides and settings given in Python, checked in one place."""

import tomllib
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from onsetmap.data.network import NetworkSettings
from onsetmap.data.reading import ReadOptions
from onsetmap.errors import InputError, suggestion
from onsetmap.settings import AttachedFile, Settings

S = typing.TypeVar("S", bound=Settings)

_OWN_TABLES: dict[str, type[Settings]] = {"data": ReadOptions, "network": NetworkSettings}


@dataclass(frozen=True)
class Configuration:
    """Validated settings by table name."""

    tables: Mapping[str, Settings] = field(default_factory=dict)

    def table(self, name: str, kind: type[S]) -> S:
        """The named table, or its defaults."""
        given = self.tables.get(name)
        return given if isinstance(given, kind) else kind()

    def to_document(self) -> dict[str, Any]:
        """The keys that were set, as JSON that `configure` accepts again."""
        return {
            name: table.model_dump(mode="json", exclude_unset=True)
            for name, table in self.tables.items()
        }


SettingsSource = Configuration | Mapping[str, Any] | str | Path | None


def configure(document: Mapping[str, Any], folder: Path | None = None) -> Configuration:
    """Check nested or dotted settings. With no `folder` to resolve them in, paths are refused."""
    tables = {}
    for name, values in _nested(document).items():
        if (kind := _table_kind(name)) is None:
            kinds = table_kinds()
            known = [*kinds, *(key for n, each in kinds.items() for key in _keys(each, n))]
            word = next((key for key in known if key.endswith(f".{name}")), name)
            raise InputError(f"Unknown setting {name!r}. {suggestion(word, known)}")
        try:
            tables[name] = kind.model_validate(values, context={"folder": folder})
        except ValidationError as error:
            raise InputError(_explained(error, name, kind)) from error
    return Configuration(tables)


def read_configuration(path: Path | None, overrides: Iterable[str] = ()) -> Configuration:
    """A TOML file with `KEY=VALUE` overrides on top.

    Paths in the file are relative to it; those in overrides, to the working folder.
    """
    changes = dict(map(_assignment, overrides))
    if path is None:
        return configure(changes, Path())
    document = AttachedFile.read(path).as_toml()
    changes = {key: _from_working_folder(key, value) for key, value in changes.items()}
    try:
        return configure({**document, **changes}, path.parent)
    except InputError as error:
        raise InputError(f"{path}{' or --set' if changes else ''}: {error}") from error


def typed_options(lines: str) -> ReadOptions:
    """The `data` table from a form's lines of `KEY=VALUE`. It can name no file."""
    pairs = (_assignment(line) for line in lines.splitlines() if line.strip())
    document = {f"data.{key.removeprefix('data.')}": value for key, value in pairs}
    return configure(document).table("data", ReadOptions)


def as_configuration(settings: SettingsSource) -> Configuration:
    """Settings in any of the forms that the Python API takes."""
    if isinstance(settings, Configuration):
        return settings
    if isinstance(settings, str | Path):
        return read_configuration(Path(settings))
    return configure(settings or {}, Path())


def _from_working_folder(key: str, value: Any) -> Any:
    kind = _table_kind(name := key.partition(".")[0])
    names_a_file = kind is not None and f"{key}.text" in _keys(kind, name)
    return Path(value).absolute() if names_a_file and isinstance(value, str) else value


def _table_kind(name: str) -> type[Settings] | None:
    """Only as many models are imported as it takes to find the table's."""
    if name in _OWN_TABLES:
        return _OWN_TABLES[name]
    from onsetmap.models.registry import named_like

    sections = {model.section: model.settings for model in named_like(name).values()}
    return sections.get(name) or table_kinds().get(name)


def table_kinds() -> dict[str, type[Settings]]:
    """Every table that a settings file may have."""
    from onsetmap.models.registry import all_models

    models = {model.section: model.settings for model in all_models().values()}
    return _OWN_TABLES | models


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"Write --set as KEY=VALUE, like stcar.preset=zou2010, not {text!r}.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _nested(document: Mapping[str, Any]) -> dict[str, Any]:
    """Expand the top level's dotted keys. Later keys win, and the input is not changed."""
    nested: dict[str, Any] = {}
    for key, value in document.items():
        *parents, last = key.split(".")
        table = nested
        for parent in parents:
            inner = table.get(parent)
            table[parent] = dict(inner) if isinstance(inner, Mapping) else {}
            table = table[parent]
        if isinstance(value, Mapping) and isinstance(table.get(last), Mapping):
            value = {**table[last], **value}
        table[last] = value
    return nested


def _keys(kind: type[BaseModel], prefix: str) -> list[str]:
    """Every dotted key that a settings type accepts."""
    keys = []
    for name, definition in kind.model_fields.items():
        keys.append(f"{prefix}.{name}")
        for option in (definition.annotation, *typing.get_args(definition.annotation)):
            if isinstance(option, type) and issubclass(option, BaseModel):
                keys += _keys(option, f"{prefix}.{name}")
    return keys


def _explained(error: ValidationError, name: str, kind: type[Settings]) -> str:
    problem = error.errors()[0]
    key = ".".join([name, *map(str, problem["loc"])])
    if problem["type"] == "extra_forbidden":
        return f"Unknown setting {key!r}. {suggestion(key, _keys(kind, name))}"
    if problem["type"] == "value_error":
        return f"Setting {key}: {str(problem['ctx']['error']).rstrip('.')}."
    return f"Setting {key} cannot be {problem['input']!r}. {problem['msg']}."
