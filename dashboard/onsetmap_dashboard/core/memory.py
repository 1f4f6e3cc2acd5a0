"""Ways to work something out only once, in a server with several threads."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

from onsetmap.remembering import remembered

T = TypeVar("T")


class Memo:
    """Keeps the answers that were last asked for. Threads that want the same one wait for one."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, threading.Lock()
        self._entries: OrderedDict[Hashable, tuple[threading.Lock, list[Any]]] = OrderedDict()

    def recall(self, key: Hashable, work_out: Callable[[], T]) -> T:
        with self._lock:
            turn, answer = self._entries.setdefault(key, (threading.Lock(), []))
            self._entries.move_to_end(key)
            if len(self._entries) > self._most:
                self._entries.popitem(last=False)
        if not answer:
            with turn:
                if not answer:
                    answer.append(work_out())
        return answer[0]


def lazy(method: Callable[[Any], T]) -> T:
    """A `cached_property` for an object that only one thread uses.

    Python 3.11's own holds one lock for all instances. One viewer would wait for another's result
    to load, and two properties that use each other could deadlock.
    """
    return cast(T, property(remembered(method)))
