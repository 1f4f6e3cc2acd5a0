"""Writing what `onsetmap.alarms.record` decides into a watched model's record."""

import hashlib
import json
import math
import uuid
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import sqlalchemy as sa

from onsetmap.alarms.grouping import GRACE
from onsetmap.alarms.history import Course
from onsetmap.alarms.record import Raised, Update, findings_of
from onsetmap.alarms.rules import Policy, deciding, describe_rule, is_count_rule
from onsetmap.alarms.situation import Situation
from onsetmap.results.result import Result
from onsetmap.store.alarms.known_outbreaks import follow_confirmed
from onsetmap.store.alarms.queries import as_alarm, read_policy_history, read_record
from onsetmap.store.alarms.signals import queue_announcements, read_reviews, take_back
from onsetmap.store.alarms.tables import recorded_rules
from onsetmap.store.schema import alarm_reviews, alarms, now, watches
from onsetmap.store.work.runs import RunRecord


def alarm_recorder(
    run: RunRecord, result: Result, policies: tuple[Policy, ...], streams: Sequence[str] = ()
) -> Callable[[sa.Connection], None]:
    """A step for the transaction that finishes the run. The slow part is done beforehand.

    Args:
        streams: All the run's, if `result` leaves out some that have nothing to record or follow.
    """
    findings, today = findings_of(result, policies), result.data.calendar.iso_dates[-1]
    rules = {name: _basis(result, policies, name) for name in streams or result.data.counts.streams}
    left_out = sorted(set(streams) - set(result.data.counts.streams))

    def record(connection: sa.Connection) -> None:
        watch = watches.update().where(watches.c.id == run.watch_id)
        # Writing first locks the record, against a policy that is being saved.
        locked = watch.values(active=watches.c.active).returning(watches.c.scored_through)
        before = connection.scalar(locked)
        if before and before > today:
            return
        update = Update(
            findings, before, _note_rules(connection, run, rules, policies, today if before else "")
        )
        since = update.needs_record_since
        recent = alarms.c.ended.is_(None) | (alarms.c.ended >= since)
        query = sa.select(alarms).where(alarms.c.watch_id == run.watch_id, recent)
        query = query.where(alarms.c.stream.not_in(left_out))
        rows = connection.execute(query.order_by(alarms.c.declared, alarms.c.id)).all()
        recorded = [as_alarm(row) for row in rows]
        changes = update.changes(recorded)
        for alarm in recorded:
            if courses := changes.courses.get(alarm.id):
                values = _course_columns([*alarm.history, *courses])
                values |= {"announce_at": now()} if alarm.id in changes.reopened else {}
                connection.execute(alarms.update().where(alarms.c.id == alarm.id).values(values))
        for each in (each for each in changes.raised if each.alarm.id):
            _raise_again(connection, each.alarm.id, _row(each, run, result, policies))
        if fresh := [_row(e, run, result, policies) for e in changes.raised if not e.alarm.id]:
            connection.execute(alarms.insert(), fresh)
        connection.execute(watch.values(scored_through=today))
        situation = recent_signals(connection, run.watch_id, result, policies, since)
        if reviews := read_reviews(connection, run.dataset_id):
            situation = replace(situation, reviews=reviews)
        queue_announcements(connection, run, situation, before)
        follow_confirmed(connection, run.dataset_id, situation)

    return record


def recent_signals(
    connection: sa.Connection,
    watch_id: int | None,
    result: Result,
    policies: tuple[Policy, ...],
    since: str,
) -> Situation:
    """As much of the record as holds, whole, every signal that is open or has run since a date.

    An update's work then grows with the age of its signals, and not with that of the feed.
    """
    dates, grace = result.data.calendar.iso_dates, GRACE[result.data.calendar.period]
    last, first = len(dates) - 1, bisect_left(dates, since)
    while True:
        first = max(first - grace - (last - first), 0)
        record = read_record(connection, watch_id, dates[first] if first else "")
        situation = Situation(result, policies, last, record=record)
        begun = [
            min(each.alarm.declared for each in signal.members)
            for signal in situation.every_signal
            if any(max(each.ended or since, each.alarm.known) >= since for each in signal.members)
        ]
        # An alarm that was left out can touch only those declared within the grace of `first`.
        if not first or all(situation.known.period_of[date] > first + grace for date in begun):
            return situation


def withdraw_after(connection: sa.Connection, dataset_id: int, last_date: str) -> None:
    """Wind the records back, when an update is undone and the data ends on `last_date` again.

    An alarm that only the undone periods raised stays, with its reviews, as withdrawn.
    """
    ahead = (watches.c.dataset_id == dataset_id) & (watches.c.scored_through > last_date)
    query = sa.select(alarms).join(watches).where(ahead)
    for alarm in map(as_alarm, connection.execute(query).all()):
        history = [course for course in alarm.history if course.known <= last_date]
        values: dict[str, Any] = {}
        if alarm.known > last_date:
            history = [Course(alarm.known, alarm.declared, alarm.known, withdrawn=True)]
            values["announce_at"] = None
        else:
            course = (history or alarm.history)[-1]
            ended = course.ended if (course.ended or "") <= last_date else None
            cut = course._replace(last=min(course.last, last_date), ended=ended)
            history[-1:] = [cut._replace(known=min(course.known, last_date))]
        if tuple(history) != alarm.history:
            values |= _course_columns(history)
            connection.execute(alarms.update().where(alarms.c.id == alarm.id).values(values))
    take_back(connection, dataset_id, last_date)
    wound_back = recorded_rules.c.watch_id.in_(sa.select(watches.c.id).where(ahead))
    connection.execute(recorded_rules.update().where(wound_back).values(stamp=uuid.uuid4().hex))
    connection.execute(watches.update().where(ahead).values(scored_through=last_date))


def _raise_again(connection: sa.Connection, alarm_id: int | None, row: dict[str, Any]) -> None:
    """An undone alarm's row is used again, and a review of the undone one no longer stands."""
    connection.execute(alarms.update().filter_by(id=alarm_id).values(row))
    if connection.scalar(sa.select(alarm_reviews.c.id).filter_by(alarm_id=alarm_id)):
        again = {"alarm_id": alarm_id, "note": "Raised again after an undo.", "reviewed": now()}
        connection.execute(alarm_reviews.insert().values(again))


def _basis(result: Result, policies: tuple[Policy, ...], stream: str) -> str:
    """It changes with anything but the counts that decides a stream's alarms."""
    made, policy = result.provenance, deciding(result, policies, stream)
    if policy and policy.within:
        return describe_rule(result, policy)
    facts = [made.version, made.settings, policy and [*policy.rule, policy.column]]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def _note_rules(
    connection: sa.Connection,
    run: RunRecord,
    rules: dict[str, str],
    policies: tuple[Policy, ...],
    since: str,
) -> set[str]:
    """Returns the streams whose rule is not the one noted last time."""
    own = recorded_rules.c.watch_id == run.watch_id
    earlier = connection.scalar(sa.select(recorded_rules.c.rules).where(own)) or {}
    history = [each for each in read_policy_history(connection, run.watch_id) if each[0] < since]
    if not history or history[-1][1] != policies:
        history.append((since, policies))
    kept = [(date, [*map(asdict, each)]) for date, each in history]
    connection.execute(recorded_rules.delete().where(own))
    row = {"watch_id": run.watch_id, "rules": rules, "policies": kept, "stamp": uuid.uuid4().hex}
    connection.execute(recorded_rules.insert().values(row))
    # A count rule that was waiting for a new disease has not changed.
    waiting = {stream: rule for stream, rule in rules.items() if earlier and is_count_rule(rule)}
    return {stream for stream, rule in rules.items() if (waiting | earlier).get(stream) != rule}


def _course_columns(history: list[Course]) -> dict[str, Any]:
    courses = [course._asdict() for course in history]
    return {"last": history[-1].last, "ended": history[-1].ended, "history": courses}


def _row(
    raised: Raised, run: RunRecord, result: Result, policies: tuple[Policy, ...]
) -> dict[str, Any]:
    alarm, episode = raised.alarm, raised.episode
    cell = (episode.declared, episode.region, episode.stream)
    policy, score, observed = (
        deciding(result, policies, alarm.stream),
        result.score,
        result.observed,
    )
    if (revised := result.parts.revised_score) is not None:
        if alarm.known == alarm.declared:
            observed = result.parts.scored_counts
        elif revised[cell] > score[cell] or math.isnan(score[cell]):
            score = revised
    if policy and policy.column != "score":
        score = result.parts.watchable[policy.column]
    # A count rule can be met by cases of earlier periods.
    periods = slice(episode.start, episode.declared + 1)
    cases = np.nansum(result.observed[periods, *cell[1:]]) if alarm.is_counted else observed[cell]
    return {
        "watch_id": run.watch_id,
        "run_id": run.id,
        "raised": now(),
        "region": alarm.region,
        "region_name": result.data.regions.names[episode.region],
        "stream": alarm.stream,
        "start": alarm.start,
        "declared": alarm.declared,
        "known": alarm.known,
        "score": _finite(score[cell]),
        "observed": _finite(cases.round()),
        "expected": _finite(
            result.expected[periods if alarm.is_counted else cell[0], *cell[1:]].sum()
        ),
        "rule": alarm.rule,
        "trustworthy": alarm.is_counted or not result.failures(alarm.stream),
        "backfilled": raised.backfilled,
        **_course_columns(list(alarm.history)),
        "announce_at": None if raised.backfilled else now(),
    }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
