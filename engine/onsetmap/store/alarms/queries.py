"""Reading and reviewing the alarms that watched models have raised."""

import datetime as dt
from dataclasses import dataclass, fields
from typing import Any, Literal

import sqlalchemy as sa

from onsetmap.alarms.history import Alarm, Course, Status, state_on
from onsetmap.alarms.rules import Policy
from onsetmap.alarms.situation import PolicyHistory
from onsetmap.errors import InputError
from onsetmap.store.alarms.tables import recorded_rules
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import alarm_reviews, alarms, now, watches

Review = Literal["acknowledged", "dismissed"]

LONGEST_NOTE = 2000


@dataclass(frozen=True)
class AlarmRecord:
    """One row of the record. Dates are ISO text and times are UTC.

    Attributes:
        status: `new` on the date that it comes to light or comes back, then `ongoing` until a
            period is scored as calm.
        run_id: The run that raised it, unless that has been deleted.
        known: The data's last date when it was raised. Late reports put it after `declared`.
        score: With `observed` and `expected`, that of the `declared` period, as it stood then.
        last: The last period in alarm.
        ended: The first calm period.
        withdrawn: It ended because revised counts, or a new rule, no longer support it.
        backfilled: It was found in old data, when the model was first watched or its rule changed.
        reopened: The data's last date when it last came back, after it had ended.
    """

    id: int
    dataset_id: int
    watch_id: int
    run_id: int | None
    model: str
    region: str
    region_name: str
    stream: str
    status: Status
    start: str
    declared: str
    known: str
    last: str
    ended: str | None
    withdrawn: bool
    score: float | None
    observed: float | None
    expected: float | None
    rule: str
    trustworthy: bool
    backfilled: bool
    raised: dt.datetime
    review: Review | None
    note: str
    reviewer: str | None
    reviewed: dt.datetime | None
    reopened: str | None = None


@dataclass(frozen=True)
class ReviewRecord:
    review: Review | None
    note: str
    reviewer: str | None
    reviewed: dt.datetime


_REVIEW = alarm_reviews.c["review", "note", "reviewer", "reviewed"]
_reviews = alarm_reviews.alias()
_LATEST_REVIEW = (
    sa.select(sa.func.max(_reviews.c.id))
    .where(_reviews.c.alarm_id == alarms.c.id)
    .correlate(alarms)
)
_RECORDS = (
    sa.select(alarms, *watches.c["dataset_id", "request", "scored_through"], *_REVIEW)
    .select_from(alarms.join(watches))
    .outerjoin(alarm_reviews, alarm_reviews.c.id == _LATEST_REVIEW.scalar_subquery())
    .order_by(alarms.c.known.desc(), alarms.c.declared.desc(), alarms.c.id)
)
_FIELDS = [field.name for field in fields(AlarmRecord)]


class Announcements:
    """The rows of a table that are announced at least once, when their `announce_at` is due."""

    def __init__(self, engine: sa.Engine, table: sa.Table) -> None:
        self._engine, self._table = engine, table

    def announced(self, row_id: int) -> None:
        self._set_due(self._table.c.id == row_id, None)

    def _take(self, retry_after: dt.timedelta) -> int | None:
        table = self._table.c
        due = table.announce_at <= now()
        while True:
            with self._engine.connect() as connection:
                row_id = connection.scalar(sa.select(sa.func.min(table.id)).where(due))
            if row_id is None or self._set_due(due & (table.id == row_id), now() + retry_after):
                return row_id

    def _set_due(self, which: sa.ColumnElement[bool], time: dt.datetime | None) -> bool:
        with self._engine.begin() as connection:
            update = self._table.update().where(which).values(announce_at=time)
            return connection.execute(update).rowcount > 0


class Alarms(Announcements):
    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine, alarms)
        self._histories: dict[int, tuple[str | None, tuple[Alarm, ...]]] = {}

    @until_changed
    def all(
        self,
        dataset_id: int,
        watch_id: int | None = None,
        as_of: str | None = None,
        since: str | None = None,
    ) -> list[AlarmRecord]:
        """Newest first.

        Args:
            watch_id: By default, every model that is still watched.
            as_of: Show them as they stood when the data ended on this date. Reviews are today's.
            since: Leave out those that had been raised, and had ended, before this date.
        """
        query = _RECORDS.where(watches.c.dataset_id == dataset_id)
        query = query.where(watches.c.active if watch_id is None else watches.c.id == watch_id)
        if as_of:
            query = query.where(alarms.c.declared <= as_of)
        if since and not as_of:
            ended = alarms.c.ended
            query = query.where(ended.is_(None) | (ended >= since) | (alarms.c.known >= since))
        with self._engine.connect() as connection:
            found = [
                _record(row, as_of)
                for row in connection.execute(query)
                if not as_of or as_alarm(row).first_shown <= as_of
            ]
        return [a for a in found if not (since and a.ended and max(a.ended, a.known) < since)]

    def streams_since(self, watch_id: int, date: str) -> set[str]:
        """Those with an alarm that is open, or that ended or came to light since the date."""
        with self._engine.connect() as connection:
            return {alarm.stream for alarm in read_record(connection, watch_id, date)}

    def history(self, watch_id: int) -> tuple[Alarm, ...]:
        """A watched model's whole record, in the order raised. It is read only when it changes."""
        stamp, kept = self.stamp(watch_id), self._histories.get(watch_id)
        if not (stamp and kept and kept[0] == stamp):
            with self._engine.connect() as connection:
                kept = self._histories[watch_id] = (stamp, read_record(connection, watch_id))
        return kept[1]

    @until_changed
    def stamp(self, watch_id: int) -> str | None:
        """It changes with the record. One that version 0.1.0 last wrote to has none."""
        query = sa.select(recorded_rules.c.stamp).filter_by(watch_id=watch_id)
        with self._engine.connect() as connection:
            return connection.scalar(query)

    @until_changed
    def policy_history(self, watch_id: int) -> PolicyHistory:
        with self._engine.connect() as connection:
            return read_policy_history(connection, watch_id)

    def get(self, alarm_id: int) -> AlarmRecord | None:
        with self._engine.connect() as connection:
            row = connection.execute(_RECORDS.where(alarms.c.id == alarm_id)).first()
        return None if row is None else _record(row, None)

    def review(
        self, alarm_id: int, review: Review | None, note: str = "", reviewer: str | None = None
    ) -> None:
        """Acknowledge or dismiss an alarm, or with None reopen it. Earlier reviews are kept."""
        note = checked_note(note)
        if review not in ("acknowledged", "dismissed", None):
            raise InputError(f"An alarm can be acknowledged or dismissed, not {review!r}.")
        if review == "dismissed" and not note:
            raise InputError("Say in a note why the alarm is dismissed.")
        row = {"review": review, "note": note, "reviewer": reviewer, "reviewed": now()}
        try:
            with self._engine.begin() as connection:
                connection.execute(alarm_reviews.insert().values(alarm_id=alarm_id, **row))
        except sa.exc.IntegrityError as error:
            raise InputError(f"There is no alarm {alarm_id}.") from error

    def reviews(self, alarm_id: int) -> list[ReviewRecord]:
        """Newest first."""
        query = sa.select(*_REVIEW).where(alarm_reviews.c.alarm_id == alarm_id)
        with self._engine.connect() as connection:
            rows = connection.execute(query.order_by(alarm_reviews.c.id.desc()))
            return [ReviewRecord(*row) for row in rows]

    def take_announcement(self, retry_after: dt.timedelta) -> AlarmRecord | None:
        """An alarm that is due to be announced. It falls due again unless `announced` follows."""
        alarm_id = self._take(retry_after)
        return None if alarm_id is None else self.get(alarm_id)


def checked_note(note: str) -> str:
    if len(note := note.replace("\0", "").strip()) > LONGEST_NOTE:
        raise InputError(f"Keep the note within {LONGEST_NOTE:,} characters.")
    return note


def read_record(
    connection: sa.Connection, watch_id: int | None, since: str = ""
) -> tuple[Alarm, ...]:
    """A watched model's alarms, less those that were known and over before `since`."""
    columns = alarms.c["id", "region", "stream", "start", "declared", "known", "history"]
    query = (
        sa.select(*columns, alarms.c.rule, alarms.c.score)
        .where(alarms.c.watch_id == watch_id)
        .order_by(alarms.c.id)
    )
    if since:
        is_open = alarms.c.ended.is_(None)
        query = query.where(is_open | (alarms.c.ended >= since) | (alarms.c.known >= since))
    return tuple(as_alarm(row) for row in connection.execute(query))


def read_policy_history(connection: sa.Connection, watch_id: int | None) -> PolicyHistory:
    kept = connection.scalar(sa.select(recorded_rules.c.policies).filter_by(watch_id=watch_id))
    return tuple((since, tuple(Policy(**each) for each in own)) for since, own in kept or ())


def as_alarm(row: Any) -> Alarm:
    history = tuple(Course(**course) for course in row.history)
    dates = row.start, row.declared, row.known
    return Alarm(row.region, row.stream, *dates, history, row.id, row.rule, row.score)


def _record(row: sa.Row[Any], as_of: str | None) -> AlarmRecord:
    state = state_on(as_alarm(row), min(as_of or row.scored_through, row.scored_through))
    values = row._asdict() | state._asdict()
    values |= {"rule": row.rule, "model": row.request["model"], "note": row.note or ""}
    return AlarmRecord(**{name: values[name] for name in _FIELDS})
