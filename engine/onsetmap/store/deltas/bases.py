"""Storing each day's counts and results without storing their whole history again.

A series is a data set's counts, or one watched model's results. Now and then a version is kept
whole, as a base. Each version is stored as its difference from one base, and so depends on no other
version: any can be deleted.
"""

import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from onsetmap.errors import InputError
from onsetmap.store.deltas.differences import difference, rebuilt
from onsetmap.store.schema import bases, results, snapshots

# Differences grow by a period each time. With a year or two of history, this takes least room.
VERSIONS_TO_A_BASE = 30


@dataclass(frozen=True)
class Packed:
    """A version that is ready to store. `new_base` is the base to add, if it needs one."""

    content: bytes
    base_id: int | None = None
    new_base: dict[str, Any] | None = None

    def columns(self, connection: sa.Connection) -> dict[str, Any]:
        """Its `content` and `base_id`, for a row that is inserted in the same transaction."""
        base_id = self.base_id
        if self.new_base:
            base_id = connection.scalar(bases.insert().values(self.new_base).returning(bases.c.id))
        return {"content": self.content, "base_id": base_id}


def pack(engine: sa.Engine, content: bytes, dataset_id: int, watch_id: int | None = None) -> Packed:
    """The next version of a series. Slow, so best done before any lock is taken."""
    series = {"dataset_id": dataset_id, "watch_id": watch_id}
    table = snapshots if watch_id is None else results
    uses = sa.select(sa.func.count()).where(table.c.base_id == bases.c.id).scalar_subquery()
    newest = sa.select(sa.func.max(bases.c.id)).filter_by(**series).correlate(None)
    query = sa.select(bases.c.id, bases.c.content).where(
        bases.c.id == newest.scalar_subquery(), uses < VERSIONS_TO_A_BASE
    )
    with engine.connect() as connection:
        base = connection.execute(query).first()
    if base is None:
        return Packed(difference(content, content), new_base=series | {"content": content})
    return Packed(difference(content, base.content), base.id)


def unpack(engine: sa.Engine, table: sa.Table, which: sa.ColumnElement[bool]) -> bytes | None:
    """The whole content of a row of `snapshots` or `results`, if there is such a row."""
    query = sa.select(table.c.content, bases.c.content.label("base")).where(which)
    with engine.connect() as connection:
        row = connection.execute(query.select_from(table.outerjoin(bases))).first()
    if row is None or row.base is None:
        return None if row is None else row.content
    try:
        return rebuilt(row.content, row.base)
    except (zipfile.BadZipFile, zlib.error, KeyError) as error:
        raise InputError("What was stored is damaged. Restore a backup.") from error


def drop_unused(connection: sa.Connection) -> None:
    """The newest of each series stays, since a worker may be packing against it."""
    later = bases.alias()
    is_superseded = sa.exists().where(later.c.watch_id == bases.c.watch_id, later.c.id > bases.c.id)
    is_used = sa.exists().where(results.c.base_id == bases.c.id)
    connection.execute(bases.delete().where(is_superseded, ~is_used))
