"""Sorting one stream's alarms into waves, their hotspots, and outbreaks.

A wave takes in alarms only once they are widespread. Until then the map is calm, as the detector
sees it, and alarms that touch are outbreaks. An alarm that is open at that moment, or when the next
wave is declared, is cut in two, so that no review of one signal can hide another.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress
from operator import not_

import numpy as np

from onsetmap.alarms.as_known import AsKnown
from onsetmap.alarms.episodes import Mask, episodes_between, once_met
from onsetmap.alarms.grouping import GRACE
from onsetmap.alarms.history import Alarm, AlarmState, Course, open_cells, state_on
from onsetmap.alarms.rules import terms
from onsetmap.alarms.signals import Signal, WaveContext
from onsetmap.alarms.widespread import WHOLE_MAP
from onsetmap.nowcasting.sums import trailing
from onsetmap.outlook.stream import outlook_of
from onsetmap.outlook.waves import Wave

WAVE_RULE = "A wave: the whole map's count has clearly risen"
HOTSPOT_RULE = "A hotspot: in alarm, with far more cases than the wave explains"
# Alarms are widespread from this share of the regions that have cases, until half as many are left.
_WIDESPREAD = 0.25
_LOCAL = "local"


def signals_of(known: AsKnown, stream: int, states: list[AlarmState]) -> list[Signal]:
    """From one stream's alarms, in the order raised. An outbreak's alarms met one rule."""
    # No wave explains away the alarms of a count rule, or of a rule on a local score.
    is_apart = [state.alarm.is_counted or _LOCAL in terms(state.rule) for state in states]
    signals, left = _in_waves(known, stream, [*compress(states, map(not_, is_apart))])
    alike, order = defaultdict(list), {id(state.alarm): at for at, state in enumerate(states)}
    for state in sorted([*left, *compress(states, is_apart)], key=lambda s: order[id(s.alarm)]):
        alike[terms(state.rule)].append(state)
    groups = (group for members in alike.values() for group in _outbreaks(known, members))
    return [*signals, *(Signal(known, tuple(group)) for group in groups)]


def _outbreaks(known: AsKnown, states: list[AlarmState]) -> Iterator[list[AlarmState]]:
    """Alarms that touch. Those withdrawn on the date that they were declared begin no later one."""
    for group in known.grouped(states):
        stood = (s for s in group if not (s.withdrawn and _is_over(s, s.alarm.declared)))
        first = next(stood, group[0]).alarm.known
        cut = sum(state.alarm.known < first for state in group)
        yield from [*known.grouped(group[:cut]), *known.grouped(group[cut:])] if cut else [group]


def _in_waves(
    known: AsKnown, stream: int, states: list[AlarmState]
) -> tuple[list[Signal], list[AlarmState]]:
    """The waves and hotspots, and the alarms or first parts of alarms that belong to none."""
    waves = outlook_of(known.result.data, stream).waves(known.period)
    dates, signals = known.result.data.calendar.iso_dates, list[Signal]()
    apart, inherited = [], list[AlarmState]()
    for at, wave in enumerate(waves):
        stop = waves[at + 1].declared if at + 1 < len(waves) else known.period + 1
        taking = _taking(known, stream, wave, stop, bool(inherited))
        context = WaveContext(wave, dates[taking.start] if taking else "")
        members, rest = inherited, []
        for state in states:
            # A thin rise over the whole map is this very wave.
            span = range(wave.declared, wave.ended or stop) if _is_thin(state) else taking
            # A file of many periods is sorted as if they had come one at a time.
            shown = state.alarm.first_shown
            if not span or shown > dates[span[-1]] or _is_over(state, dates[span[0]]):
                rest.append(state)
                continue
            members.append(state)
            if shown < dates[span[0]]:
                apart.append(_cut(state, dates, span[0]))
        states, inherited = rest, []
        if stop <= known.period:
            inherited = [state for state in members if not _is_over(state, dates[stop])]
            members = [_cut(state, dates, stop) for state in members]
        own = _wave_state(known, stream, wave)
        signals.append(Signal(known, (own, *members), "wave", context))
        if taking and len(known.result.data.regions) > 1:
            found = _hotspots(known, stream, wave, _held(known, members, taking.start, stop))
            within = context._replace(id=signals[-1].id)
            signals += [
                Signal(known, group, "hotspot", within) for group in _together(known, found)
            ]
    return signals, [*apart, *states]


def _taking(known: AsKnown, stream: int, wave: Wave, stop: int, has_alarms: bool) -> range:
    """The periods in which the wave takes in alarms."""
    data = known.result.data
    grace = GRACE[data.calendar.period]
    rows = slice(max(wave.declared + 1 - grace, 0), stop)
    lately = (
        trailing(cells[rows, :, stream], grace)[wave.declared - rows.start :] > 0
        for cells in (open_cells(known.alarms, data), known.result.parts.first_counts > 0)
    )
    in_alarm, with_cases = lately
    alarms, places = in_alarm.sum(axis=1), (in_alarm | with_cases).sum(axis=1)
    needed = np.maximum(_WIDESPREAD * places, min(len(data.regions), 2))
    over = (wave.ended or stop) - wave.declared
    is_widespread = alarms[:over] >= needed[:over]
    if not (has_alarms or is_widespread.any()):
        return range(0)
    is_calm = np.r_[alarms[over:] < np.maximum(needed[over:] / 2, needed.min()), True]
    first = 0 if has_alarms else int(is_widespread.argmax())
    return range(wave.declared + first, wave.declared + over + int(is_calm.argmax()))


def _is_thin(state: AlarmState) -> bool:
    return state.alarm.region == WHOLE_MAP


def _is_over(state: AlarmState, date: str) -> bool:
    return bool(state.ended and state.ended <= date)


def _cut(state: AlarmState, dates: list[str], period: int) -> AlarmState:
    """Its part before a period."""
    if _is_over(state, dates[period]):
        return state
    last = min(state.last, dates[period - 1])
    return state._replace(status="ended", last=last, ended=dates[period], withdrawn=False)


def _wave_state(known: AsKnown, stream: int, wave: Wave) -> AlarmState:
    return _state(known, stream, WHOLE_MAP, (wave.start, wave.declared, wave.ended), WAVE_RULE)


def _held(known: AsKnown, members: list[AlarmState], first: int, stop: int) -> Mask:
    """Where one of a wave's alarms was open, in each period up to `stop`."""
    regions, index = known.result.data.regions, known.period_of
    held = np.zeros((stop, len(regions)), bool)
    for state in members:
        if not _is_thin(state):
            shown = max(index[state.alarm.first_shown], first)
            rows = slice(shown, index.get(state.ended or "", stop))
            held[rows, regions.position[state.alarm.region]] = True
    return held


def _hotspots(known: AsKnown, stream: int, wave: Wave, held: Mask) -> Iterator[AlarmState]:
    """The detector must agree, so that a stricter rule also gives fewer hotspots."""
    data, held = known.result.data, held[wave.declared :]
    found = outlook_of(data, stream).excesses(wave)
    opens, stays = found.opens[: len(held)] & held, found.stays[: len(held)]
    is_hot = once_met(opens, stays, ~stays)
    episodes, free_from = episodes_between(is_hot, ~is_hot), dict[int, int]()
    for region, at, until in zip(episodes.region, episodes.declared, episodes.ended, strict=True):
        declared, ended = wave.declared + int(at), wave.declared + int(until)
        # No case is in two hotspots of one region.
        start = max(declared + 1 - int(found.span[at, region]), free_from.get(region, 0))
        free_from[region] = ended
        periods = start, declared, ended if ended <= known.period else None
        yield _state(known, stream, data.regions.codes[region], periods, HOTSPOT_RULE)


def _together(known: AsKnown, found: Iterator[AlarmState]) -> list[tuple[AlarmState, ...]]:
    """Neighbours that became hotspots at about the same time. Overlap alone would chain the map."""
    states = sorted(found, key=lambda state: state.alarm.declared)
    whole = {id(state.alarm): state for state in states}
    onsets = [state._replace(last=state.alarm.declared) for state in states]
    groups = known.grouped(onsets, GRACE[known.result.data.calendar.period] // 2)
    return [tuple(whole[id(state.alarm)] for state in group) for group in groups]


def _state(
    known: AsKnown, stream: int, region: str, periods: tuple[int, int, int | None], rule: str
) -> AlarmState:
    """From its start, declaration and end."""
    data, (start, declared, ended) = known.result.data, periods
    dates, last = data.calendar.iso_dates, known.period if ended is None else ended - 1
    course = Course(dates[declared], dates[last], None if ended is None else dates[ended])
    first = dates[start], dates[declared], dates[declared]
    alarm = Alarm(region, data.counts.streams[stream], *first, (course,), rule=rule)
    return state_on(alarm, known.date)
