"""All that is true of a result on one date. Pages, slides, commands and notices only draw it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from onsetmap.alarms.as_known import AsKnown
from onsetmap.alarms.grouping import GRACE
from onsetmap.alarms.history import Alarm, AlarmState, Status, alarms_of, open_cells, states_on
from onsetmap.alarms.reviews import Decision, Review, decision_on
from onsetmap.alarms.rules import PRIORITIES, Policy, deciding, policy_for, priority_of
from onsetmap.alarms.signals import Signal, declared_date
from onsetmap.alarms.waves import signals_of
from onsetmap.alarms.widespread import widespread_alarms
from onsetmap.data.calendar import Period
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.outlook.growth.rates import Trend
from onsetmap.remembering import remembered
from onsetmap.results.result import Result
from onsetmap.results.suppression import tellable_total
from onsetmap.wording import date_only

STATUSES: tuple[Status, ...] = ("new", "ongoing", "ended")
# Periods for which an ended alarm is still listed: Monday must hear about the weekend.
LATELY: dict[Period, int] = {"day": 7, "week": 1, "month": 1, "year": 1}
# Periods in a trend line.
RECENT: dict[Period, int] = {"day": 28, "week": 13, "month": 12, "year": 10}


# Growth is told beside hidden counts once the latest cases are this many times the hidden size.
GROWTH_SHOWN_FROM = 4
BYSTANDER_SHARE = 0.1
# Chances that read as >99% tie in a ranking.
_CERTAIN = 0.99
_PRESSING = ("raised", "ongoing", "spreading", "new")

Cell = tuple[int, int]
# The policies that a watched model scored under from each date on, oldest first.
PolicyHistory = tuple[tuple[str, tuple[Policy, ...]], ...]


class Urgency(NamedTuple):
    """How signals, and diseases by their first signal, are ranked. The greater comes first.

    Attributes:
        priority: The disease's: 1 for high, and -1 for low.
        size: A signal's weight. For a disease with none open, the excess cases of its past alarms.
        news: It settles a tie: new, spreading, ongoing, and then still raised.
    """

    is_open: bool = False
    priority: int = 0
    size: float = 0
    news: int = 0


class RegionAlarm(NamedTuple):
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
    still_raised: bool
    state: AlarmState

    @property
    def cell(self) -> Cell:
        return self.region, self.stream


@dataclass(frozen=True, eq=False)
class Situation:
    """A result on one of its dates. Nothing here but the reviews comes from after that date.

    Attributes:
        policies: Those in force today. An earlier date takes its own from `policy_history`.
        ranked_from: Counts under this play no part in any order, so that it cannot give them away.
        record: The alarms that were raised, if the model is watched.
        reviews: What analysts have decided. A dismissed signal and its alarms are left out.
        known_outbreaks: Those that its charts shade.
        lacks_a_file: The feed's latest file was refused or not fetched, so calm is not known.
        file_ends: The last dates of the files that a watched model was given, oldest first.
    """

    result: Result
    policies: tuple[Policy, ...]
    period: int
    ranked_from: int = 0
    record: Sequence[Alarm] | None = None
    reviews: tuple[Review, ...] = ()
    known_outbreaks: tuple[KnownOutbreak, ...] = ()
    policy_history: PolicyHistory = ()
    lacks_a_file: bool = False
    file_ends: tuple[str, ...] = ()

    @cached_property
    def known(self) -> AsKnown:
        alarms = alarms_of(self.result, self.policies) if self.record is None else self.record
        before = {end: earlier for earlier, end in pairwise(self.file_ends)}.get(self.date)
        return AsKnown(self.result, alarms, self.period, before)

    @cached_property
    def in_force(self) -> tuple[Policy, ...]:
        """The policies that decided the date's alarms."""
        then = (own for since, own in reversed(self.policy_history) if since <= self.date)
        return next(then, self.policies)

    @cached_property
    def every_signal(self) -> list[Signal]:
        """Every signal so far, oldest first."""
        known, by_stream = self.known, {name: list[AlarmState]() for name in self.streams}
        widespread = widespread_alarms(self.result, self.in_force, known.states, self.period)
        for state in sorted([*known.states, *states_on(widespread, self.date)], key=_order_raised):
            by_stream[state.alarm.stream].append(state)
        each = enumerate(by_stream.values())
        found = [signal for stream, states in each for signal in signals_of(known, stream, states)]
        return sorted(found, key=lambda signal: _order_raised(signal.members[0]))

    def successor(self, signal: Signal) -> Signal | None:
        """The wave that took over from a signal on the date that it ended."""
        own = {id(state.alarm) for state in signal.members}
        waves = (each for each in self.every_signal if each.wave and each.stream == signal.stream)
        for wave in waves if signal.ended and signal.kind != "hotspot" else ():
            assert wave.context
            is_next = signal.wave and wave.declared == signal.ended
            is_then = signal.ended in (wave.declared, wave.context.taking)
            if is_next or (is_then and any(id(state.alarm) in own for state in wave.members)):
                return wave
        return None

    def signal_of(self, alarm: Alarm) -> Signal | None:
        """The signal that speaks for an alarm: its region's hotspot, or the last that held it."""
        return self._signal_of.get(id(alarm))

    def find(self, signal_id: str) -> Signal | None:
        """By its id, or by that of a signal which has since merged into it."""
        date = declared_date(signal_id)
        likely = (s for s in self.every_signal for own in s.members if own.alarm.declared == date)
        # A new rule can raise an alarm with the id of one that it ended. The one that lasts wins.
        found = (signal for signal in likely if signal_id in signal.ids)
        return max(found, key=lambda signal: (not signal.ended, signal.ended), default=None)

    @cached_property
    def signals(self) -> list[Signal]:
        """Those that are open or lately ended, and not dismissed. The most urgent come first."""
        kept = (signal for signal in self._current if self.decision(signal) != "dismissed")
        # Equals keep the order of their streams, as the streams themselves do.
        return sorted(kept, key=lambda s: (self.urgency_of(s), -s.stream_index), reverse=True)

    def urgency_of(self, signal: Signal) -> Urgency:
        size = signal.weight if signal.going_on.observed >= self.ranked_from else -1
        status = "new" if self.decision(signal) == "returned" else signal.status
        news = 0 if signal.ended else _PRESSING.index(status)
        return Urgency(not signal.ended, self._priorities[signal.stream], size, news)

    @cached_property
    def urgencies(self) -> dict[str, Urgency]:
        """Of each stream."""
        cells = np.nonzero(self.in_alarm)
        excess = np.nan_to_num(self.known.data.counts.values[cells] - self.result.expected[cells])
        past = zip(self.streams, np.bincount(cells[2], excess, len(self.streams)), strict=True)
        first = {signal.stream: self.urgency_of(signal) for signal in reversed(self.open_signals)}
        return {name: Urgency(False, self._priorities[name], total) for name, total in past} | first

    @property
    def open_signals(self) -> list[Signal]:
        return [signal for signal in self.signals if not signal.ended]

    @cached_property
    def dismissed(self) -> list[Signal]:
        """Those that would otherwise be among `signals`."""
        # Grouping is slow, and a map's slider needs no more than the alarms.
        if not self.reviews:
            return []
        return [signal for signal in self._current if self.decision(signal) == "dismissed"]

    @remembered
    def decision(self, signal: Signal) -> Decision | None:
        return decision_on(signal, self.reviews) if self.reviews else None

    @cached_property
    def alarms(self) -> list[RegionAlarm]:
        """New, then ongoing, then lately ended; within each, the gravest first."""
        dismissed = set(self.dismissed)
        current = (state for state in self.known.states if self._is_current(state.ended))
        # Of a place's alarms the open one speaks for it, or else the last to end.
        ordered = sorted(current, key=lambda state: (not state.ended, state.ended or ""))
        shown = (s for s in ordered if not dismissed or self.signal_of(s.alarm) not in dismissed)
        found = map(self._alarm, shown)
        latest = {alarm.cell: alarm for alarm in found}.values()
        return sorted(latest, key=lambda a: (STATUSES.index(a.status), *self.gravity(a)))

    def with_status(self, *statuses: Status) -> list[RegionAlarm]:
        return [alarm for alarm in self.alarms if alarm.status in statuses]

    @property
    def active(self) -> list[RegionAlarm]:
        """A missing report ends nothing, so some of these may have no score on the date."""
        return self.with_status("new", "ongoing")

    @cached_property
    def active_cells(self) -> Bool[np.ndarray, "region stream"]:
        cells = np.zeros(self.scores.shape, bool)
        for alarm in self.active:
            cells[alarm.cell] = True
        return cells

    def trend_of(self, signal: Signal) -> Trend | None:
        """None where its latest counts are hidden, since their growth would give them away."""
        if self.ranked_from and signal.trend:
            latest = signal.counts[-GRACE[self.unit] :, signal.regions]
            if (
                tellable_total(latest.ravel(), self.ranked_from) or 0
            ) < GROWTH_SHOWN_FROM * self.ranked_from:
                return None
        return signal.trend

    def is_in_wave(self, stream: int) -> bool:
        """Most regions are in alarm, or a wave that has taken in alarms is under way."""
        if len(alarms := self.in_alarm[-1, :, stream]) == 1:
            return False
        waves = (each for each in self._current if each.phase and each.stream_index == stream)
        return bool(alarms.mean() > 0.5) or any(each.alarms for each in waves)

    def gravity(self, alarm: RegionAlarm) -> tuple[float, ...]:
        """Sorts the gravest first: within a priority, as in `ranked_regions`."""
        cell, priority = alarm.cell, self._priorities[self.streams[alarm.stream]]
        ranks = -float(self._graded[cell]), -float(self._excess[cell])
        return -(alarm.ended or 0), -priority, self.is_bystander(cell), *ranks

    def ranked_regions(self, stream: int) -> Int[np.ndarray, "region"]:
        """The highest score first. The excess of cases settles a tie."""
        return np.lexsort((-self._excess[:, stream], -self._graded[:, stream]))

    def is_bystander(self, cell: Cell) -> bool:
        """It is in a joint alarm, but its disease has next to no part in the evidence."""
        alone, share = self.result.parts.single_score, self.result.parts.evidence_share
        if alone is None or share is None or not self.in_alarm[-1][cell]:
            return False
        at = self.period, *cell
        return bool(alone[at] <= self.result.threshold and share[at] < BYSTANDER_SHARE)

    @property
    def scores(self) -> Float[np.ndarray, "region stream"]:
        return self.result.score[self.period]

    @property
    def in_alarm(self) -> Bool[np.ndarray, "period region stream"]:
        """Where an alarm was open, up to the date."""
        return open_cells(self.known.alarms, self.result.data)[: self.period + 1]

    @property
    def recent(self) -> slice:
        return slice(max(self.period + 1 - RECENT[self.unit], 0), self.period + 1)

    @property
    def is_probability(self) -> bool:
        return self.result.is_probability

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
        return deciding(self.result, self.in_force, self.streams[stream])

    def threshold(self, stream: int) -> float:
        policy = policy_for(self.result, self.in_force, self.streams[stream])
        return policy.threshold if policy else self.result.threshold

    def label(self, cell: Cell, named_stream: bool = True) -> str:
        """The region's name, and the stream's where there are several."""
        name = self.result.data.regions.labels[cell[0]]
        stream = [self.streams[cell[1]]] if named_stream and len(self.streams) > 1 else []
        remarks = ", ".join([*stream, *["barely raised"] * self.is_bystander(cell)])
        return f"{name} ({remarks})" if remarks else name

    def name(self, signal: Signal) -> str:
        """A signal's name, with its stream's where there are several."""
        return signal.name(self.ranked_from) + f" ({signal.stream})" * (len(self.streams) > 1)

    def day(self, period: int) -> str:
        return date_only(self.result.data.calendar.iso_dates[period], self.unit)

    @cached_property
    def _graded(self) -> Float[np.ndarray, "region stream"]:
        # A score can give its count away, so those of hidden counts tie.
        hidden = self.known.counts < self.ranked_from
        tied = np.where(self.in_alarm[-1], self.result.threshold, -np.inf)
        scores = np.where(np.isnan(self.scores), -np.inf, self.scores)
        return np.where(hidden, tied, scores.clip(max=_CERTAIN if self.is_probability else np.inf))

    @cached_property
    def _excess(self) -> Float[np.ndarray, "region stream"]:
        excess = np.nan_to_num(self.known.counts - self.result.expected[self.period])
        return np.where(self.known.counts >= self.ranked_from, excess, -np.inf)

    @cached_property
    def _priorities(self) -> dict[str, int]:
        return {name: PRIORITIES[priority_of(self.policies, name)] for name in self.streams}

    @cached_property
    def _signal_of(self) -> dict[int, Signal]:
        signals = self.every_signal
        hot = {
            (state.alarm.stream, state.alarm.region): signal
            for signal in signals
            if signal.kind == "hotspot"
            for state in signal.members
            if not state.ended
        }
        held = sorted(
            ((state, signal) for signal in signals for state in signal.alarms),
            key=lambda pair: (not pair[0].ended, pair[0].ended),
        )
        return {
            id(state.alarm): hot.get((signal.stream, state.alarm.region), signal)
            if signal.wave and not state.ended
            else signal
            for state, signal in held
        }

    @cached_property
    def _current(self) -> list[Signal]:
        return [signal for signal in self.every_signal if self._is_current(signal.ended)]

    def _is_current(self, ended: str | None) -> bool:
        return not ended or self.known.period_of[ended] > self.period - LATELY[self.unit]

    def _alarm(self, state: AlarmState) -> RegionAlarm:
        index = self.known.period_of
        return RegionAlarm(
            *self.known.cell_of(state.alarm),
            status=state.status,
            declared=index[state.alarm.declared],
            ended=index[state.ended] if state.ended else None,
            still_raised=self.known.is_still_raised(state),
            state=state,
        )


def _order_raised(state: AlarmState) -> tuple[str, int, str, str]:
    alarm = state.alarm
    return alarm.known, alarm.id or 0, alarm.declared, alarm.region
