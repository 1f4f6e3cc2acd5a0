"""Saved briefings. Each holds all that it shows, so later data and policies leave it alone."""

import datetime as dt
import gzip
from dataclasses import dataclass

import sqlalchemy as sa

from onsetmap.errors import InputError
from onsetmap.store.schema import briefings, now


@dataclass(frozen=True)
class BriefingRecord:
    """`date` is the period that it describes, as ISO text. `created` is in UTC."""

    id: int
    dataset_id: int
    date: str
    headline: str
    author: str
    created: dt.datetime


class Briefings:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def add(self, dataset_id: int, date: str, headline: str, content: str, author: str = "") -> int:
        """Returns its id."""
        insert = briefings.insert().values(
            dataset_id=dataset_id,
            date=date,
            headline=headline,
            author=author,
            created=now(),
            content=gzip.compress(content.encode()),
        )
        try:
            with self._engine.begin() as connection:
                return connection.execute(insert.returning(briefings.c.id)).scalar_one()
        except sa.exc.IntegrityError as error:
            raise InputError("That data set has been deleted.") from error

    def all(self, dataset_id: int) -> list[BriefingRecord]:
        """Latest date first, then the most recently saved."""
        table = briefings.c
        query = sa.select(*table["id", "dataset_id", "date", "headline", "author", "created"])
        query = query.filter_by(dataset_id=dataset_id).order_by(table.date.desc(), table.id.desc())
        with self._engine.connect() as connection:
            return [BriefingRecord(*row) for row in connection.execute(query)]

    def content(self, briefing_id: int) -> str | None:
        with self._engine.connect() as connection:
            packed = connection.scalar(sa.select(briefings.c.content).filter_by(id=briefing_id))
        return None if packed is None else gzip.decompress(packed).decode()

    def delete(self, briefing_id: int) -> None:
        with self._engine.begin() as connection:
            connection.execute(briefings.delete().filter_by(id=briefing_id))
