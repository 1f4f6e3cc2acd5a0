"""Signals: an outbreak, a wave or a hotspot, as one thing for a person to investigate.

Alarms are never removed and only grow, so signals can grow and merge. Only a change of rule
splits one. A signal takes its id from the first of its alarms to be raised, and answers to
those of all the others.
"""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from onsetmap.alarms.as_known import AsKnown
from onsetmap.alarms.history import AlarmState
from onsetmap.alarms.widespread import WHOLE_MAP
from onsetmap.outlook.growth.rates import Trend
from onsetmap.outlook.stream import Outlook, outlook_of
from onsetmap.outlook.waves import Phase, Wave, phase_of
from onsetmap.results.suppression import USUAL_SIZE, tellable_total
from onsetmap.wording import series

SignalStatus = Literal["new", "spreading", "ongoing", "raised", "ended"]
Kind = Literal["outbreak", "wave", "hotspot"]

# A tinier expected count would let one or two cases outweigh an epidemic.
_LEAST_EXPECTED = 0.5
# With over this share of its cases in unscored regions, an expected count would mislead.
_MOST_UNSCORED = 0.1


class WaveContext(NamedTuple):
    """The wave that a signal is, or lies within.

    Attributes:
        taking: The date from which it took in alarms. Those raised before came from other signals.
        id: The wave's, for a hotspot.
    """

    wave: Wave
    taking: str
    id: str | None = None


@dataclass(frozen=True, eq=False)
class Signal:
    """One signal on the date of `known`. Dates are ISO text.

    Attributes:
        members: Its alarms in the order raised. A rise that is spread too thinly to put any one
            region in alarm is a member whose region is `WHOLE_MAP`, and so is a wave itself.
    """

    known: AsKnown
    members: tuple[AlarmState, ...]
    kind: Kind = "outbreak"
    context: WaveContext | None = None

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(map(self.key_of, self.members))

    def key_of(self, state: AlarmState) -> str:
        model, alarm = self.known.result.provenance.model, state.alarm
        # The same alarm, or the same region and date, can also stand for an earlier signal.
        scope = ""
        if self.context and (self.kind == "hotspot" or not self._is_its_own(state)):
            scope = f"{self.kind} {self._dates[self.context.wave.declared]} "
        return alarm_key(model, alarm.stream, scope + alarm.region, alarm.declared)

    @property
    def within(self) -> str | None:
        """The id of a hotspot's wave."""
        return self.context.id if self.context else None

    @property
    def wave(self) -> Wave | None:
        return self.context.wave if self.context and self.kind == "wave" else None

    @property
    def phase(self) -> Phase | None:
        """That of a wave, until its level is back down. Its last alarms may outlast that."""
        if self.wave is None or self.wave.ended is not None:
            return None
        return phase_of(self.wave, self._outlook.levels, self.known.period)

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
    def rule(self) -> str:
        """The rule that all its alarms met, or that made it a wave, described."""
        return self.members[0 if self.wave else -1].rule

    @property
    def alarms(self) -> list[AlarmState]:
        return [state for state in self.members if state.alarm.region != WHOLE_MAP]

    @property
    def is_widespread(self) -> bool:
        """It is a wave, or began as a rise spread thinly over the map."""
        return bool(self.wave) or self.members[0].alarm.region == WHOLE_MAP

    @property
    def start(self) -> str:
        """The first period whose cases raised it."""
        return self._dates[min(self._first_periods)]

    @property
    def declared(self) -> str:
        if self.wave:
            return self._dates[self.wave.declared]
        return min(state.alarm.declared for state in self.members)

    @property
    def last(self) -> str:
        return max(state.last for state in self.members)

    @property
    def ended(self) -> str | None:
        ends = [state.ended or "" for state in self.members]
        return max(ends) if all(ends) else None

    @cached_property
    def status(self) -> SignalStatus:
        if self.ended:
            return "ended"
        if self.known.is_news(self.members[0].alarm):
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
            # A wave is wherever there were cases, and a thin rise where more than expected.
            found = np.nansum(self.counts, axis=0) if self.wave else excess
            first = dict.fromkeys(np.flatnonzero(found > 0).tolist(), self.declared) | first
        order = sorted(first.items(), key=lambda item: (item[1], -excess[item[0]]))
        return {region: max(date, self.declared) for region, date in order}

    @property
    def regions(self) -> Int[np.ndarray, "member"]:
        """Indices into the map, starting with where it began."""
        return np.array(list(self.reached), int)

    @property
    def codes(self) -> list[str]:
        return [self.known.result.data.regions.codes[region] for region in self.reached]

    @property
    def in_alarm(self) -> list[int]:
        """The regions whose alarms are still open."""
        return [self.known.cell_of(state.alarm)[0] for state in self.alarms if not state.ended]

    @cached_property
    def joined(self) -> list[int]:
        """The regions that came into it on the date. A wave is everywhere from the first."""
        if self.wave:
            return []
        position, is_news = self.known.result.data.regions.position, self.known.is_news
        earlier = {state.alarm.region for state in self.alarms if not is_news(state.alarm)}
        fresh = (state.alarm.region for state in self.alarms if not state.ended)
        return [position[code] for code in dict.fromkeys(fresh) if code not in earlier]

    @cached_property
    def span(self) -> slice:
        """Its periods. A level that is still raised counts up to the date."""
        index = self.known.period_of
        return slice(
            min(self._first_periods), (index[self.last] if self.ended else self.known.period) + 1
        )

    @cached_property
    def cells(self) -> Bool[np.ndarray, "span region"]:
        """Where it was, in each period of `span`."""
        regions, index, span = self.known.result.data.regions, self.known.period_of, self.span
        cells = np.zeros((span.stop - span.start, len(regions)), bool)
        for state, first in zip(self.members, self._first_periods, strict=True):
            stop = index[state.last] + 1 if state.ended else span.stop
            rows = slice(first - span.start, max(stop - span.start, 0))
            cells[rows, regions.position.get(state.alarm.region, slice(None))] = True
        return cells

    def name(self, hidden_under: int = 0) -> str:
        """Its regions: those in alarm first, and then the largest.

        A wave is the whole map until it has subsided, and then the regions still in alarm.
        A name reaches slides and notices, so small counts never play a part in the order.
        """
        has_subsided = self.wave and self.wave.ended is not None and not self.ended
        if self.is_widespread and not (has_subsided and any(not s.ended for s in self.alarms)):
            return "The whole map"
        regions, size = self.known.result.data.regions, max(hidden_under, USUAL_SIZE)
        standing = [each for each in self.alarms if self.ended or not each.withdrawn] or self.alarms
        still = {each.alarm.region for each in standing if not each.ended}

        def order(region: int) -> tuple[bool, int, int]:
            total = tellable_total(self.counts[:, region], size) or 0
            return regions.codes[region] not in still, -total, region

        codes = still if self.wave else {each.alarm.region for each in standing}
        named = sorted((regions.position[code] for code in codes), key=order)
        return series([regions.labels[region] for region in named], 2)

    @cached_property
    def observed(self) -> float:
        """Its cases, as reported by the date."""
        return float(np.nansum(self.counts, where=self.cells))

    @cached_property
    def expected(self) -> float:
        """The cases that would have been reported by the date with no outbreak, if known.

        For a hotspot, they are the cases that its wave explains.
        """
        unscored = np.isnan(self.expected_counts)
        unexplained = np.nansum(self.counts, where=self.cells & unscored)
        if unscored.all(where=self.cells) or unexplained > _MOST_UNSCORED * self.observed:
            return math.nan
        return float(np.nansum(self.expected_counts, where=self.cells & ~np.isnan(self.counts)))

    @cached_property
    def usual(self) -> float:
        """What earlier years had in its places at this time of year, if there is a season."""
        if (usual := self._outlook.usual(self.known.period)) is None:
            return math.nan
        reported = usual[self.span] * self._outlook.history(self.known.period).share[self.span]
        return float(np.sum(reported, where=self.cells & ~np.isnan(self.counts)))

    @property
    def counts(self) -> Float[np.ndarray, "span region"]:
        return self.known.data.counts.values[self.span, :, self.stream_index]

    @cached_property
    def expected_counts(self) -> Float[np.ndarray, "span region"]:
        if self.kind != "hotspot" or self.context is None:
            return self.known.expected(self.stream_index, self.span)
        found = self._outlook.excesses(self.context.wave)
        odds = np.zeros(self.counts.shape[1])
        for alarm in (state.alarm for state in self.members):
            region = self.known.cell_of(alarm)[0]
            odds[region] = found.odds[self.known.period_of[alarm.declared] - found.first, region]
        return odds * (np.nansum(self.counts, axis=1, keepdims=True) - np.nan_to_num(self.counts))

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
        """Whether its regions' counts are growing. None once it has ended, or with few cases."""
        if self.ended:
            return None
        everywhere = np.arange(len(self.known.result.data.regions))
        regions = everywhere if self.is_widespread else self.regions
        return self._outlook.growth.trend(regions, self.known.period)

    @cached_property
    def going_on(self) -> "Signal":
        """Its alarms that are open, or all of them once it has ended."""
        still = tuple(state for state in self.members if not state.ended)
        return replace(self, members=still) if 0 < len(still) < len(self.members) else self

    @cached_property
    def weight(self) -> float:
        """The Poisson log likelihood ratio of its open alarms' cases, doubled while they grow.

        By their excess alone, a common disease a little up would outrank a rare one that erupts.
        With its ended alarms, so would a wave that is all but over.
        """
        observed, expected = self.going_on.observed, max(_LEAST_EXPECTED, self.going_on.expected)
        if observed <= expected:
            return 0.0
        is_growing = self.trend is not None and self.trend.direction == "growing"
        return (observed * math.log(observed / expected) - observed + expected) * (1 + is_growing)

    @cached_property
    def _first_periods(self) -> list[int]:
        if self.wave:
            index, start = self.known.period_of, self.wave.start
            return [max(index[state.alarm.start], start) for state in self.members]
        if self.kind == "hotspot" and self.context:
            return [self.known.period_of[state.alarm.start] for state in self.members]
        return [self.known.first_period(state.alarm) for state in self.members]

    def _is_its_own(self, state: AlarmState) -> bool:
        """Of a wave's member: it is a region's alarm, and was never in another signal."""
        assert self.context
        return state.alarm.region != WHOLE_MAP and state.alarm.first_shown >= self.context.taking

    @property
    def _dates(self) -> list[str]:
        return self.known.result.data.calendar.iso_dates

    @property
    def _outlook(self) -> Outlook:
        return outlook_of(self.known.result.data, self.stream_index)

    @property
    def _excess_cells(self) -> Float[np.ndarray, "span region"]:
        return np.where(self.cells, np.nan_to_num(self.counts - self.expected_counts), 0)


def alarm_key(model: str, stream: str, region: str, declared: str) -> str:
    """The same for the same alarm in every run of the model, watched or not."""
    digest = hashlib.sha256("\0".join([model, stream, region]).encode()).hexdigest()
    return f"{declared.replace('-', '')}-{digest[:8]}"


def declared_date(key: str) -> str:
    """The date in an `alarm_key`. It spares a search from working out every alarm's key."""
    return f"{key[:4]}-{key[4:6]}-{key[6:8]}"
