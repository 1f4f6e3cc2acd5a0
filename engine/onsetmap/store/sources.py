"""Each data set's source, when it is next pulled, and how its last pull went."""

import datetime as dt
from dataclasses import asdict, dataclass
from typing import Literal, NamedTuple

import sqlalchemy as sa

from onsetmap.schedule import DailyTime
from onsetmap.sources.origins import Origin, origin_of
from onsetmap.store.alarms.queries import Announcements
from onsetmap.store.datasets import lock_dataset
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import belongs_to, metadata, now, numbered, required

_FIRST_RETRY = dt.timedelta(minutes=2)
_LONGEST_RETRY = dt.timedelta(hours=1)
_REMIND_AFTER = dt.timedelta(days=1)
_OVERDUE = dt.timedelta(minutes=30)

sources = sa.Table(
    "sources",
    metadata,
    belongs_to("dataset_id", "datasets", primary_key=True),
    required("origin", sa.JSON),
    sa.Column("daily", sa.JSON),
    sa.Column("due", sa.DateTime),
    sa.Column("pulled", sa.DateTime),
    required("failures", sa.Integer),
    sa.Column("problem", sa.Text),
    sa.Column("announced", sa.DateTime),
    sa.Column("held_until", sa.DateTime),
)

pull_announcements = numbered(
    "pull_announcements",
    belongs_to("dataset_id", "datasets"),
    required("event", sa.Text),
    sa.Column("problem", sa.Text),
    required("raised", sa.DateTime),
    sa.Column("announce_at", sa.DateTime),
)


@dataclass(frozen=True)
class SourceRecord:
    """A data set's source. Times are UTC.

    Attributes:
        due: When a worker next pulls it. None if it is pulled only on request.
        pulled: When a pull last succeeded.
        failures: How many pulls have failed since then.
        problem: Why the last pull failed, if it did.
        announced: When that failure was last announced.
    """

    dataset_id: int
    origin: Origin
    daily: DailyTime | None
    due: dt.datetime | None
    pulled: dt.datetime | None
    failures: int
    problem: str | None
    announced: dt.datetime | None


class PullAnnouncement(NamedTuple):
    id: int
    dataset_id: int
    event: Literal["failed", "recovered"]
    problem: str | None
    raised: dt.datetime


class Sources(Announcements):
    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine, pull_announcements)

    def set(self, dataset_id: int, origin: Origin, daily: DailyTime | None) -> None:
        """A failure stays on show, and is still retried, until a pull succeeds."""
        with self._engine.begin() as connection:
            lock_dataset(connection, dataset_id)
            before = _read(connection, dataset_id)
            due = now() if before and before.problem else daily and daily.next_after(now())
            row = {"origin": asdict(origin), "daily": daily, "due": due}
            if before:
                connection.execute(_update(dataset_id).values(row))
            else:
                first = row | {"dataset_id": dataset_id, "failures": 0}
                connection.execute(sources.insert().values(first))

    def remove(self, dataset_id: int) -> bool:
        delete = sources.delete().filter_by(dataset_id=dataset_id)
        with self._engine.begin() as connection:
            return connection.execute(delete).rowcount > 0

    @until_changed
    def get(self, dataset_id: int) -> SourceRecord | None:
        with self._engine.connect() as connection:
            return _read(connection, dataset_id)

    def due(self) -> list[int]:
        """The ids of the data sets to pull now, with the one that has waited longest first."""
        query = sa.select(sources.c.dataset_id).where(sources.c.due <= now())
        with self._engine.connect() as connection:
            return list(connection.scalars(query.order_by(sources.c.due)))

    def claim(self, dataset_id: int, lease: dt.timedelta, only_if_due: bool = False) -> bool:
        """Only one process pulls at a time, so that an older reply cannot replace a newer one."""
        is_free = sources.c.held_until.is_(None) | (sources.c.held_until <= now())
        claim = _update(dataset_id).where(is_free).values(held_until=now() + lease)
        claim = claim.where(sources.c.due <= now()) if only_if_due else claim
        with self._engine.begin() as connection:
            return connection.execute(claim).rowcount > 0

    def hold(self, dataset_id: int, lease: dt.timedelta | None) -> None:
        """Renew a claim, or with no lease give it up."""
        until = None if lease is None else now() + lease
        with self._engine.begin() as connection:
            connection.execute(_update(dataset_id).values(held_until=until))

    def record(self, dataset_id: int, started: dt.datetime, problem: str | None = None) -> None:
        """Note how a pull ended, set the next one, and queue any announcement."""
        with self._engine.begin() as connection:
            lock_dataset(connection, dataset_id)
            if (source := _read(connection, dataset_id)) is None:
                return
            due = source.daily and source.daily.next_after(started)
            if problem is None:
                is_news = source.problem is not None
                row = {"due": due, "pulled": now(), "failures": 0, "announced": None}
            else:
                wait = min(_FIRST_RETRY * 2 ** min(source.failures, 10), _LONGEST_RETRY)
                is_news = source.announced is None or now() - source.announced >= _REMIND_AFTER
                row = {
                    "due": min(now() + wait, due or dt.datetime.max),
                    "failures": source.failures + 1,
                    "announced": now() if is_news else source.announced,
                }
            connection.execute(_update(dataset_id).values(problem=problem, **row))
            if is_news:
                news = {"event": "failed" if problem else "recovered", "problem": problem}
                insert = pull_announcements.insert().values(dataset_id=dataset_id, **news)
                connection.execute(insert.values(raised=now(), announce_at=now()))

    def trouble(self, dataset_id: int) -> str | None:
        """Why the data set may lack what its source has, if it may."""
        if (source := self.get(dataset_id)) is None:
            return None
        found = []
        if source.problem:
            found.append(f"The last pull failed, and stored nothing. {source.problem}")
        if source.due and now() - source.due > _OVERDUE:
            found.append(
                f"The pull that was due at {source.due:%Y-%m-%d %H:%M} UTC has not been made. "
                "Check that a worker is running."
            )
        return " ".join(found) or None

    def take_announcement(self, retry_after: dt.timedelta) -> PullAnnouncement | None:
        """One that is due. It falls due again unless `announced` follows."""
        query = sa.select(*pull_announcements.c[PullAnnouncement._fields])
        query = query.filter_by(id=self._take(retry_after))
        with self._engine.connect() as connection:
            row = connection.execute(query).first()
        return None if row is None else PullAnnouncement(*row)


def _update(dataset_id: int) -> sa.Update:
    return sources.update().filter_by(dataset_id=dataset_id)


def _read(connection: sa.Connection, dataset_id: int) -> SourceRecord | None:
    row = connection.execute(sources.select().filter_by(dataset_id=dataset_id)).first()
    if row is None:
        return None
    fields = {name: value for name, value in row._asdict().items() if name != "held_until"}
    fields.update(origin=origin_of(row.origin), daily=row.daily and DailyTime(*row.daily))
    return SourceRecord(**fields)
