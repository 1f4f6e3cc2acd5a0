"""Unbroken spells of alarm in a result."""

from typing import NamedTuple

import numpy as np

from onsetmap.results.result import Result
from onsetmap.store.alarms.policies import Policy, alarms_under, governing


class Episode(NamedTuple):
    """Indices into a result. A period with no score neither ends a spell nor counts in it.

    Attributes:
        start: The first of the periods that met the rule together.
        declared: The period when the rule was met.
        last: The last period in alarm.
        ended: The first period scored as calm; None if there has been none.
    """

    region: int
    stream: int
    start: int
    declared: int
    last: int
    ended: int | None


def episodes_of(result: Result, policies: tuple[Policy, ...] = ()) -> list[Episode]:
    """Sorted by region, stream and date."""
    # Periods go last, so that what is found comes out in order.
    alarm = np.moveaxis(alarms_under(result, policies), 0, -1)
    scored = alarm | ~np.isnan(np.moveaxis(result.score, 0, -1))
    period = np.arange(alarm.shape[-1], dtype=np.int32)
    last_alarm = np.maximum.accumulate(np.where(alarm, period, -1), axis=-1)
    last_calm = np.maximum.accumulate(np.where(scored & ~alarm, period, -1), axis=-1)
    edges = np.diff((last_alarm > last_calm).astype(np.int8), prepend=0, append=0)
    regions, streams, declared = np.nonzero(edges == 1)
    ended = np.nonzero(edges == -1)[2]
    last = last_alarm[regions, streams, ended - 1]
    rules = [governing(policies, result.provenance, s) for s in result.data.counts.streams]
    start = declared - np.array([rule.days - 1 if rule else 0 for rule in rules])[streams]
    rows = np.column_stack([regions, streams, start, declared, last, ended]).tolist()
    return [Episode._make([*row[:-1], row[-1] if row[-1] < len(period) else None]) for row in rows]
