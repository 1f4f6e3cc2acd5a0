"""What is new, ongoing and ended in a result. Nothing here looks past the date."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from onsetmap import Result
from onsetmap.alarms.history import Status, episodes_of
from onsetmap.alarms.rules import Policy, governing
from onsetmap.data.calendar import Period
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.cache import alarms_in_force, remembered
from onsetmap_dashboard.core.ranking import graded, is_bystander

STATUSES: tuple[Status, ...] = ("new", "ongoing", "ended")
# Periods for which an ended alarm is still listed: Monday must hear about the weekend.
LATELY: dict[Period, int] = {"day": 7, "week": 1, "month": 1, "year": 1}
# Periods in a trend line.
RECENT: dict[Period, int] = {"day": 28, "week": 13, "month": 12, "year": 10}

Cell = tuple[int, int]


class Alarm(NamedTuple):
    """One region's and stream's latest spell of alarm, as indices.

    Attributes:
        declared: The period when the rule was met.
        ended: The first period scored as calm, if there has been one.
    """

    region: int
    stream: int
    status: Status
    declared: int
    ended: int | None

    @property
    def cell(self) -> Cell:
        return self.region, self.stream


@dataclass(frozen=True, eq=False)
class Situation:
    """A result on one of its dates, under the policies in force.

    Attributes:
        raised_late: Alarms that late reports brought to light on this date. They are new.
        ranked_from: Counts under this play no part in the order of the alarms.
    """

    result: Result
    policies: tuple[Policy, ...]
    period: int
    raised_late: Collection[Cell] = ()
    ranked_from: int = 0

    @cached_property
    def alarms(self) -> list[Alarm]:
        """New, then ongoing, then lately ended; within each, the gravest first."""
        spells, lately = spells_of(self.result, self.policies), LATELY[self.unit]
        current = (spells[:, 2] <= self.period) & (spells[:, 3] > self.period - lately)
        # Spells are in order of date, so a later one replaces an earlier.
        latest = {(r, s): (declared, end) for r, s, declared, end in spells[current].tolist()}
        found = [self._alarm(cell, *dates) for cell, dates in latest.items()]
        return sorted(found, key=lambda a: (STATUSES.index(a.status), *self.gravity(a)))

    def with_status(self, *statuses: Status) -> list[Alarm]:
        return [alarm for alarm in self.alarms if alarm.status in statuses]

    @property
    def active(self) -> list[Alarm]:
        """A missing report ends nothing, so some of these may have no score on the date."""
        return self.with_status("new", "ongoing")

    def gravity(self, alarm: Alarm) -> tuple[float, ...]:
        """Sorts the gravest first."""
        return -(alarm.ended or 0), self.is_bystander(alarm.cell), *self.urgency(alarm.cell)

    def urgency(self, cell: Cell) -> tuple[float, float]:
        """Sorts the highest score first, and then the largest excess."""
        return -float(self._graded[cell]), -float(self._excess[cell])

    def is_bystander(self, cell: Cell) -> bool:
        return bool(self.rule_met[-1][cell]) and is_bystander(self.result, self.period, *cell)

    @property
    def scores(self) -> Float[np.ndarray, "region stream"]:
        return self.result.score[self.period]

    @property
    def rule_met(self) -> Bool[np.ndarray, "period region stream"]:
        """Up to the date."""
        return alarms_in_force(self.result, self.policies)[: self.period + 1]

    @property
    def recent(self) -> slice:
        return slice(max(self.period + 1 - RECENT[self.unit], 0), self.period + 1)

    @property
    def is_probability(self) -> bool:
        return self.result.layers[0].kind == "probability"

    @property
    def unit(self) -> Period:
        return self.result.data.calendar.period

    @property
    def date(self) -> str:
        return self.result.data.calendar.iso_dates[self.period]

    @property
    def streams(self) -> tuple[str, ...]:
        return self.result.data.counts.streams

    def policy(self, stream: int) -> Policy | None:
        return governing(self.policies, self.result.provenance, self.streams[stream])

    def threshold(self, stream: int) -> float:
        policy = self.policy(stream)
        return policy.threshold if policy else self.result.threshold

    def label(self, cell: Cell) -> str:
        """The region's name, and the stream's where there are several."""
        name = formatting.region_labels(self.result.data.regions)[cell[0]]
        aside = ", a bystander" if self.is_bystander(cell) else ""
        return f"{name} ({self.streams[cell[1]]}{aside})" if len(self.streams) > 1 else name

    def day(self, period: int) -> str:
        return formatting.date_only(self.result.data.calendar.iso_dates[period], self.unit)

    @cached_property
    def _graded(self) -> Float[np.ndarray, "region stream"]:
        return graded(self.result, self.period)

    @cached_property
    def _excess(self) -> Float[np.ndarray, "region stream"]:
        observed = self.result.observed[self.period]
        excess = np.nan_to_num(observed - self.result.expected[self.period])
        return np.where(observed >= self.ranked_from, excess, -np.inf)

    def _alarm(self, cell: Cell, declared: int, end: int) -> Alarm:
        if end <= self.period:
            return Alarm(*cell, "ended", declared, end)
        is_new = declared == self.period or cell in self.raised_late
        return Alarm(*cell, "new" if is_new else "ongoing", declared, None)


@remembered
def spells_of(result: Result, policies: tuple[Policy, ...]) -> Int[np.ndarray, "spell 4"]:
    """Region, stream, declared and ended. One that has not ended does so after the data."""
    never = len(result.data.calendar)
    rows = [
        (
            episode.region,
            episode.stream,
            episode.declared,
            never if episode.ended is None else episode.ended,
        )
        for episode in episodes_of(result, policies)
    ]
    return np.array(rows, int).reshape(-1, 4)
