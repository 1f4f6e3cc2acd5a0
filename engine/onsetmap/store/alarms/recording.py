"""Bringing the record of alarms up to date with a watched model's latest result.

What was raised is never rewritten or removed. A revision can only end an alarm, prolong it, or
raise one that late reports have revealed.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from onsetmap.data.calendar import Period
from onsetmap.results.result import Result
from onsetmap.store.alarms.episodes import Episode, episodes_of
from onsetmap.store.alarms.policies import Policy, governing
from onsetmap.store.schema import alarms, now, watches
from onsetmap.store.work.runs import RunRecord

# How many periods back a revision can still raise or prolong an alarm.
LOOKBACK: dict[Period, int] = {"day": 14, "week": 4, "month": 2, "year": 1}


def alarm_recorder(
    run: RunRecord, result: Result, policies: tuple[Policy, ...]
) -> Callable[[sa.Connection], None]:
    """A step for the transaction that finishes the run. The slow part is done beforehand."""
    episodes = episodes_of(result, policies)

    def record(connection: sa.Connection) -> None:
        watch = watches.c.id == run.watch_id
        before = connection.scalar(sa.select(watches.c.scored_through).where(watch))
        update = _Update(connection, run, result, policies, before)
        update.apply(episodes)
        connection.execute(watches.update().where(watch).values(scored_through=update.dates[-1]))

    return record


@dataclass(frozen=True)
class _Update:
    """`before` is the last date that had been scored until now, if any had."""

    connection: sa.Connection
    run: RunRecord
    result: Result
    policies: tuple[Policy, ...]
    before: str | None

    @property
    def dates(self) -> list[str]:
        return self.result.data.calendar.iso_dates

    def apply(self, episodes: list[Episode]) -> None:
        data, dates = self.result.data, self.dates
        frontier = dates.index(self.before) if self.before else 0
        earliest = max(frontier - LOOKBACK[data.calendar.period], 0)
        recorded = self._recorded_since(dates[earliest])
        fresh, continued = [], {}
        for episode in episodes:
            if episode.ended is not None and episode.ended <= earliest:
                continue
            series = recorded[
                data.regions.codes[episode.region], data.counts.streams[episode.stream]
            ]
            same = [alarm for alarm in series if self._is_part_of(episode, alarm, frontier)]
            if same:
                continued[same[-1].id] = episode
            else:
                fresh.append(self._raised(episode))
        for series in recorded.values():
            for alarm in series:
                self._follow(alarm, continued.get(alarm.id), frontier)
        if fresh:
            self.connection.execute(alarms.insert(), sorted(fresh, key=lambda row: row["declared"]))

    def _recorded_since(self, date: str) -> dict[tuple[str, str], list[sa.Row]]:
        recent = alarms.c.ended.is_(None) | (alarms.c.ended >= date)
        query = sa.select(alarms).where(alarms.c.watch_id == self.run.watch_id, recent)
        found = defaultdict(list)
        for row in self.connection.execute(query.order_by(alarms.c.declared, alarms.c.id)):
            found[row.region, row.stream].append(row)
        return found

    def _is_part_of(self, episode: Episode, alarm: sa.Row, frontier: int) -> bool:
        """Whether they overlap, or the episode takes up where an open alarm stood."""
        reach = alarm.last if alarm.ended else self._date_or_last(frontier + 1)
        is_over_first = episode.ended is not None and self.dates[episode.ended] <= alarm.declared
        return self.dates[episode.declared] <= reach and not is_over_first

    def _follow(self, alarm: sa.Row, episode: Episode | None, frontier: int) -> None:
        if episode and self._outlasts(episode, alarm, frontier):
            last, ended = max(alarm.last, self.dates[episode.last]), self._date(episode.ended)
            course = {"ended": ended, "withdrawn": False}
        elif alarm.ended is None:
            last, course = (
                alarm.last,
                {"ended": self._date_or_last(frontier + 1), "withdrawn": True},
            )
        else:
            return
        history = [*alarm.history, course | {"last": last, "known": self.dates[-1]}]
        changes = {"last": last, "ended": course["ended"], "history": history}
        self.connection.execute(alarms.update().where(alarms.c.id == alarm.id).values(changes))

    def _outlasts(self, episode: Episode, alarm: sa.Row, frontier: int) -> bool:
        if episode.ended is None:
            return True
        if alarm.ended is None:
            return episode.ended > frontier
        return self.dates[episode.last] > alarm.last

    def _raised(self, episode: Episode) -> dict[str, Any]:
        result, dates = self.result, self.dates
        cell = (episode.declared, episode.region, episode.stream)
        stream = result.data.counts.streams[episode.stream]
        course: dict[str, Any] = {"last": dates[episode.last], "ended": self._date(episode.ended)}
        backfilled = self.before is None and episode.declared < len(dates) - 1
        return {
            "watch_id": self.run.watch_id,
            "run_id": self.run.id,
            "raised": now(),
            "region": result.data.regions.codes[episode.region],
            "region_name": result.data.regions.names[episode.region],
            "stream": stream,
            "start": dates[episode.start],
            "declared": dates[episode.declared],
            "known": dates[episode.declared] if backfilled else dates[-1],
            "score": _finite(result.score[cell]),
            "observed": _finite(result.observed[cell]),
            "expected": _finite(result.expected[cell]),
            "rule": self._rule(stream),
            "trustworthy": result.trustworthy,
            "backfilled": backfilled,
            **course,
            "history": [course | {"withdrawn": False, "known": dates[-1]}],
            "announce_at": None if backfilled else now(),
        }

    def _rule(self, stream: str) -> str:
        policy = governing(self.policies, self.result.provenance, stream)
        if policy is None:
            return f"The model's own rule: above {self.result.threshold:.4g}"
        periods = self.result.data.calendar.period + "s" * (policy.days != 1)
        return f"{policy.name}: above {policy.threshold:.4g} for {policy.days} {periods}"

    def _date(self, period: int | None) -> str | None:
        return None if period is None else self.dates[period]

    def _date_or_last(self, period: int) -> str:
        return self.dates[min(period, len(self.dates) - 1)]


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
