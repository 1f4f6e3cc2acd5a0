"""How much one fit or task may use, and how long a silent worker is waited for."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from onsetmap.errors import InputError

MEGABYTE = 2**20
_SHARE_OF_MEMORY = 0.8
_BYTES_TO_A_WORKER = 2048 * MEGABYTE
_MOST_WORKERS = 8
# The least that a fit has been measured to need, so that none which would fit is refused. A model
# that takes each stream in turn holds both the parts and the whole, or neither if it is watched.
_PROCESS_MEGABYTES, _BYTES_TO_A_CELL, _BYTES_IN_PARTS, _BYTES_IN_WATCHED_PARTS = 200, 150, 240, 40


@dataclass(frozen=True)
class Limits:
    seconds: float
    megabytes: float
    lease_seconds: float

    @classmethod
    def from_environment(cls) -> "Limits":
        return cls(
            positive_number("ONSETMAP_MAX_SECONDS", 2 * 3600),
            positive_number("ONSETMAP_MAX_MEMORY_MB", _SHARE_OF_MEMORY * _memory() / MEGABYTE),
            positive_number("ONSETMAP_LEASE_SECONDS", 30),
        )

    def require_room(self, shape: tuple[int, ...], in_parts: bool, is_watched: bool) -> None:
        """Refuse counts of so many periods, regions and streams that their fit would be stopped."""
        by_stream = _BYTES_IN_WATCHED_PARTS if is_watched else _BYTES_IN_PARTS
        cells = math.prod(shape) * (by_stream if in_parts else _BYTES_TO_A_CELL)
        if (needed := _PROCESS_MEGABYTES + cells / MEGABYTE) > self.megabytes:
            periods, regions, streams = shape
            raise InputError(
                f"It would run out of memory: the limit is {self.megabytes:,.0f} MB, and "
                f"{periods:,} periods × {regions:,} regions × {streams:,} streams need at least "
                f"{needed:,.0f} MB. Use fewer of them, or raise ONSETMAP_MAX_MEMORY_MB."
            )

    def breach(self, seconds: float, megabytes: float) -> str | None:
        """Why work that has used this much must stop, if it must."""
        if megabytes > self.megabytes:
            return (
                f"It ran out of memory: the limit is {self.megabytes:,.0f} MB. Use fewer periods "
                "or regions, or raise ONSETMAP_MAX_MEMORY_MB."
            )
        if seconds > self.seconds:
            return (
                f"It ran out of time: the limit is {self.seconds:,g} s. Use fewer periods or "
                "regions, or raise ONSETMAP_MAX_SECONDS."
            )
        return None


def room_for_workers() -> int:
    """How many fits this machine's cores and memory can take at once."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = min(psutil.virtual_memory().available, _memory())
    return min(cores or 1, memory // _BYTES_TO_A_WORKER, _MOST_WORKERS)


def _memory() -> int:
    """The machine's, or the container's if that is less."""
    least = psutil.virtual_memory().total
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            least = min(least, int(Path("/sys/fs/cgroup", name).read_text()))
    return least


def positive_number(variable: str, default: float) -> float:
    text = os.environ.get(variable)
    with suppress(ValueError):
        if 0 < (value := float(text or default)) < math.inf:
            return value
    raise InputError(f"{variable} must be a number above 0, not {text!r}.")
