"""Remembering what was read from SQLite, until any process next writes to it.

Every open page asks the same few questions many times a second. PostgreSQL is always asked: there
the check would cost as much as the question.
"""

import sqlite3
import threading
from collections.abc import Callable, Hashable
from copy import copy
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import sqlalchemy as sa

from onsetmap.store.database import is_sqlite

_MOST_ANSWERS = 1000

F = TypeVar("F", bound=Callable[..., Any])


class _Memory:
    def __init__(self, engine: sa.Engine) -> None:
        [self._file], options = engine.dialect.create_connect_args(engine.url)
        self._options = {**options, "timeout": 0, "check_same_thread": False}
        self._lock = threading.Lock()
        self._observer: sqlite3.Connection | None = None
        self._version: int | None = None
        self._answers: dict[Hashable, Any] = {}

    def answers(self) -> dict[Hashable, Any]:
        """Those that still hold. One added late goes into a dictionary that nobody reads again."""
        with self._lock:
            try:
                self._observer = self._observer or sqlite3.connect(self._file, **self._options)
                # It changes with every commit by another connection, and this one makes none.
                [[version]] = self._observer.execute("PRAGMA data_version")
            except sqlite3.Error:
                return {}
            if version != self._version or len(self._answers) > _MOST_ANSWERS:
                self._version, self._answers = version, {}
            return self._answers

    def close(self, _engine: sa.Engine) -> None:
        with self._lock:
            if self._observer:
                self._observer.close()
            self._observer = self._version = None


_memories: WeakKeyDictionary[sa.Engine, _Memory] = WeakKeyDictionary()


def remember_reads(engine: sa.Engine) -> None:
    if is_sqlite(engine):
        _memories[engine] = memory = _Memory(engine)
        sa.event.listen(engine, "engine_disposed", memory.close)


def until_changed(method: F) -> F:
    """For a method that depends only on its arguments and on the database of `self._engine`."""

    @wraps(method)
    def recall(self: Any, *arguments: Hashable, **options: Hashable) -> Any:
        memory = _memories.get(self._engine)
        known, key = memory.answers() if memory else {}, (method, arguments, *options.items())
        if key not in known:
            known[key] = method(self, *arguments, **options)
        return copy(known[key]) if isinstance(known[key], list) else known[key]

    return cast(F, recall)
