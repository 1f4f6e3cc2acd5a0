"""A result's alarms and signals as they stood on one date."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from onsetmap.alarms.grouping import GRACE, group_alarms
from onsetmap.alarms.history import Alarm, AlarmState, states_on
from onsetmap.alarms.rules import Policy, raised_levels
from onsetmap.alarms.signals import Signal, declared_date
from onsetmap.alarms.widespread import WHOLE_MAP, widespread_alarms
from onsetmap.data.dataset import Dataset
from onsetmap.nowcasting.reports import SCALES, Reports
from onsetmap.nowcasting.shares import DelayModel
from onsetmap.results.result import Result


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
    def signals(self) -> list[Signal]:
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

    def find(self, signal_id: str) -> Signal | None:
        """By its id, or by that of a signal which has since merged into it."""
        declared = declared_date(signal_id)
        likely = (
            s for s in self.signals for state in s.members if state.alarm.declared == declared
        )
        return next((signal for signal in likely if signal_id in signal.ids), None)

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

    def first_period(self, alarm: Alarm) -> int:
        """With report dates, an alarm can rest on periods before its start: those just reported."""
        data, start = self.result.data, self.period_of[alarm.start]
        if not (rows := data.triangle) or alarm.region == WHOLE_MAP or alarm.known > alarm.declared:
            return start
        region, stream = (
            data.regions.position[alarm.region],
            data.counts.streams.index(alarm.stream),
        )
        own = rows.between(start, start + 1)
        late = (rows.region[own] == region) & (rows.stream[own] == stream) & (rows.count[own] > 0)
        first = max(rows.period[own][late].min(initial=start), start - GRACE[data.calendar.period])
        if (lag := self.result.parts.scored_lag) is not None:
            first = np.fmin(first, start - lag[start, region, stream])
        return int(first)

    def expected(self, stream: int, span: slice) -> Float[np.ndarray, "span region"]:
        """The cases expected with no outbreak, of which as many as usual have been reported."""
        expected = self.result.expected[span, :, stream]
        period = np.arange(span.start, span.stop)
        if self.result.parts.scored_lag is not None:
            # A period has an expected count of its own only once it is complete enough to score.
            latest = np.minimum(period[:, None], self._last_scored[:, stream])
            expected = np.take_along_axis(self.result.expected[:, :, stream], latest, axis=0)
        lag = self.period - period
        if self.result.data.triangle is None or lag[-1] >= SCALES[self.data.calendar.period].curve:
            return expected
        if stream not in self._shares:
            model = DelayModel(Reports.of(self.result.data, stream))
            share = model.shares(self.period, self.period + 1).share[0, :, :-1]
            self._shares[stream] = np.vstack([share, np.ones(expected.shape[1])])
        return expected * self._shares[stream][np.minimum(lag, len(self._shares[stream]) - 1)]

    @cached_property
    def _last_scored(self) -> Int[np.ndarray, "region stream"]:
        assert self.result.parts.scored_lag is not None
        lag = self.result.parts.scored_lag[: self.period + 1]
        scored = np.fmax.reduce(np.arange(len(lag))[:, None, None] - lag, axis=0)
        return np.nan_to_num(scored).astype(int)

    @cached_property
    def _shares(self) -> dict[int, Float[np.ndarray, "lag region"]]:
        """By stream, the share of each recent period that is known, ending in a row of ones."""
        return {}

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


def _order_raised(state: AlarmState) -> tuple[str, int, str, str]:
    alarm = state.alarm
    return alarm.known, alarm.id or 0, alarm.declared, alarm.region
