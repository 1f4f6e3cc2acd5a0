"""Which disease needs attention first."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from onsetmap.alarms.as_known import AsKnown
from onsetmap.alarms.reviews import Review, decision_on
from onsetmap.alarms.signals import Signal
from onsetmap_dashboard.core.cache import cells_in_alarm

_PRESSING = {"new": 4, "spreading": 3, "ongoing": 2, "raised": 1}


class Urgency(NamedTuple):
    """The greater is the more urgent.

    Attributes:
        pressing: Of its most pressing signal: new, spreading, ongoing, still raised, or 0.
        size: The weight of its open signals; with none, the excess cases of its past alarms.
    """

    pressing: int = 0
    size: float = 0


def pressing(signal: Signal, reviews: Sequence[Review]) -> int:
    if signal.ended:
        return 0
    decision = decision_on(signal, reviews) if reviews else None
    if decision == "dismissed":
        return 0
    return _PRESSING["new" if decision == "returned" else signal.status]


def urgency_of(signals: Iterable[Signal], reviews: Sequence[Review]) -> Urgency:
    """Of one stream's signals."""
    ranks = {signal: rank for signal in signals if (rank := pressing(signal, reviews))}
    return Urgency(max(ranks.values(), default=0), sum(signal.weight for signal in ranks))


def urgencies_of(known: AsKnown, reviews: Sequence[Review]) -> dict[str, Urgency]:
    """Of each stream. Past alarms count only on a date when nothing is pressing."""
    result, unended = known.result, [signal for signal in known.signals if not signal.ended]
    found = {
        stream: urgency_of((each for each in unended if each.stream == stream), reviews)
        for stream in result.data.counts.streams
    }
    if any(urgency.pressing for urgency in found.values()):
        return found
    cells = np.nonzero(cells_in_alarm(result, known.alarms)[: known.period + 1])
    excess = np.nan_to_num(result.observed[cells] - result.expected[cells])
    totals = np.bincount(cells[2], excess, len(found)).tolist()
    return {stream: Urgency(0, total) for stream, total in zip(found, totals, strict=True)}
