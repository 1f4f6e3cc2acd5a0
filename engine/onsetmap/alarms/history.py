"""An alarm's course through time, and how it stood on any date. Dates are ISO text."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from onsetmap.alarms.episodes import episodes_between, run_lengths
from onsetmap.alarms.grouping import GRACE
from onsetmap.alarms.rules import CellMask, Policy, Verdicts, is_count_rule, rules_of, verdicts
from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.remembering import recall, recently
from onsetmap.results.result import Result

Status = Literal["new", "ongoing", "ended"]

_NEVER = "9999"


class Episode(NamedTuple):
    """One stretch of alarm in a result, as indices. `ended` is None while it goes on."""

    region: int
    stream: int
    start: int
    declared: int
    last: int
    ended: int | None


class Course(NamedTuple):
    """How an alarm stood once the data ran to `known`.

    Attributes:
        last: The last period in alarm.
        ended: The period that ended it.
        withdrawn: It ended because revised counts, or a new rule, no longer support it.
        reopened: The data's last date when it last came back, after it had ended.
        rule: The rule that kept it going, if not the one that raised it.
    """

    known: str
    last: str
    ended: str | None = None
    withdrawn: bool = False
    reopened: str | None = None
    rule: str | None = None


@dataclass(frozen=True)
class Alarm:
    """A rule met in one region and stream, for an unbroken stretch.

    Attributes:
        known: The data's last date when it was raised. Late reports put it after `declared`.
        history: Its course at each update, oldest first. One that came in a file of several
            periods also has a course for those before `known`.
        id: Its number in a watched model's record.
        rule: The rule that raised it, described.
        score: The score that raised it, if it is recorded.
    """

    region: str
    stream: str
    start: str
    declared: str
    known: str
    history: tuple[Course, ...]
    id: int | None = None
    rule: str = ""
    score: float | None = None

    @property
    def first_shown(self) -> str:
        """The earliest date to be wound back to that has it."""
        return min(self.known, self.history[0].known)

    @property
    def is_counted(self) -> bool:
        """A count rule raised it."""
        return is_count_rule(self.rule)

    @property
    def is_undone(self) -> bool:
        """The update that raised it was taken back."""
        return self.history[-1].withdrawn and self.history[0].withdrawn


class AlarmState(NamedTuple):
    """An alarm on one date. It is new on the date that it comes to light, or comes back."""

    alarm: Alarm
    status: Status
    last: str
    ended: str | None
    withdrawn: bool
    reopened: str | None
    rule: str


def state_on(alarm: Alarm, date: str) -> AlarmState:
    # The first course of an alarm found in old data is later than its dates, so it is cut short.
    course = next(
        (each for each in reversed(alarm.history) if each.known <= date), alarm.history[0]
    )
    ended = course.ended if course.withdrawn or (course.ended or "") <= date else None
    last = max(min(course.last, date), alarm.declared)
    if alarm.first_shown <= date < alarm.known:
        alarm = replace(alarm, known=alarm.first_shown)
    is_new = date in (alarm.known, course.reopened)
    status: Status = "ended" if ended else "new" if is_new else "ongoing"
    rule = course.rule or alarm.rule
    return AlarmState(alarm, status, last, ended, course.withdrawn, course.reopened, rule)


def states_on(alarms: Iterable[Alarm], date: str) -> list[AlarmState]:
    """Those that had been raised by the date."""
    return [
        state_on(alarm, date)
        for alarm in alarms
        if alarm.first_shown <= date and not alarm.is_undone
    ]


def open_cells(alarms: Sequence[Alarm], data: Dataset) -> CellMask:
    """Where an alarm was new or ongoing, as each date saw it. The mask must not be changed."""
    # Hashing a record costs as much as reading it. Keeping it beside the answer reserves its id.
    return recall(data, "open cells", id(alarms), lambda: (_open(alarms, data), alarms), most=1)[0]


def _open(alarms: Sequence[Alarm], data: Dataset) -> CellMask:
    dates, position, streams = data.calendar.iso_dates, data.regions.position, data.counts.streams
    cells = np.zeros(data.counts.values.shape, bool)
    for alarm in alarms:
        if alarm.region in position and alarm.stream in streams:
            own = cells[:, position[alarm.region], streams.index(alarm.stream)]
            firsts = [bisect_left(dates, course.known) for course in alarm.history[1:]]
            spans = pairwise([bisect_left(dates, alarm.first_shown), *firsts, len(dates)])
            for course, (first, stop) in zip(alarm.history, spans, strict=True):
                if not course.withdrawn:
                    own[first : min(stop, bisect_left(dates, course.ended or _NEVER))] = True
    return cells


def episodes_in(found: Verdicts, period: Period) -> list[Episode]:
    """Sorted by region, stream and date."""
    periods, _, streams = found.alarm.shape
    alarm, calm, raised, run = (cells.reshape(periods, -1) for cells in found[:4])
    anew = None
    if raised.any():
        # A fresh rise on a level that had settled high is a new alarm.
        anew = np.roll(run_lengths(raised) >= GRACE[period], 1, axis=0)
        anew[0] = False
    if found.anew is not None:
        anew = found.anew.reshape(periods, -1) | (False if anew is None else anew)
    spans = episodes_between(alarm, calm, anew)
    start = spans.declared + 1 - run[spans.declared, spans.region]
    rows = np.column_stack([*divmod(spans.region, streams), start, *spans[2:5]]).tolist()
    return [Episode._make([*row[:-1], row[-1] if row[-1] < periods else None]) for row in rows]


@recently(4)
def alarms_of(result: Result, policies: tuple[Policy, ...] = ()) -> tuple[Alarm, ...]:
    """The alarms of a run that has no record: each as it would have been raised in real time."""
    found, data = verdicts(result, policies), result.data
    dates, rules = data.calendar.iso_dates, [*rules_of(result, policies).values()]
    return tuple(
        Alarm(
            region=data.regions.codes[each.region],
            stream=data.counts.streams[each.stream],
            start=dates[each.start],
            declared=dates[each.declared],
            known=dates[each.declared],
            history=courses_of(each, found.alarm[:, each.region, each.stream], dates),
            rule=rules[each.stream],
        )
        for each in episodes_in(found, data.calendar.period)
    )


def courses_of(episode: Episode, alarm: np.ndarray, dates: Sequence[str]) -> tuple[Course, ...]:
    """One course for each run of periods in alarm, so that no date is told of a later run."""
    ended = None if episode.ended is None else dates[episode.ended]
    own = alarm[episode.declared : episode.last + 1]
    if own.all():
        return (Course(dates[episode.declared], dates[episode.last], ended),)
    edges = episode.declared + np.flatnonzero(np.diff(own, prepend=False, append=False))
    return tuple(Course(dates[a], dates[b - 1], ended) for a, b in edges.reshape(-1, 2))
