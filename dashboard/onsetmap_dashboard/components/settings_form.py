"""A form generated from a settings type. A field left blank keeps its default."""

import base64
import datetime as dt
import tomllib
import types
import typing
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from dash import ALL, MATCH, ClientsideFunction, Input, Output, State, dcc, html
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from onsetmap.settings import AttachedFile
from onsetmap_dashboard.components.controls import dropdown, field
from onsetmap_dashboard.core.callbacks import Site

_YES_NO = {"true": "Yes", "false": "No"}


class SettingsForm:
    """Draws tables of settings, and reads them back as dotted keys for `configure`."""

    def __init__(self, name: str) -> None:
        self._name = name

    def fields(self, section: str, kind: type[BaseModel]) -> html.Div:
        own, nested = [], []
        for name, definition in kind.model_fields.items():
            key, options = f"{section}.{name}", set(_options(definition.annotation))
            inner = next(
                (o for o in options if isinstance(o, type) and issubclass(o, BaseModel)), None
            )
            if inner is None or issubclass(inner, AttachedFile):
                control = self._upload(key) if inner else self._control(key, definition)
                own.append(field(name, control, (definition.description or "").replace("`", "")))
            else:
                about = html.P(definition.description, className="muted")
                nested.append(html.Details([html.Summary(key), about, self.fields(key, inner)]))
        return html.Div([html.Div(own, className="fields"), *nested], className="stack settings")

    @property
    def states(self) -> list[State]:
        """What a callback must take, to hand to `read`."""
        typed, uploaded = self._id("setting", ALL), self._id("attachment", ALL)
        return [State(typed, prop) for prop in ("id", "value")] + [
            State(uploaded, prop) for prop in ("id", "filename", "contents")
        ]

    def read(self, tables: Mapping[str, type[BaseModel]], *states: list[Any]) -> dict[str, Any]:
        """The settings that were filled in, for the named tables."""
        ids, values, upload_ids, names, contents = states
        settings = {}
        for control, value in zip(ids, values, strict=True):
            key, text = control["setting"], str("" if value is None else value).strip()
            if text and (definition := _definition(tables, key)):
                settings[key] = _parsed(text, definition)
        for control, name, content in zip(upload_ids, names, contents, strict=True):
            if content and (definition := _definition(tables, control["attachment"])):
                (kind,) = _options(definition.annotation)
                data = base64.b64decode(content.partition(",")[2])
                settings[control["attachment"]] = kind.of(name, data).model_dump()
        return settings

    def register(self, site: Site) -> None:
        site.app.clientside_callback(
            ClientsideFunction("forms", "nameFile"),
            Output(self._caption_id(MATCH), "children"),
            Input(self._id("attachment", MATCH), "filename"),
        )

    def _id(self, role: str, key: Any) -> dict[str, Any]:
        return {"form": self._name, role: key}

    def _caption_id(self, key: Any) -> dict[str, Any]:
        return self._id("attachment", key) | {"part": "caption"}

    def _upload(self, key: str) -> dcc.Upload:
        chooser = html.Button(id=self._caption_id(key), type="button", className="button")
        return dcc.Upload(chooser, id=self._id("attachment", key))

    def _control(self, key: str, definition: FieldInfo) -> Any:
        options, default = list(_options(definition.annotation)), _default(definition)
        if all(option is bool or typing.get_origin(option) is Literal for option in options):
            choices = {written(v): written(v) for o in options for v in typing.get_args(o)}
            choices |= _YES_NO if bool in options else {}
            hint = choices.get(default, default)
            return dropdown(self._id("setting", key), choices, None, hint, clearable=True)
        return dcc.Input(id=self._id("setting", key), type="text", placeholder=default)


def _options(annotation: Any) -> Iterator[Any]:
    """The types that a field accepts, apart from None."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType):
        for argument in arguments:
            yield from _options(argument)
    elif origin is Annotated:
        yield from _options(arguments[0])
    elif annotation is not types.NoneType:
        yield annotation


def _definition(tables: Mapping[str, type[BaseModel]], key: str) -> FieldInfo | None:
    section, *names = key.split(".")
    kinds, definition = [tables.get(section)], None
    for name in names:
        found = (getattr(kind, "model_fields", {}).get(name) for kind in kinds)
        if (definition := next(filter(None, found), None)) is None:
            return None
        kinds = list(_options(definition.annotation))
    return definition


def _default(definition: FieldInfo) -> str:
    if definition.is_required():
        return "required"
    default = definition.get_default(call_default_factory=True)
    return "default" if default is None else written(default) or "none"


def written(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {written(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(written, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _parsed(text: str, definition: FieldInfo) -> Any:
    """Lists are `a, b` and tables `a = 1, b = 2`. What is neither is left for validation."""
    options = list(_options(definition.annotation))
    containers = {typing.get_origin(option) for option in options}
    if containers & {dict, Mapping} and "=" in text:
        if isinstance(table := _value(f"{{{text.strip('{}')}}}"), dict) and "[" in text:
            return table
        pairs = (entry.partition("=") for entry in text.strip("{}").split(","))
        return {key.strip(" \"'"): _value(value) for key, _, value in pairs if key.strip()}
    if containers & {list, tuple} and ("," in text or len(options) == 1):
        whole = _value(text)
        return whole if isinstance(whole, list) else [part.strip() for part in text.split(",")]
    return text if str in options or dt.date in options else _value(text)


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()
