"""Bringing a watched model's record of alarms up to date with its latest result.

What was raised is never rewritten or removed. A revision can only end an alarm, prolong it, bring
it back, or raise one that late reports have revealed.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from onsetmap.alarms.count_rules import least_counts
from onsetmap.alarms.history import Alarm, Course, Episode, courses_of, episodes_in
from onsetmap.alarms.rules import (
    Policy,
    Verdicts,
    count_rule,
    is_calm_since,
    revised_verdicts,
    rules_of,
    terms,
    verdicts,
)
from onsetmap.alarms.widespread import widespread_mask
from onsetmap.data.calendar import Calendar, Period
from onsetmap.outlook.stream import outlook_of
from onsetmap.results.result import Result

# How many periods back a revision can still raise or prolong an alarm.
LOOKBACK: dict[Period, int] = {"day": 14, "week": 4, "month": 2, "year": 1}

Series = tuple[str, str]


class Findings(NamedTuple):
    """A result's episodes by region and stream. Working them out is the slow part of an update.

    Attributes:
        revised: On the counts as they stand now. None for a result with no report dates.
        rules: Each stream's rule, described.
        counted: The count rule of each stream that has one.
        unscored: The other streams that have no score at all. Their alarms are left as they are.
    """

    result: Result
    verdicts: Verdicts
    real_time: dict[Series, list[Episode]]
    revised: dict[Series, list[Episode]] | None
    rules: dict[str, str]
    counted: dict[str, Policy]
    unscored: set[str]


class Raised(NamedTuple):
    """An alarm for the record. A backfilled one was found in old data, and is not announced.

    It has an id only if it takes the place of one whose update was undone.
    """

    alarm: Alarm
    episode: Episode
    backfilled: bool


@dataclass
class Changes:
    """What an update adds to the record.

    Attributes:
        courses: The next courses of a recorded alarm, by its id.
        reopened: The ids of those that have come back, and must be announced again.
    """

    raised: list[Raised] = field(default_factory=list)
    courses: dict[int | None, list[Course]] = field(default_factory=dict)
    reopened: set[int | None] = field(default_factory=set)


def findings_of(result: Result, policies: tuple[Policy, ...]) -> Findings:
    data = result.data

    def by_series(found: Verdicts) -> dict[Series, list[Episode]]:
        grouped = defaultdict(list)
        for each in episodes_in(found, data.calendar.period):
            grouped[data.regions.codes[each.region], data.counts.streams[each.stream]].append(each)
        return grouped

    now, revised = verdicts(result, policies), revised_verdicts(result, policies)
    streams = data.counts.streams
    counted = {s: rule for s in streams if (rule := count_rule(policies, result.provenance, s))}
    is_blank = np.isnan(result.score).all(axis=(0, 1))
    unscored = {stream for at, stream in enumerate(streams) if is_blank[at]} - set(counted)
    episodes = by_series(now), revised and by_series(revised)
    return Findings(result, now, *episodes, rules_of(result, policies), counted, unscored)


def earliest_open(calendar: Calendar, before: str | None) -> int:
    """An update leaves alone what had ended by this period. `before` is the last date scored."""
    return max(bisect_right(calendar.iso_dates, before or "") - 1 - LOOKBACK[calendar.period], 0)


def is_eventful(result: Result, policies: tuple[Policy, ...], earliest: int) -> bool:
    """Whether it has anything for the record from that period on. It errs towards yes."""
    data = result.data
    # A wave's hotspots can outlast it.
    if any(outlook_of(data, at).waves(len(data.calendar)) for at in range(result.score.shape[2])):
        return True
    if widespread_mask(result.parts.p_widespread, None)[earliest:].any():
        return True
    if is_calm_since(result, policies, earliest):
        return False
    found = findings_of(result, policies)
    episodes = chain(*found.real_time.values(), *(found.revised or {}).values())
    return any(each.ended is None or each.ended > earliest for each in episodes)


@dataclass(frozen=True)
class Update:
    """One step of the record.

    Attributes:
        before: The last date that had been scored until now, if any had.
        rule_changed: The streams whose model, settings or rule differ from the last update's.
            What the new rule finds in the periods already scored is not news, unless it goes on.
    """

    findings: Findings
    before: str | None
    rule_changed: Collection[str] = ()

    @property
    def dates(self) -> list[str]:
        return self.findings.result.data.calendar.iso_dates

    @property
    def frontier(self) -> int:
        return max(bisect_right(self.dates, self.before) - 1, 0) if self.before else 0

    @property
    def earliest(self) -> int:
        return earliest_open(self.findings.result.data.calendar, self.before)

    @property
    def needs_record_since(self) -> str:
        """Recorded alarms that had ended before this date cannot change."""
        everything = (self.findings.real_time, self.findings.revised or {})
        firsts = (e.declared for s in everything for own in s.values() for e in self._recent(own))
        return self.dates[min(self.earliest, min(firsts, default=self.earliest))]

    def changes(self, recorded: Iterable[Alarm]) -> Changes:
        """`recorded` is in order of `declared`."""
        by_series, changes = defaultdict(list), Changes()
        for alarm in recorded:
            by_series[alarm.region, alarm.stream].append(alarm)
        for series in sorted(
            {*by_series, *self.findings.real_time, *(self.findings.revised or ())}
        ):
            alarms, continued = [each for each in by_series[series] if not each.is_undone], {}
            undone = {each.declared: each.id for each in by_series[series] if each.is_undone}
            episodes, revealed = self._episodes(series, alarms)
            for episode in episodes:
                # A rise that has just come to light is news, and not part of yesterday's alarm.
                own = filter(self._is_fresh, alarms) if episode is revealed else alarms
                if same := [alarm for alarm in own if self._is_part_of(episode, alarm)]:
                    continued[same[-1].id] = episode
                else:
                    earlier = undone.get(self.dates[episode.declared])
                    changes.raised.append(self._raised(series, episode, earlier))
            for alarm in alarms:
                if alarm.is_counted or alarm.stream not in self.findings.unscored:
                    self._follow(alarm, continued.get(alarm.id), changes)
        changes.raised.sort(key=lambda each: (each.alarm.known, each.alarm.declared))
        return changes

    @property
    def _lookback(self) -> int:
        return LOOKBACK[self.findings.result.data.calendar.period]

    def _recent(self, episodes: list[Episode]) -> list[Episode]:
        earliest = self.earliest
        return [each for each in episodes if each.ended is None or each.ended > earliest]

    def _is_history(self, stream: str) -> bool:
        return self.before is None or stream in self.rule_changed or self._gained_a_past(stream)

    def _gained_a_past(self, stream: str) -> bool:
        """A region's history has just come, so the model has scored the whole past anew."""
        data = self.findings.result.data
        if stream in self.findings.counted or not data.triangle or data.triangle.joined is None:
            return False
        joined = data.triangle.joined[:, np.equal(data.counts.streams, stream)]
        return bool((joined > self.frontier + 1).any())

    def _episodes(
        self, series: Series, alarms: list[Alarm]
    ) -> tuple[list[Episode], Episode | None]:
        """The real-time episodes, and the latest that late reports have revealed or keep open.

        Returns:
            Those episodes, and the one among them that was over before it came to light, if any.
        """
        today, revised = len(self.dates) - 1, self.findings.revised
        episodes = self._recent(self.findings.real_time.get(series, []))
        if series[1] in self.findings.counted:
            return [self._as_first_seen(series, each, alarms) for each in episodes], None
        latest = episodes[-1:] if revised is None else revised.get(series, [])[-1:]
        if not latest or (episodes and episodes[-1].ended is None):
            return episodes, None
        [late], others = latest, episodes[:-1] if revised is None else episodes
        if late.ended is None:
            # The periods since are too incomplete to end it.
            if others and others[-1].last >= late.declared:
                return [*others[:-1], others[-1]._replace(ended=None)], None
            return [*others, late], None
        # Even an open alarm speaks only for the periods that it has held, since it may end today.
        is_told = any(each.last >= late.declared for each in others) or any(
            alarm.history[-1].last >= self.dates[late.declared]
            for alarm in alarms
            if not self._is_fresh(alarm)
        )
        if is_told or late.ended <= (self.earliest if self.before else today - self._lookback):
            return episodes, None
        if self._is_history(series[1]) or late.declared > self.frontier:
            return [*others, late], None
        # Nobody has seen it yet, so it is open on the date that it comes to light.
        late = late._replace(ended=None)
        return [*others, late], late

    def _as_first_seen(self, series: Series, episode: Episode, alarms: list[Alarm]) -> Episode:
        """A count rule's alarm is open on the date that it comes to light, however old it is."""
        same = [alarm for alarm in alarms if self._is_part_of(episode, alarm)]
        if same:
            is_news = self._is_fresh(same[-1]) and self._is_supported(same[-1], episode)
        else:
            is_news = not self._is_history(series[1]) and self._holds(series, episode[2:4])
        return episode._replace(ended=None) if is_news else episode

    def _holds(self, series: Series, span: Sequence[int]) -> bool:
        """Whether the periods of `span`, the last included, still hold a count rule's cases."""
        data = self.findings.result.data
        counts = least_counts(data, data.counts.streams.index(series[1]))
        cases = counts[span[0] : span[1] + 1, data.regions.position[series[0]]].sum()
        return bool(cases >= self.findings.counted[series[1]].min_cases)

    def _is_fresh(self, alarm: Alarm) -> bool:
        """It came to light on today's date, and has not run its course."""
        course = alarm.history[-1]
        is_over = course.ended and not course.withdrawn
        return self.dates[-1] in (alarm.known, course.reopened) and not is_over

    def _is_part_of(self, episode: Episode, alarm: Alarm) -> bool:
        """Whether they overlap, or the episode takes up where an open alarm stood."""
        if alarm.is_counted != (alarm.stream in self.findings.counted):
            return False
        course = alarm.history[-1]
        reach = course.last if course.ended or self._is_old(episode) else self._next_date
        is_over_first = episode.ended is not None and self.dates[episode.ended] <= alarm.declared
        is_a_new_rise = self._follows_at_once(episode, alarm)
        return self.dates[episode.declared] <= reach and not is_over_first and not is_a_new_rise

    def _is_old(self, episode: Episode) -> bool:
        """It was over by the last date that had been scored."""
        return episode.ended is not None and episode.ended <= self.frontier

    def _follows_at_once(self, episode: Episode, alarm: Alarm) -> bool:
        """This episode is a fresh rise from the alarm's raised level, or a further case."""
        earlier = self.findings.real_time.get((alarm.region, alarm.stream), [])
        last = alarm.declared if alarm.is_counted else alarm.history[-1].last
        ends = {each.ended for each in earlier}
        # A count rule's alarm may be open only because its old case has just come to light.
        is_spent = alarm.is_counted and any(
            self.dates[each.declared] == last and self._is_old(each) for each in earlier
        )
        return last < self.dates[episode.declared] and (episode.declared in ends or is_spent)

    @property
    def _next_date(self) -> str:
        return self.dates[min(self.frontier + 1, len(self.dates) - 1)]

    def _follow(self, alarm: Alarm, episode: Episode | None, changes: Changes) -> None:
        old, today = alarm.history[-1], self.dates[-1]
        if episode and self._outlasts(episode, old):
            ended = None if episode.ended is None else self.dates[episode.ended]
            last = max(old.last, self.dates[episode.last])
            is_withdrawn = bool(ended) and not self._is_supported(alarm, episode)
            rule = self.findings.rules[alarm.stream]
            kept_by = None if terms(rule) == terms(alarm.rule) else rule
            new = Course(today, last, ended, is_withdrawn, old.reopened, kept_by)
            between = self._between(episode, new)
            if not ended and self._had_ended(alarm) and not self._is_history(alarm.stream):
                new = new._replace(reopened=today)
                changes.reopened.add(alarm.id)
        elif old.ended is None:
            is_withdrawn = not self._is_supported(alarm, episode)
            new = Course(today, old.last, self._next_date, is_withdrawn, old.reopened, old.rule)
            between = [new._replace(known=self._next_date)] * (self._next_date < today)
        else:
            return
        changes.courses[alarm.id] = [*between, new]

    def _between(self, episode: Episode, course: Course) -> list[Course]:
        """Its course on the earlier dates of a file of several, as their scores had it."""
        first, today, data = self._next_date, self.dates[-1], self.findings.result.data
        series = data.regions.codes[episode.region], data.counts.streams[episode.stream]
        # An episode that late reports keep open has lost its end.
        scored = (own for own in self.findings.real_time.get(series, []) if own[:4] == episode[:4])
        if first == today or (own := next(scored, None)) is None:
            return []
        alarm = self.findings.verdicts.alarm[:, own.region, own.stream]
        runs = {max(run.known, first): run for run in courses_of(own, alarm, self.dates)}
        return [
            course._replace(known=known, last=run.last, ended=run.ended, withdrawn=False)
            for known, run in runs.items()
            if known < today
        ]

    def _had_ended(self, alarm: Alarm) -> bool:
        """Before today, that is. A correction and its own correction on one date are no news."""
        today, newest = self.dates[-1], alarm.history[-1]
        earlier = [each for each in alarm.history if each.known != today] or alarm.history[:1]
        return bool(newest.ended and newest.reopened != today and earlier[-1].ended)

    def _outlasts(self, episode: Episode, course: Course) -> bool:
        if episode.ended is None:
            return True
        if course.ended is None:
            return episode.ended > self.frontier
        return self.dates[episode.last] > course.last

    def _is_supported(self, alarm: Alarm, episode: Episode | None) -> bool:
        """Whether an alarm that is ending still holds, on the counts as they are now."""
        if alarm.is_counted or alarm.stream in self.findings.counted:
            if episode is None and alarm.rule != self.findings.rules.get(alarm.stream):
                return False
            span = [bisect_right(self.dates, date) - 1 for date in (alarm.start, alarm.declared)]
            return self._holds((alarm.region, alarm.stream), span)
        if self.findings.revised is None:
            return episode is not None and self.dates[episode.last] >= alarm.history[-1].last
        # A real-time score can speak of an earlier period, whose reports had just filled in.
        since = bisect_right(self.dates, alarm.start) - 1 - self._lookback
        own = self.findings.revised.get((alarm.region, alarm.stream), [])
        return bool(own) and own[-1].last >= since

    def _raised(self, series: Series, episode: Episode, alarm_id: int | None) -> Raised:
        dates, today = self.dates, len(self.dates) - 1
        ended = None if episode.ended is None else dates[episode.ended]
        history: tuple[Course, ...] = (Course(dates[-1], dates[episode.last], ended),)
        known, backfilled = dates[-1], self._is_old(episode) and self._is_history(series[1])
        if self.before is None:
            backfilled = episode.declared < today
            if episode in self.findings.real_time.get(series, []):
                alarm = self.findings.verdicts.alarm[:, episode.region, episode.stream]
                known, history = dates[episode.declared], courses_of(episode, alarm, dates)
            elif self.findings.verdicts.alarm[episode.declared, episode.region, episode.stream]:
                known = dates[episode.declared]
        else:
            between = self._between(episode, history[0])
            history = (*(run for run in between if run.known < (run.ended or known)), *history)
        first = dates[episode.start], dates[episode.declared], known
        found = Alarm(*series, *first, history, alarm_id, self.findings.rules[series[1]])
        return Raised(found, episode, backfilled)
