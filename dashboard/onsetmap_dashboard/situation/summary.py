"""What is new, ongoing and ended in a result. Nothing here looks past the date."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from onsetmap import Result
from onsetmap.alarms import history
from onsetmap.alarms.as_known import AsKnown
from onsetmap.alarms.history import Status
from onsetmap.alarms.reviews import Decision, Review, decision_on
from onsetmap.alarms.rules import Policy, policy_for
from onsetmap.alarms.signals import Signal, most_urgent_first
from onsetmap.data.calendar import Period
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.cache import alarms_for, cells_in_alarm
from onsetmap_dashboard.core.ranking import graded, is_bystander

STATUSES: tuple[Status, ...] = ("new", "ongoing", "ended")
# Periods for which an ended alarm is still listed: Monday must hear about the weekend.
LATELY: dict[Period, int] = {"day": 7, "week": 1, "month": 1, "year": 1}
# Periods in a trend line.
RECENT: dict[Period, int] = {"day": 28, "week": 13, "month": 12, "year": 10}


Cell = tuple[int, int]


class Alarm(NamedTuple):
    """One region's and stream's latest alarm, as indices.

    Attributes:
        declared: The period when the rule was met.
        ended: The period that ended it, if one has.
        still_raised: It is ongoing only because the level has stayed up.
    """

    region: int
    stream: int
    status: Status
    declared: int
    ended: int | None
    still_raised: bool = False

    @property
    def cell(self) -> Cell:
        return self.region, self.stream


@dataclass(frozen=True, eq=False)
class Situation:
    """A result on one of its dates, under the policies in force.

    Attributes:
        ranked_from: Counts under this play no part in the order of the alarms.
        record: The alarms that were raised, if the model is watched.
        reviews: What analysts have decided. A dismissed signal and its alarms are left out.
        known_outbreaks: Those that its charts shade.
        grouped: Its `known`, if that is already at hand.
    """

    result: Result
    policies: tuple[Policy, ...]
    period: int
    ranked_from: int = 0
    record: Sequence[history.Alarm] | None = None
    reviews: tuple[Review, ...] = ()
    known_outbreaks: tuple[KnownOutbreak, ...] = ()
    grouped: AsKnown | None = None

    @cached_property
    def known(self) -> AsKnown:
        alarms = alarms_for(self.result, self.policies, self.record)
        return self.grouped or AsKnown(self.result, alarms, self.period, self.policies)

    @cached_property
    def signals(self) -> list[Signal]:
        """Those that are open or lately ended, and not dismissed. The most urgent come first."""
        kept = (signal for signal in self._current if self.decision(signal) != "dismissed")
        return most_urgent_first(kept, self.ranked_from)

    @property
    def open_signals(self) -> list[Signal]:
        return [signal for signal in self.signals if not signal.ended]

    @cached_property
    def dismissed(self) -> list[Signal]:
        """Those that would otherwise be among `signals`."""
        if not self.reviews:
            return []
        return [signal for signal in self._current if self.decision(signal) == "dismissed"]

    def decision(self, signal: Signal) -> Decision | None:
        if signal not in self._decisions:
            self._decisions[signal] = decision_on(signal, self.reviews) if self.reviews else None
        return self._decisions[signal]

    @cached_property
    def alarms(self) -> list[Alarm]:
        """New, then ongoing, then lately ended; within each, the gravest first."""
        hidden = {id(state) for signal in self.dismissed for state in signal.members}
        current = (state for state in self.known.states if self._is_current(state.ended))
        # Of a place's alarms the open one speaks for it, or else the last to end.
        ordered = sorted(current, key=lambda state: (not state.ended, state.ended or ""))
        found = (self._alarm(state) for state in ordered if id(state) not in hidden)
        latest = {alarm.cell: alarm for alarm in found}.values()
        return sorted(latest, key=lambda a: (STATUSES.index(a.status), *self.gravity(a)))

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
        return bool(self.in_alarm[-1][cell]) and is_bystander(self.result, self.period, *cell)

    @property
    def scores(self) -> Float[np.ndarray, "region stream"]:
        return self.result.score[self.period]

    @property
    def in_alarm(self) -> Bool[np.ndarray, "period region stream"]:
        """Where an alarm was open, up to the date."""
        return cells_in_alarm(self.result, self.known.alarms)[: self.period + 1]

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

    def incomplete(self, stream: int) -> int:
        """How many of the last periods await reports: the delay of nine in ten recent cases."""
        rows = self.known.data.triangle
        return rows.usual_delay(stream, self.recent.start) if rows else 0

    def policy(self, stream: int) -> Policy | None:
        return policy_for(self.result, self.policies, self.streams[stream])

    def threshold(self, stream: int) -> float:
        policy = self.policy(stream)
        return policy.threshold if policy else self.result.threshold

    def label(self, cell: Cell, named_stream: bool = True) -> str:
        """The region's name, and the stream's where there are several."""
        name = formatting.region_labels(self.result.data.regions)[cell[0]]
        stream = [self.streams[cell[1]]] if named_stream and len(self.streams) > 1 else []
        remarks = ", ".join([*stream, *["barely raised"] * self.is_bystander(cell)])
        return f"{name} ({remarks})" if remarks else name

    def regions_of(self, signal: Signal) -> list[int]:
        """From where it began. Those whose alarms were all withdrawn go, if any others remain."""
        position = self.result.data.regions.position
        standing = {position[each.alarm.region] for each in signal.alarms if not each.withdrawn}
        counts = self.known.data.counts.values[signal.span, :, signal.stream_index]
        totals = np.nansum(counts, axis=0, where=signal.cells)
        # Regions come largest first, which must not rank the counts that are hidden.
        place = {
            r: (date, r if totals[r] < self.ranked_from else -1)
            for r, date in signal.reached.items()
        }
        ordered = sorted(place, key=place.__getitem__)
        return [region for region in ordered if region in standing] or ordered

    def place(self, signal: Signal, most: int = 3, named_stream: bool = True) -> str:
        """A signal's regions, and its stream where there are several."""
        labels = formatting.region_labels(self.result.data.regions)
        names = formatting.series([labels[region] for region in self.regions_of(signal)], most)
        where = "the whole map" if signal.is_widespread else names
        return f"{where} ({signal.stream})" if named_stream and len(self.streams) > 1 else where

    def day(self, period: int) -> str:
        return formatting.date_only(self.result.data.calendar.iso_dates[period], self.unit)

    @cached_property
    def _graded(self) -> Float[np.ndarray, "region stream"]:
        # A score can give its count away, so those of hidden counts tie.
        hidden = self.known.data.counts.values[self.period] < self.ranked_from
        tied = np.where(self.in_alarm[-1], self.result.threshold, -np.inf)
        return np.where(hidden, tied, graded(self.result, self.period))

    @cached_property
    def _excess(self) -> Float[np.ndarray, "region stream"]:
        observed = self.known.data.counts.values[self.period]
        excess = np.nan_to_num(observed - self.result.expected[self.period])
        return np.where(observed >= self.ranked_from, excess, -np.inf)

    @cached_property
    def _decisions(self) -> dict[Signal, Decision | None]:
        return {}

    @cached_property
    def _current(self) -> list[Signal]:
        return [signal for signal in self.known.signals if self._is_current(signal.ended)]

    def _is_current(self, ended: str | None) -> bool:
        return not ended or self.known.period_of[ended] > self.period - LATELY[self.unit]

    def _alarm(self, state: history.AlarmState) -> Alarm:
        alarm, index = state.alarm, self.known.period_of
        return Alarm(
            region=self.result.data.regions.position[alarm.region],
            stream=self.streams.index(alarm.stream),
            status=state.status,
            declared=index[alarm.declared],
            ended=index[state.ended] if state.ended else None,
            still_raised=self.known.is_still_raised(state),
        )
