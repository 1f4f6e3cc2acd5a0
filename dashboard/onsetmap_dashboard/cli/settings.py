"""`onsetmap settings`."""

import json
from collections.abc import Iterator
from typing import Annotated, Literal, get_args, get_origin

import typer
from pydantic import BaseModel


def settings(
    name: Annotated[str, typer.Argument(metavar="MODEL", help="A model, or data, or network.")],
) -> None:
    """Print each key of a settings table, with its default and meaning."""
    from onsetmap.configuration import table_kinds
    from onsetmap.models.registry import find_model

    kinds = table_kinds()
    section = name if name in kinds else find_model(name).section
    typer.echo("\n".join(_lines(kinds[section](), section)))


def _lines(defaults: BaseModel, prefix: str) -> Iterator[str]:
    values = defaults.model_dump(mode="json")
    for name, field in type(defaults).model_fields.items():
        if isinstance(inner := getattr(defaults, name), BaseModel):
            yield from _lines(inner, f"{prefix}.{name}")
            continue
        default = "(not set)" if values[name] is None else f"= {json.dumps(values[name])}"
        yield f"{prefix}.{name} {default}"
        kinds = (field.annotation, *get_args(field.annotation))
        choices = [str(c) for kind in kinds if get_origin(kind) is Literal for c in get_args(kind)]
        among = f" One of: {', '.join(choices)}." if choices else ""
        if text := f"{field.description or ''}{among}".strip():
            yield f"    {text}"
