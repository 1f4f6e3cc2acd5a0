"""Signals: alarms that touch in space and time, as one thing for a person to investigate.

Alarms are never removed and only grow, so signals can grow and merge but never split. A signal
takes its id from the first of its alarms to be raised, and answers to those of all the others.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from onsetmap.alarms.grouping import GRACE, group_alarms
from onsetmap.alarms.growth import Trend, trend_of
from onsetmap.alarms.history import Alarm, AlarmState, states_on
from onsetmap.alarms.rules import Policy, raised_levels
from onsetmap.alarms.widespread import WHOLE_MAP, widespread_alarms
from onsetmap.data.dataset import Dataset
from onsetmap.results.result import Result

SignalStatus = Literal["new", "spreading", "ongoing", "raised", "ended"]


@dataclass(frozen=True, eq=False)
class AsKnown:
    """A result and its alarms on one date. Nothing here looks past that date.

    Attributes:
        alarms: A watched model's record, or else `alarms_of(result, policies)`.
    """

    result: Result
    alarms: Sequence[Alarm]
    period: int
    policies: tuple[Policy, ...] = ()

    @property
    def date(self) -> str:
        return self.result.data.calendar.iso_dates[self.period]

    @cached_property
    def data(self) -> Dataset:
        """The counts as they had been reported by the date."""
        whole = self.result.data
        return whole if self.period + 1 == len(whole.calendar) else whole.head(self.period + 1)

    @cached_property
    def states(self) -> list[AlarmState]:
        """Every alarm raised by the date, in the regions and streams that the result has."""
        regions, streams = self.result.data.regions.position, set(self.result.data.counts.streams)
        own = (
            alarm for alarm in self.alarms if alarm.region in regions and alarm.stream in streams
        )
        return states_on(own, self.date)

    @cached_property
    def signals(self) -> list["Signal"]:
        """Every signal so far, oldest first."""
        by_stream = defaultdict(list)
        widespread = widespread_alarms(self.result, self.policies, self.states, self.period)
        for state in [*self.states, *states_on(widespread, self.date)]:
            by_stream[state.alarm.stream].append(state)
        found = [
            Signal(self, tuple(sorted(members, key=_order_raised)))
            for states in by_stream.values()
            for members in self.grouped(states)
        ]
        return sorted(found, key=lambda signal: _order_raised(signal.members[0]))

    def find(self, signal_id: str) -> "Signal | None":
        """By its id, or by that of a signal which has since merged into it."""
        return next((signal for signal in self.signals if signal_id in signal.ids), None)

    def grouped(self, states: Sequence[AlarmState]) -> list[list[AlarmState]]:
        """Alarms of one stream, in the groups that touch."""
        regions, index = self.result.data.regions, self.period_of
        place = [regions.position.get(state.alarm.region, len(regions)) for state in states]
        labels = group_alarms(
            np.array(place, int),
            np.array([index[state.alarm.declared] for state in states], int),
            np.array([index[state.last] for state in states], int),
            self._neighbours,
            GRACE[self.result.data.calendar.period],
        )
        groups = defaultdict(list)
        for label, state in zip(labels.tolist(), states, strict=True):
            groups[label].append(state)
        return list(groups.values())

    def is_still_raised(self, state: AlarmState) -> bool:
        """The alarm is open only because its level has stayed up."""
        data, alarm = self.result.data, state.alarm
        if state.ended or state.last == self.date or alarm.region == WHOLE_MAP:
            return False
        cell = data.regions.position[alarm.region], data.counts.streams.index(alarm.stream)
        return bool(self._raised[cell])

    @cached_property
    def period_of(self) -> dict[str, int]:
        return {date: period for period, date in enumerate(self.result.data.calendar.iso_dates)}

    @cached_property
    def _raised(self) -> Bool[np.ndarray, "region stream"]:
        return raised_levels(self.result, slice(self.period, self.period + 1))[0]

    @cached_property
    def _neighbours(self) -> sparse.csr_array:
        """With the whole map as one more region, beside every other."""
        links = self.result.data.regions.neighbours
        every = np.ones((links.shape[0], 1))
        return sparse.csr_array(sparse.block_array([[links, every], [every.T, None]]))


@dataclass(frozen=True, eq=False)
class Signal:
    """One signal on the date of `known`. Dates are ISO text.

    Attributes:
        members: Its alarms in the order raised. A rise that is spread too thinly to put any one
            region in alarm is a member whose region is `WHOLE_MAP`.
    """

    known: AsKnown
    members: tuple[AlarmState, ...]

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(map(self.key_of, self.members))

    def key_of(self, state: AlarmState) -> str:
        model, alarm = self.known.result.provenance.model, state.alarm
        return alarm_key(model, alarm.stream, alarm.region, alarm.declared)

    @property
    def id(self) -> str:
        return self.key_of(self.members[0])

    @property
    def stream(self) -> str:
        return self.members[0].alarm.stream

    @property
    def stream_index(self) -> int:
        return self.known.result.data.counts.streams.index(self.stream)

    @property
    def alarms(self) -> list[AlarmState]:
        return [state for state in self.members if state.alarm.region != WHOLE_MAP]

    @property
    def is_widespread(self) -> bool:
        """It began as a rise spread thinly over the map."""
        return self.members[0].alarm.region == WHOLE_MAP

    @property
    def start(self) -> str:
        return min(state.alarm.start for state in self.members)

    @property
    def declared(self) -> str:
        return min(state.alarm.declared for state in self.members)

    @property
    def last(self) -> str:
        return max(state.last for state in self.members)

    @cached_property
    def ended(self) -> str | None:
        ends = [state.ended or "" for state in self.members]
        return max(ends) if all(ends) else None

    @cached_property
    def status(self) -> SignalStatus:
        if self.ended:
            return "ended"
        if self.members[0].alarm.known == self.known.date:
            return "new"
        if self.joined:
            return "spreading"
        held = (state.ended or self.known.is_still_raised(state) for state in self.members)
        return "raised" if all(held) else "ongoing"

    @cached_property
    def reached(self) -> dict[int, str]:
        """When each region came into it, by the region's index: earliest first, then largest."""
        position, first = self.known.result.data.regions.position, dict[int, str]()
        for state in sorted(self.alarms, key=lambda each: each.alarm.declared):
            first.setdefault(position[state.alarm.region], state.alarm.declared)
        excess = self._excess_cells.sum(axis=0)
        if len(self.alarms) < len(self.members):
            # A thin rise is wherever there were more cases than expected.
            first = dict.fromkeys(np.flatnonzero(excess > 0).tolist(), self.declared) | first
        return dict(sorted(first.items(), key=lambda item: (item[1], -excess[item[0]])))

    @property
    def regions(self) -> Int[np.ndarray, "member"]:
        """Indices into the map, starting with where it began."""
        return np.array(list(self.reached), int)

    @property
    def codes(self) -> list[str]:
        return [self.known.result.data.regions.codes[region] for region in self.reached]

    @cached_property
    def joined(self) -> list[int]:
        """The regions that came into it on the date."""
        position, today = self.known.result.data.regions.position, self.known.date
        earlier = {state.alarm.region for state in self.alarms if state.alarm.known < today}
        fresh = (state.alarm.region for state in self.alarms if not state.ended)
        return [position[code] for code in dict.fromkeys(fresh) if code not in earlier]

    @property
    def span(self) -> slice:
        """Its periods. A level that is still raised counts up to the date."""
        index = self.known.period_of
        return slice(index[self.start], (index[self.last] if self.ended else self.known.period) + 1)

    @cached_property
    def cells(self) -> Bool[np.ndarray, "span region"]:
        """Where it was, in each period of `span`."""
        regions, index, span = self.known.result.data.regions, self.known.period_of, self.span
        cells = np.zeros((span.stop - span.start, len(regions)), bool)
        for state in self.members:
            stop = index[state.last] + 1 if state.ended else span.stop
            rows = slice(index[state.alarm.start] - span.start, stop - span.start)
            cells[rows, regions.position.get(state.alarm.region, slice(None))] = True
        return cells

    @property
    def observed(self) -> float:
        """Its cases, as reported by the date."""
        return float(np.nansum(self._counts, where=self.cells))

    @property
    def expected(self) -> float:
        """With no outbreak, in those of its cells that have a count."""
        return float(np.nansum(self._expected, where=self.cells & ~np.isnan(self._counts)))

    @property
    def excess(self) -> Float[np.ndarray, "span"]:
        """Cases above those expected, in each period."""
        return self._excess_cells.sum(axis=1)

    @property
    def peak_score(self) -> float:
        scores = self.known.result.score[self.span, :, self.stream_index][self.cells]
        return float(np.fmax.reduce(scores))

    @cached_property
    def trend(self) -> Trend | None:
        """Whether its regions' counts are growing. None once it has ended."""
        return None if self.ended else trend_of(self.known.data, self.regions, self.stream_index)

    @property
    def _counts(self) -> Float[np.ndarray, "span region"]:
        return self.known.data.counts.values[self.span, :, self.stream_index]

    @property
    def _expected(self) -> Float[np.ndarray, "span region"]:
        return self.known.result.expected[self.span, :, self.stream_index]

    @property
    def _excess_cells(self) -> Float[np.ndarray, "span region"]:
        return np.where(self.cells, np.nan_to_num(self._counts - self._expected), 0)


def alarm_key(model: str, stream: str, region: str, declared: str) -> str:
    """The same for the same alarm in every run of the model, watched or not."""
    digest = hashlib.sha256("\0".join([model, stream, region]).encode()).hexdigest()
    return f"{declared.replace('-', '')}-{digest[:8]}"


def most_urgent_first(signals: Iterable[Signal], least_count: int = 0) -> list[Signal]:
    """Open before ended; then by the cases above those expected, counted twice if still growing.

    Args:
        least_count: A total under this plays no part, so that the order cannot give it away.
    """

    def urgency(signal: Signal) -> tuple[bool, float]:
        size = signal.observed - signal.expected if signal.observed >= least_count else -np.inf
        is_growing = signal.trend is not None and signal.trend.direction == "growing"
        return signal.ended is not None, -size * (2 if is_growing and size > 0 else 1)

    return sorted(signals, key=urgency)


def _order_raised(state: AlarmState) -> tuple[str, int, str, str]:
    alarm = state.alarm
    return alarm.known, alarm.id or 0, alarm.declared, alarm.region
