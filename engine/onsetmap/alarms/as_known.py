"""A result's counts and alarms as they stood on one date."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from onsetmap.alarms.grouping import GRACE, group_alarms, with_whole_map
from onsetmap.alarms.history import Alarm, AlarmState, states_on
from onsetmap.alarms.rules import raised_levels
from onsetmap.alarms.widespread import WHOLE_MAP
from onsetmap.data.dataset import Dataset
from onsetmap.nowcasting.reports import SCALES
from onsetmap.nowcasting.shares import delay_model
from onsetmap.outlook.stream import outlook_of
from onsetmap.remembering import remembered
from onsetmap.results.result import Result


@dataclass(frozen=True, eq=False)
class AsKnown:
    """A result and its alarms on one date. Nothing here looks past that date.

    Attributes:
        alarms: A watched model's record, or else `alarms_of(result, policies)`.
        before: If a file ended on the date, the last date of the file before it.
    """

    result: Result
    alarms: Sequence[Alarm]
    period: int
    before: str | None = None

    @property
    def date(self) -> str:
        return self.result.data.calendar.iso_dates[self.period]

    @cached_property
    def data(self) -> Dataset:
        """The counts as they had been reported by the date."""
        return self.result.data.known_on(self.period)

    @cached_property
    def states(self) -> list[AlarmState]:
        """Every alarm raised by the date, in the regions and streams that the result has."""
        regions, streams = self.result.data.regions.position, set(self.result.data.counts.streams)
        own = (
            alarm for alarm in self.alarms if alarm.region in regions and alarm.stream in streams
        )
        return states_on(own, self.date)

    def grouped(
        self, states: Sequence[AlarmState], grace: int | None = None
    ) -> list[list[AlarmState]]:
        """Alarms of one stream, in the groups that touch."""
        regions, index = self.result.data.regions, self.period_of
        place = [regions.position.get(state.alarm.region, len(regions)) for state in states]
        labels = group_alarms(
            np.array(place, int),
            np.array([index[state.alarm.declared] for state in states], int),
            np.array([index[state.last] for state in states], int),
            self._neighbours,
            GRACE[self.result.data.calendar.period] if grace is None else grace,
        )
        groups = defaultdict(list)
        for label, state in zip(labels.tolist(), states, strict=True):
            groups[label].append(state)
        return list(groups.values())

    def is_news(self, alarm: Alarm) -> bool:
        """It came to light on the date. A wave's or hotspot's has no record to say when it did."""
        is_in_file = alarm.id is None and self.before is not None and alarm.known > self.before
        return is_in_file or alarm.known == self.date

    def is_still_raised(self, state: AlarmState) -> bool:
        """The alarm is open only because its level has stayed up."""
        if state.ended or state.last == self.date or state.alarm.region == WHOLE_MAP:
            return False
        return bool(self._raised[self.cell_of(state.alarm)])

    def first_period(self, alarm: Alarm) -> int:
        """An alarm can rest on periods before its start: those just reported, or its last case."""
        data, first = self.result.data, self.period_of[alarm.start]
        if alarm.region == WHOLE_MAP or alarm.is_counted:
            return first
        start, (region, stream) = first, self.cell_of(alarm)
        earliest = max(start - GRACE[data.calendar.period], 0)
        if (rows := data.triangle) and alarm.known == alarm.declared:
            own = rows.between(start, start + 1)
            late = (rows.region[own] == region) & (rows.stream[own] == stream)
            first = max(rows.period[own][late & (rows.count[own] > 0)].min(initial=start), earliest)
            if (lag := self.result.parts.scored_lag) is not None:
                first = np.fmin(first, start - lag[start, region, stream])
        counts = self.data.counts.values[earliest : self.period_of[alarm.declared] + 1]
        with_cases = earliest + np.flatnonzero(counts[:, region, stream] > 0)
        return int(min([first, *with_cases[-1:]]))

    @property
    def period_of(self) -> Mapping[str, int]:
        return self.result.data.calendar.position

    def cell_of(self, alarm: Alarm) -> tuple[int, int]:
        data = self.result.data
        return data.regions.position[alarm.region], data.counts.streams.index(alarm.stream)

    @property
    def counts(self) -> Float[np.ndarray, "region stream"]:
        """The date's own, as reported by its end."""
        return self.data.counts.values[self.period]

    def expected_on_date(self, stream: int) -> Float[np.ndarray, "region"]:
        """The date's whole expected counts, or NaN if it was scored only on a later morning."""
        at, lag = np.s_[self.period, :, stream], self.result.parts.scored_lag
        return self.result.expected[at] * (1 if lag is None or (lag[at] == 0).any() else np.nan)

    def expected(self, stream: int, span: slice) -> Float[np.ndarray, "span region"]:
        """The cases expected with no outbreak, of which as many as usual have been reported.

        Where a region has none, it takes the mean of its others in the span.
        """
        expected = self.result.expected[span, :, stream]
        period = np.arange(span.start, span.stop)
        if self.result.parts.scored_lag is not None:
            # A period has an expected count of its own only once it is complete enough to score.
            latest = np.minimum(period[:, None], self._last_scored[:, stream])
            expected = np.take_along_axis(self.result.expected[:, :, stream], latest, axis=0)
        # Periods with no score, such as those of training, still have their cases counted.
        scored = ~np.isnan(expected)
        with np.errstate(invalid="ignore"):
            expected = np.where(scored, expected, np.nansum(expected, axis=0) / scored.sum(axis=0))
        # The cases beside it are as recounted, and each period was scored before later recounts.
        recounts = outlook_of(self.result.data, stream).known.recounts
        expected = expected * (recounts[self.period] / recounts[span])[:, None]
        lag = self.period - period
        if self.result.data.triangle is None or lag[-1] >= SCALES[self.data.calendar.period].curve:
            return expected
        shares = self._shares(stream)
        return expected * shares[np.minimum(lag, len(shares) - 1)]

    @cached_property
    def _last_scored(self) -> Int[np.ndarray, "region stream"]:
        assert self.result.parts.scored_lag is not None
        lag = self.result.parts.scored_lag[: self.period + 1]
        scored = np.fmax.reduce(np.arange(len(lag))[:, None, None] - lag, axis=0)
        return np.nan_to_num(scored).astype(int)

    @remembered
    def _shares(self, stream: int) -> Float[np.ndarray, "lag region"]:
        """The share of each recent period that is known, ending in a row of ones."""
        found = delay_model(self.result.data, stream).shares(self.period, self.period + 1)
        return np.pad(found.share[0, :, :-1], ((0, 1), (0, 0)), constant_values=1)

    @cached_property
    def _raised(self) -> Bool[np.ndarray, "region stream"]:
        return raised_levels(self.result, slice(self.period, self.period + 1))[0]

    @cached_property
    def _neighbours(self) -> sparse.csr_array:
        return with_whole_map(self.result.data.regions.neighbours)
