"""Notices that wait to be sent. One that has been delivered is deleted."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import sqlalchemy as sa

from onsetmap.data.reading.parsing.report import plural
from onsetmap.store.query_cache import until_changed
from onsetmap.store.recipients import Route
from onsetmap.store.schema import notice_channels, notices, now

EMAIL = "email"
# A notice that nobody has tried to send for this long has no worker.
_OVERDUE = dt.timedelta(minutes=10)


class Notice(NamedTuple):
    """One message for one channel. Times are UTC.

    Attributes:
        known: The data's last date when it arose.
        due: When it may next be tried. None once it has been given up.
        problem: Why the last try failed.
        recipient: An email address. None means the channel's own, from the environment.
    """

    id: int
    dataset_id: int
    channel: str
    known: str
    body: Mapping[str, Any]
    created: dt.datetime
    due: dt.datetime | None
    problem: str | None
    recipient: str | None


class Outbox:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def add(
        self,
        dataset_id: int,
        channels: Iterable[str],
        known: str,
        body: Mapping[str, Any],
        routes: Iterable[Route] = (),
    ) -> None:
        """Queue a notice for each channel, and once for each address, at its earliest time."""
        row = {"dataset_id": dataset_id, "known": known, "body": body, "created": now()}
        rows = [row | {"channel": channel, "due": row["created"]} for channel in channels]
        timed = ((r.digest.next_after(now()) if r.digest else now(), r) for r in routes)
        latest_first = sorted(timed, key=lambda pair: pair[0], reverse=True)
        for due, route in {pair[1].address: pair for pair in latest_first}.values():
            own = {"channel": EMAIL, "recipient": route.address, "due": due}
            rows.append(row | own | {"body": {**body, "digest": route.digest is not None}})
        # Its data set may just have been deleted.
        with suppress(sa.exc.IntegrityError), self._engine.begin() as connection:
            for each in rows:
                connection.execute(notices.insert().values(each))

    def narrow(self, notice: Notice, refused: Mapping[str, tuple[dt.datetime | None, str]]) -> None:
        """Keep a notice only for the addresses that did not get it, with when and why."""
        row = {name: value for name, value in notice._asdict().items() if name != "id"}
        with self._engine.begin() as connection:
            if connection.execute(notices.delete().filter_by(id=notice.id)).rowcount:
                for address, (due, problem) in refused.items():
                    own = {"recipient": address, "due": due, "problem": problem}
                    connection.execute(notices.insert().values(row | own))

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
        """Due notices for one recipient. Nobody else may use the channel until `free_after`."""
        with suppress(sa.exc.IntegrityError), self._engine.begin() as connection:
            if not connection.scalar(sa.select(notice_channels.c.name).filter_by(name=channel)):
                connection.execute(notice_channels.insert().values(name=channel, free_at=now()))
        free = (notice_channels.c.name == channel) & (notice_channels.c.free_at <= now())
        with self._engine.begin() as connection:
            claim = notice_channels.update().where(free).values(free_at=now() + lease)
            if not connection.execute(claim).rowcount:
                return []
        is_due = (notices.c.channel == channel) & (notices.c.due <= now())
        for oldest in self._select(is_due, 1):
            own = self._select(is_due & (notices.c.recipient == oldest.recipient), most)
            # A report goes by itself, so that no alarm is buried under its subject.
            plain = [notice for notice in own if "attachments" not in notice.body]
            return plain or own[:1]
        self.free_after(channel, dt.timedelta(0))
        return []

    def free_after(self, channel: str, pause: dt.timedelta) -> None:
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
        """Make every failed notice due now, even those that were given up. Digests still wait."""
        failed = notices.update().where(notices.c.problem.is_not(None))
        with self._engine.begin() as connection:
            connection.execute(failed.values(due=now()))
            connection.execute(notice_channels.update().values(free_at=now()))

    def trouble(self, dataset_id: int) -> str | None:
        """How many of a data set's notices are held up, and why, if any are."""
        # A notice that waits for its digest is not held up.
        held = [row for row in self._tally(dataset_id) if row.problem or row.due <= now()]
        problems = sorted({row.problem for row in held if row.problem})
        if not problems and all(now() - row.due < _OVERDUE for row in held):
            return None
        waiting = sum(row.size for row in held)
        cause = " ".join(problems) or "They are queued, or no running worker has their address."
        return f"{plural(waiting, 'notice')} not delivered. {cause} See `onsetmap notices`."

    @until_changed
    def _tally(self, dataset_id: int) -> list[sa.Row]:
        keys = notices.c["problem", "due"]
        query = sa.select(*keys, sa.func.count().label("size")).filter_by(dataset_id=dataset_id)
        with self._engine.connect() as connection:
            return list(connection.execute(query.group_by(*keys)))

    def _select(self, which: sa.ColumnElement[bool], most: int | None = None) -> list[Notice]:
        query = sa.select(*notices.c[Notice._fields]).where(which).order_by(notices.c.id)
        with self._engine.connect() as connection:
            return [Notice(*row) for row in connection.execute(query.limit(most))]
