"""Notices that wait to be sent. One that has been delivered is deleted."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import sqlalchemy as sa

from onsetmap.data.reading.parsing.report import plural
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import notice_channels, notices, now

# A notice that nobody has tried to send for this long has no worker.
_OVERDUE = dt.timedelta(minutes=10)


class Notice(NamedTuple):
    """One message for one channel. Times are UTC.

    Attributes:
        known: The data's last date when it arose.
        due: When it may next be tried. None once it has been given up.
        problem: Why the last try failed.
    """

    id: int
    dataset_id: int
    channel: str
    known: str
    body: Mapping[str, Any]
    created: dt.datetime
    due: dt.datetime | None
    problem: str | None


class Outbox:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def add(self, dataset_id: int, channels: Iterable[str], known: str, body: Any) -> None:
        row = {"dataset_id": dataset_id, "known": known, "body": body, "created": now()}
        # Its data set may just have been deleted.
        with suppress(sa.exc.IntegrityError), self._engine.begin() as connection:
            for channel in channels:
                connection.execute(notices.insert().values(channel=channel, due=now(), **row))

    def all(self) -> list[Notice]:
        """Oldest first."""
        return self._select(sa.true())

    def count(self) -> int:
        with self._engine.connect() as connection:
            return connection.execute(sa.select(sa.func.count(notices.c.id))).scalar_one()

    def next_try(self, channel: str) -> dt.datetime | None:
        """When the channel may next send something. None if it has nothing to send."""
        free = sa.select(notice_channels.c.free_at).filter_by(name=channel).scalar_subquery()
        query = sa.select(sa.func.min(notices.c.due), free).where(notices.c.channel == channel)
        with self._engine.connect() as connection:
            due, free_at = connection.execute(query).one()
        return due and max(due, free_at or due)

    def take(self, channel: str, most: int, lease: dt.timedelta) -> list[Notice]:
        """The notices that are due. Nobody else may use the channel until it is `release`d."""
        with suppress(sa.exc.IntegrityError), self._engine.begin() as connection:
            if not connection.scalar(sa.select(notice_channels.c.name).filter_by(name=channel)):
                connection.execute(notice_channels.insert().values(name=channel, free_at=now()))
        free = (notice_channels.c.name == channel) & (notice_channels.c.free_at <= now())
        with self._engine.begin() as connection:
            claim = notice_channels.update().where(free).values(free_at=now() + lease)
            if not connection.execute(claim).rowcount:
                return []
        taken = self._select((notices.c.channel == channel) & (notices.c.due <= now()), most)
        if not taken:
            self.release(channel, dt.timedelta(0))
        return taken

    def release(self, channel: str, pause: dt.timedelta) -> None:
        update = notice_channels.update().filter_by(name=channel).values(free_at=now() + pause)
        with self._engine.begin() as connection:
            connection.execute(update)

    def remove(self, ids: Collection[int]) -> None:
        with self._engine.begin() as connection:
            connection.execute(notices.delete().where(notices.c.id.in_(ids)))

    def put_off(self, notice_id: int, due: dt.datetime | None, problem: str) -> None:
        update = notices.update().filter_by(id=notice_id).values(due=due, problem=problem)
        with self._engine.begin() as connection:
            connection.execute(update)

    def retry(self) -> None:
        """Make every notice due now, even those that were given up."""
        with self._engine.begin() as connection:
            connection.execute(notices.update().values(due=now()))
            connection.execute(notice_channels.update().values(free_at=now()))

    def trouble(self, dataset_id: int) -> str | None:
        """How many of a data set's notices are held up, and why, if any are."""
        waiting, oldest, problems = self._tally(dataset_id)
        if not problems and (oldest is None or now() - oldest < _OVERDUE):
            return None
        cause = " ".join(problems) or "They are queued, or no running worker has their address."
        return f"{plural(waiting, 'notice')} not delivered. {cause} See `onsetmap notices`."

    @until_changed
    def _tally(self, dataset_id: int) -> tuple[int, dt.datetime | None, tuple[str, ...]]:
        query = sa.select(notices.c.problem, sa.func.count(), sa.func.min(notices.c.created))
        query = query.filter_by(dataset_id=dataset_id).group_by(notices.c.problem)
        with self._engine.connect() as connection:
            rows = connection.execute(query).all()
        problems = tuple(sorted(row[0] for row in rows if row[0]))
        return sum(row[1] for row in rows), min((row[2] for row in rows), default=None), problems

    def _select(self, which: sa.ColumnElement[bool], most: int | None = None) -> list[Notice]:
        query = sa.select(*notices.c[Notice._fields]).where(which).order_by(notices.c.id)
        with self._engine.connect() as connection:
            return [Notice(*row) for row in connection.execute(query.limit(most))]
