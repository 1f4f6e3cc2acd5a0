"""The entry to a spawned process. It imports little, so it runs before the slow imports do."""

import gc
import os
import signal
import threading
from importlib import import_module
from typing import Any

# Python's own 700 would have it search imports, or a long record of alarms, again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def collect_seldom() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def live_with_parent() -> None:
    """Make this spawned process last only as long as the one that started it."""
    from multiprocessing import parent_process

    def exit_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    # Ctrl+C reaches every process in the console. The parent decides what follows.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def call(module: str, function: str, *arguments: Any) -> None:
    collect_seldom()
    getattr(import_module(module), function)(*arguments)
