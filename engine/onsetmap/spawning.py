"""The entry to a spawned process. It imports little, so it runs before the slow imports do."""

import gc
from importlib import import_module
from typing import Any

# Python's own 700 would have it search imports, or a long record of alarms, again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def collect_seldom() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def call(module: str, function: str, *arguments: Any) -> None:
    collect_seldom()
    getattr(import_module(module), function)(*arguments)
