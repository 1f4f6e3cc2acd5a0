"""Storing each day's counts and results without storing their whole history again.

A series is a data set's counts, or one watched model's results. Now and then a version is kept
whole, as a base. Each version is stored as its difference from one base, and so depends on no other
version: any can be deleted.
"""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from onsetmap.data.archive import Archive
from onsetmap.store.deltas.differences import difference, member_count, rebuilt_archive
from onsetmap.store.deltas.pieces import add_rest, first_piece, read_whole
from onsetmap.store.schema import bases, results, snapshots

# Differences grow by a period each time. With a year or two of history, this takes least room.
VERSIONS_TO_A_BASE = 30


@dataclass(frozen=True)
class Packed:
    """A version that is ready to store. `new_base` is the base to add, if it needs one."""

    content: bytes
    base_id: int | None = None
    new_base: dict[str, Any] | None = None

    def insert(self, connection: sa.Connection, table: sa.Table, **columns: Any) -> int:
        """Add it to `snapshots` or `results`, and return the row's key."""
        base_id = self.base_id
        if self.new_base:
            base_id = _insert(connection, bases, **self.new_base)
        return _insert(connection, table, self.content, base_id=base_id, **columns)


def whole(archive: Archive) -> Packed:
    """A version that stands alone."""
    return Packed(difference(archive.members()))


def pack(
    engine: sa.Engine, archive: Archive, dataset_id: int, watch_id: int | None = None
) -> Packed:
    """The next version of a series. Slow, so best done before any lock is taken."""
    series = {"dataset_id": dataset_id, "watch_id": watch_id}
    table, members = snapshots if watch_id is None else results, archive.members()
    uses = sa.select(sa.func.count()).where(table.c.base_id == bases.c.id).scalar_subquery()
    newest = sa.select(sa.func.max(bases.c.id)).filter_by(**series).correlate(None)
    query = sa.select(bases.c.id).where(
        bases.c.id == newest.scalar_subquery(), uses < VERSIONS_TO_A_BASE
    )
    with engine.connect() as connection:
        base_id = connection.scalar(query)
        base = base_id and read_whole(connection, bases.c.content, bases.c.id == base_id)
    # Members are numbered, so one more or less, such as a first triangle, shifts all the rest.
    if not base or member_count(base) != len(members):
        base = difference(members)
        return Packed(difference(members, base), new_base=series | {"content": base})
    return Packed(difference(members, base), base_id)


def unpack(engine: sa.Engine, table: sa.Table, which: sa.ColumnElement[bool]) -> Archive | None:
    """The whole content of a row of `snapshots` or `results`, if there is such a row."""
    with engine.connect() as connection:
        while True:
            if (row := connection.execute(sa.select(table.c.base_id).where(which)).first()) is None:
                return None
            # An interim result may give way to the final one, which has a base, between the reads.
            unchanged = which & (table.c.base_id == row.base_id)
            base = row.base_id and read_whole(
                connection, bases.c.content, bases.c.id == row.base_id
            )
            if (content := read_whole(connection, table.c.content, unchanged)) is not None:
                break
    what = "The stored data set" if table is snapshots else "The stored result"
    return rebuilt_archive(content, base, what)


def _insert(connection: sa.Connection, table: sa.Table, content: bytes, **columns: Any) -> int:
    insert = table.insert().values(content=first_piece(content), **columns)
    key = connection.execute(insert.returning(*table.primary_key)).scalar_one()
    add_rest(connection, table, key, content)
    return key


def drop_unused(connection: sa.Connection) -> None:
    """The newest of each series stays, since a worker may be packing against it."""
    later = bases.alias()
    is_superseded = sa.exists().where(later.c.watch_id == bases.c.watch_id, later.c.id > bases.c.id)
    is_used = sa.exists().where(results.c.base_id == bases.c.id)
    connection.execute(bases.delete().where(is_superseded, ~is_used))
