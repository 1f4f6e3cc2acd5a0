"""Logging that cannot hold a patient's words."""

import logging
import sqlite3
import time
import traceback
from typing import Any

from onsetmap.errors import InputError

# Any other exception's message may quote the value that upset it.
_SAFE_MESSAGES = (InputError, OSError, ImportError, MemoryError, sqlite3.OperationalError)


def start_logging() -> None:
    """Send onsetmap's events, and other libraries' warnings, to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(DiscreetFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    for package in ("onsetmap", "onsetmap_dashboard"):
        logging.getLogger(package).setLevel(logging.INFO)


class DiscreetFormatter(logging.Formatter):
    """One line an event, in UTC. A traceback has its code and its type, but not its message."""

    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s: %(message)s", "%Y-%m-%dT%H:%M:%SZ")
        self.converter = time.gmtime

    def format(self, record: logging.LogRecord) -> str:
        # Another handler may have left its own wording of the traceback on the record.
        return super().format(logging.makeLogRecord(vars(record) | {"exc_text": None}))

    def formatMessage(self, record: logging.LogRecord) -> str:
        # A name from a request or a file must not forge a line of its own.
        return " ".join(super().formatMessage(record).splitlines())

    def formatException(self, ei: Any) -> str:
        error, parts, seen = ei[1], [], set()
        while error is not None and id(error) not in seen:
            seen.add(id(error))
            message = f": {error}" if isinstance(error, _SAFE_MESSAGES) else ""
            frames = "".join(traceback.format_tb(error.__traceback__))
            parts.append(f"{frames}{type(error).__name__}{message}")
            error = error.__cause__ or error.__context__
        return "\nwhich came from\n".join(parts)
