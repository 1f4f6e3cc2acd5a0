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
    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def positive_number(variable: str, default: float) -> float:
    text = os.environ.get(variable)
    with suppress(ValueError):
        if 0 < (value := float(text or default)) < math.inf:
            return value
    raise InputError(f"{variable} must be a number above 0, not {text!r}.")
