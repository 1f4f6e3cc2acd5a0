"""Data sets that ship with onsetmap. Each module here offers one as `EXAMPLE`."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import Any

from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import Reading
from onsetmap.errors import InputError, suggestion


@dataclass(frozen=True)
class Example:
    """A data set, and the model and settings that suit it.

    Attributes:
        read: Gives the data set with its cases, if they are to be stored too.
    """

    name: str
    title: str
    summary: str
    model: str
    load: Callable[[], Dataset]
    settings: Mapping[str, Any] = field(default_factory=dict)
    read: Callable[[], Reading] | None = None


@cache
def all_examples() -> dict[str, Example]:
    modules = (import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__))
    return {module.EXAMPLE.name: module.EXAMPLE for module in modules}


def find_example(name: str) -> Example:
    examples = all_examples()
    if name not in examples:
        raise InputError(f"There is no example {name!r}. {suggestion(name, examples)}")
    return examples[name]
