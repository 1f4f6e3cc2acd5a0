"""Who is told of each data set's diseases and regions."""

from collections.abc import Collection, Iterable
from itertools import product
from typing import NamedTuple

import sqlalchemy as sa

from onsetmap.schedule import DailyTime
from onsetmap.store.datasets import lock_dataset
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import belongs_to, notices, numbered, required

recipients = numbered(
    "recipients",
    belongs_to("dataset_id", "datasets"),
    required("address", sa.Text),
    sa.Column("stream", sa.Text),
    sa.Column("region", sa.Text),
    sa.Column("digest", sa.JSON),
)


class Route(NamedTuple):
    """One thing that one email address is told of.

    Attributes:
        stream: None means every disease, including those that are added later.
        region: A region's code, or a larger area's name. None means the whole map.
        digest: When the day's notices are sent together. None sends each at once.
    """

    address: str
    stream: str | None = None
    region: str | None = None
    digest: DailyTime | None = None

    def covers(self, stream: str) -> bool:
        """Case is ignored, since a route may be set before the feed has spelled its disease."""
        return self.stream is None or self.names(stream)

    def names(self, stream: str | None) -> bool:
        """It is for this very disease or, given None, for every disease."""
        return (self.stream and self.stream.casefold()) == (stream and stream.casefold())

    def __str__(self) -> str:
        where = f" in {self.region}" if self.region else ""
        when = f", in a digest at {self.digest}" if self.digest else ""
        return f"{self.stream or 'every disease'}{where}{when}"


class Recipients:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    @until_changed
    def all(self, dataset_id: int) -> list[Route]:
        """Oldest first."""
        query = sa.select(*recipients.c[Route._fields]).filter_by(dataset_id=dataset_id)
        with self._engine.connect() as connection:
            rows = connection.execute(query.order_by(recipients.c.id)).all()
        return [
            Route(r.address, r.stream, r.region, r.digest and DailyTime(*r.digest)) for r in rows
        ]

    def of_stream(self, dataset_id: int, stream: str) -> list[Route]:
        """The routes that name this disease, and those that take every disease."""
        return [route for route in self.all(dataset_id) if route.covers(stream)]

    def add(
        self,
        dataset_id: int,
        addresses: Iterable[str],
        streams: Collection[str] = (),
        regions: Collection[str] = (),
        digest: DailyTime | None = None,
    ) -> None:
        """Add a route for each address, stream and region. One that exists takes this `digest`."""
        every: Collection[str | None] = [None]
        with self._engine.begin() as connection:
            lock_dataset(connection, dataset_id)
            for address, stream, region in product(addresses, streams or every, regions or every):
                key = {"dataset_id": dataset_id, "address": address, "region": region}
                same = recipients.delete().filter_by(**key)
                connection.execute(same.where(_names_any(connection, [stream])))
                connection.execute(recipients.insert().values(stream=stream, digest=digest, **key))

    def remove(
        self,
        dataset_id: int,
        addresses: Collection[str],
        streams: Collection[str] = (),
        regions: Collection[str] = (),
    ) -> int:
        """Remove their routes, or only those that name these streams and regions. Counts them."""
        where = [recipients.c.region.in_(regions)] if regions else []
        return self._delete(dataset_id, addresses, streams, *where)

    def remove_route(self, dataset_id: int, addresses: Collection[str], stream: str | None) -> int:
        """Remove only their route for this very stream on the whole map."""
        return self._delete(dataset_id, addresses, [stream], recipients.c.region.is_(None))

    def _delete(
        self,
        dataset_id: int,
        addresses: Collection[str],
        streams: Collection[str | None],
        *which: sa.ColumnElement[bool],
    ) -> int:
        delete = recipients.delete().filter_by(dataset_id=dataset_id)
        delete = delete.where(recipients.c.address.in_(addresses), *which)
        left = sa.select(recipients.c.address).filter_by(dataset_id=dataset_id)
        has_left = notices.c.recipient.in_(addresses) & notices.c.recipient.not_in(left)
        with self._engine.begin() as connection:
            if streams:
                delete = delete.where(_names_any(connection, streams))
            if removed := connection.execute(delete).rowcount:
                # Someone who has no route left gets no digest that was waiting for them.
                connection.execute(
                    notices.delete().where(has_left).filter_by(dataset_id=dataset_id)
                )
        return removed


def _names_any(
    connection: sa.Connection, streams: Collection[str | None]
) -> sa.ColumnElement[bool]:
    """Spellings are matched here, since SQLite lowers only ASCII."""
    stored = connection.scalars(sa.select(recipients.c.stream).distinct())
    spellings = [own for own in stored if any(map(Route("", own).names, streams))]
    return sa.or_(sa.false(), *(recipients.c.stream == each for each in spellings))
