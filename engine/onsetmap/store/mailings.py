"""Who is sent a data set's report and slides each week, and when."""

import calendar
import datetime as dt
from collections.abc import Collection, Iterable
from typing import NamedTuple

import sqlalchemy as sa

from onsetmap.schedule import DailyTime
from onsetmap.store.datasets import lock_dataset
from onsetmap.store.schema import belongs_to, now, numbered, required

report_mailings = numbered(
    "report_mailings",
    belongs_to("dataset_id", "datasets"),
    required("address", sa.Text),
    required("weekday", sa.Integer),
    required("daily", sa.JSON),
    required("deck", sa.Text),
    required("hide_under", sa.Integer),
    required("due", sa.DateTime),
)


class Mailing(NamedTuple):
    """One address's weekly mail.

    Attributes:
        weekday: Monday is 0.
        deck: The kind of file that the slides are sent as.
        due: When it is next to be written, in UTC.
    """

    id: int
    dataset_id: int
    address: str
    weekday: int
    daily: DailyTime
    deck: str
    hide_under: int
    due: dt.datetime

    @property
    def day_name(self) -> str:
        return calendar.day_name[self.weekday]


class Mailings:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def all(self, dataset_id: int) -> list[Mailing]:
        """Oldest first."""
        return self._select(report_mailings.c.dataset_id == dataset_id)

    def due(self) -> list[Mailing]:
        return self._select(report_mailings.c.due <= now())

    def put(
        self,
        dataset_id: int,
        addresses: Iterable[str],
        weekday: int,
        daily: DailyTime,
        deck: str,
        hide_under: int,
    ) -> None:
        """An address has one mailing for a data set, so this replaces any that it had."""
        values = {"weekday": weekday, "daily": daily, "deck": deck, "hide_under": hide_under}
        values["due"] = daily.next_after(now(), weekday)
        with self._engine.begin() as connection:
            lock_dataset(connection, dataset_id)
            for address in addresses:
                key = {"dataset_id": dataset_id, "address": address}
                connection.execute(report_mailings.delete().filter_by(**key))
                connection.execute(report_mailings.insert().values(values | key))

    def remove(self, dataset_id: int, addresses: Collection[str]) -> int:
        """Returns how many there were."""
        delete = report_mailings.delete().where(report_mailings.c.address.in_(addresses))
        with self._engine.begin() as connection:
            return connection.execute(delete.filter_by(dataset_id=dataset_id)).rowcount

    def claim(self, mailing: Mailing, lease: dt.timedelta) -> bool:
        """Keep it from other workers. Unless it is `done`, it is due again after `lease`."""
        update = report_mailings.update().filter_by(id=mailing.id, due=mailing.due)
        with self._engine.begin() as connection:
            return bool(connection.execute(update.values(due=now() + lease)).rowcount)

    def done(self, mailing: Mailing) -> None:
        """Weeks that were missed are not made up."""
        due = mailing.daily.next_after(now(), mailing.weekday)
        with self._engine.begin() as connection:
            connection.execute(report_mailings.update().filter_by(id=mailing.id).values(due=due))

    def _select(self, which: sa.ColumnElement[bool]) -> list[Mailing]:
        query = sa.select(*report_mailings.c[Mailing._fields]).where(which)
        with self._engine.connect() as connection:
            rows = connection.execute(query.order_by(report_mailings.c.id)).all()
        return [Mailing(*row)._replace(daily=DailyTime(*row.daily)) for row in rows]
