"""Outbreaks that a user has marked or confirmed."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class KnownOutbreak:
    """Dates and regions that stay out of baselines and quiet periods. Dates are ISO text.

    Attributes:
        end: The last date in it.
        regions: Their codes. With none, the whole map.
        stream: With None, every stream.
        marked: The data's last date when it was marked. Only later periods' scores may use it,
            so that it never rewrites what was said at the time.
        step: For a lasting step that was accepted, the factor by which the baseline rises after
            `marked`. Its `end` is empty, so that it keeps no date out of a baseline.
    """

    name: str
    start: str
    end: str
    regions: tuple[str, ...] = ()
    stream: str | None = None
    marked: str = ""
    # Fingerprints hash the repr, and those of earlier releases must still match.
    step: float = field(default=1, repr=False)

    @property
    def is_step(self) -> bool:
        return not self.end
