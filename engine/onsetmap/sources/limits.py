"""How long a pull may take, and how much it may bring."""

import time
from dataclasses import dataclass, field

from onsetmap.errors import InputError

_MEGABYTE = 2**20


@dataclass
class Allowance:
    """What one pull has left. All its pages and retries draw on the same allowance."""

    seconds: float
    megabytes: float
    _started: float = field(default_factory=time.monotonic, init=False)
    _bytes: int = field(default=0, init=False)

    @property
    def seconds_left(self) -> float:
        return self.seconds - (time.monotonic() - self._started)

    def spend(self, size: int) -> None:
        """Count these bytes, and stop the pull if it has passed either limit."""
        self._bytes += size
        if self._bytes > self.megabytes * _MEGABYTE:
            raise InputError(
                f"The source sent over {self.megabytes:,g} MB. Ask it for less, or raise "
                "ONSETMAP_PULL_MB."
            )
        if self.seconds_left <= 0:
            raise self.out_of_time()

    def out_of_time(self) -> InputError:
        return InputError(
            f"The source took over {self.seconds:,g} s. Ask it for less, or raise "
            "ONSETMAP_PULL_SECONDS."
        )
