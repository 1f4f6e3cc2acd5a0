"""Which disease needs attention first."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from onsetmap.alarms.reviews import Review, decision_on
from onsetmap.alarms.signals import Signal

_PRESSING = {"new": 4, "spreading": 3, "ongoing": 2, "raised": 1, "ended": 0}


class Urgency(NamedTuple):
    """The greater is the more urgent.

    Attributes:
        pressing: Of its most pressing signal: new, spreading, ongoing, still raised, or 0.
        excess: The cases above those expected in its open signals; with none, in its ended ones.
    """

    pressing: int = 0
    excess: float = 0


def pressing(signal: Signal, reviews: Sequence[Review]) -> int:
    decision = decision_on(signal, reviews) if reviews else None
    if decision == "dismissed":
        return 0
    return _PRESSING["new" if decision == "returned" and not signal.ended else signal.status]


def urgency_of(signals: Iterable[Signal], reviews: Sequence[Review]) -> Urgency:
    """Of one stream's signals."""
    ranked = [(pressing(signal, reviews), signal) for signal in signals]
    most = max((rank for rank, _ in ranked), default=0)
    counted = (signal for rank, signal in ranked if rank or not most)
    return Urgency(most, sum(signal.observed - signal.expected for signal in counted))
