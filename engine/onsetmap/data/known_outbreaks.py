"""Outbreaks that a user has marked or confirmed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class KnownOutbreak:
    """Dates and regions that stay out of baselines and quiet periods. Dates are ISO text.

    Attributes:
        end: The last date in it.
        regions: Their codes. With none, the whole map.
        stream: With None, every stream.
        marked: The data's last date when it was marked. Only later periods' scores may use it,
            so that it never rewrites what was said at the time.
    """

    name: str
    start: str
    end: str
    regions: tuple[str, ...] = ()
    stream: str | None = None
    marked: str = ""
