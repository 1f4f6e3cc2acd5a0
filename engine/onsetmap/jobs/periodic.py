"""Small jobs that repeat in a thread."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from onsetmap.errors import InputError

_PATIENCE_SECONDS = 5

log = logging.getLogger(__name__)


class Outages:
    """Swallows errors, and logs one that keeps recurring only once."""

    def __init__(self, activity: str) -> None:
        self._activity = activity
        self._last: str | None = None

    @contextmanager
    def survived(self, *passed_on: type[Exception]) -> Iterator[None]:
        try:
            yield
        except passed_on:
            raise
        except Exception as error:
            if repr(error) != self._last:
                if isinstance(error, InputError):
                    log.warning("%s failed, and will be tried again. %s", self._activity, error)
                else:
                    log.exception("%s failed, and will be tried again", self._activity)
            self._last = repr(error)
        else:
            if self._last:
                log.info("%s works again", self._activity)
            self._last = None


class Chore:
    """Calls a function now and at intervals, whatever it raises, for as long as a block lasts."""

    def __init__(self, activity: str, function: Callable[[], object], seconds: float) -> None:
        self._function, self._seconds, self._outages = function, seconds, Outages(activity)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._repeat, name=activity, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def __enter__(self) -> None:
        self.start()

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(_PATIENCE_SECONDS)

    def _repeat(self) -> None:
        while not self._stop.is_set():
            with self._outages.survived():
                self._function()
            self._stop.wait(self._seconds)
