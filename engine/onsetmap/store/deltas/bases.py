"""Storing each day's counts and results without storing their whole history again.

A series is a data set's counts, or one watched model's results. Its newest version is stored as a
change from the last whole one, so it is always quick to read. The version before it is then
rewritten as a change from the newest, which keeps only what the newest has revised. Now and then
the newest is stored whole, and the last whole one is rewritten too.
"""

import zipfile
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from onsetmap.data.archive import Archive
from onsetmap.errors import InputError
from onsetmap.results.archive import split_working
from onsetmap.store.deltas.chains import (
    Known,
    add_link,
    drop_unused,
    links,
    newest_link,
    read_version,
    rewrite,
    versions_of,
)
from onsetmap.store.deltas.changes import InMemory, as_stored, change_from
from onsetmap.store.deltas.differences import DAMAGED, difference, rebuilt_archive
from onsetmap.store.deltas.pieces import add_rest, first_piece, read_whole
from onsetmap.store.schema import bases, results, snapshots

__all__ = ["Known", "Packed", "drop_unused", "keep_working", "pack", "unpack", "whole"]

# Reading an old version takes up to this many changes, and one for each whole version since.
VERSIONS_TO_A_BASE = 30
# The newest result's state serves the next morning, and the one before it a corrected file.
_WORKING_KEPT = 2


@dataclass(frozen=True)
class Packed:
    """A version that stands alone, ready to store."""

    content: bytes

    def insert(self, connection: sa.Connection, table: sa.Table, **columns: Any) -> int:
        """Add it to `snapshots` or `results`, and return the row's key."""
        insert = table.insert().values(content=first_piece(self.content), **columns)
        key: int = connection.execute(insert.returning(*table.primary_key)).scalar_one()
        add_rest(connection, table, key, self.content)
        return key


@dataclass(frozen=True)
class _Next(Packed):
    """The next version of a series. Its own row holds nothing but the way to its base.

    Attributes:
        after: The link that was the newest when this was packed.
        rewritten: Earlier versions as changes from this one, by their bases.
        working: Its working part, and the last one as a change from that.
    """

    series: dict[str, Any]
    archive: Archive
    after: sa.Row[Any] | None
    reference_id: int | None
    rewritten: dict[int, bytes]
    working: list[bytes] = field(default_factory=list)

    def insert(self, connection: sa.Connection, table: sa.Table, **columns: Any) -> int:
        series, after, newest = self.series, self.after, newest_link(connection, self.series)
        content, reference_id, rewritten = self.content, self.reference_id, self.rewritten
        if (newest and newest.base_id) != (after and after.base_id):
            # Another version came first, so this one's reference may be gone.
            content, reference_id, rewritten, after = (
                change_from(None, self.archive),
                None,
                {},
                None,
            )
        link = {"reference_id": reference_id, "age": after.age + 1 if after and reference_id else 0}
        if self.working:
            link["working_kept"] = kept = newest.working_kept if newest else _WORKING_KEPT
            older = versions_of(series).with_only_columns(links.c.base_id).offset(kept - 1)
            spent = links.c.base_id.in_(older.correlate(None)), links.c.working_id.is_not(None)
            connection.execute(links.update().where(*spent).values(working_id=None))
            link["working_id"] = working_id = add_link(connection, series, self.working[0])
            if after and self.working[1:]:
                rewrite(connection, after.working_id, self.working[1], working_id)
        base_id = add_link(connection, series, content, **link)
        for earlier, change in rewritten.items():
            rewrite(connection, earlier, change, base_id)
        key = Packed(b"").insert(connection, table, base_id=base_id, **columns)
        drop_unused(connection, series)
        return key


def whole(archive: Archive) -> Packed:
    """A version that stands alone."""
    return Packed(difference(archive.members()))


def pack(
    engine: sa.Engine,
    archive: Archive,
    dataset_id: int,
    watch_id: int | None = None,
    known: Known | None = None,
) -> Packed:
    """The next version of a series. Slow, so best done before any lock is taken."""
    series, working = {"dataset_id": dataset_id, "watch_id": watch_id}, []
    known = {} if known is None else known
    with engine.connect() as connection:
        after = newest_link(connection, series)
    if watch_id is not None:
        archive, part = split_working(archive)
        working = [change_from(None, part := as_stored(part))]
        if after and after.working_id and (last := _read(engine, after.working_id, known)):
            working.append(change_from(part, last, by_rows=False))
    archive, rewritten = as_stored(archive), dict[int, bytes]()
    whole_id = after and (after.reference_id or after.base_id)
    last_whole = whole_id and _read(engine, whole_id, known)
    if after and after.reference_id and (last := _read(engine, after.base_id, known)):
        rewritten[after.base_id] = change_from(archive, last)
    if after and whole_id and last_whole:
        if after.age + 1 < VERSIONS_TO_A_BASE:
            change = change_from(last_whole, archive)
            return _Next(change, series, archive, after, whole_id, rewritten, working)
        rewritten[whole_id] = change_from(archive, last_whole)
    return _Next(change_from(None, archive), series, archive, after, None, rewritten, working)


def unpack(
    engine: sa.Engine, table: sa.Table, which: sa.ColumnElement[bool], known: Known | None = None
) -> Archive | None:
    """The whole content of a row of `snapshots` or `results`, if there is such a row.

    Args:
        known: It gains what `pack` will need for the next version. The arrays are then read-only.
    """
    query = sa.select(table.c.base_id, *links.c["age", "reference_id", "working_id"])
    query = query.select_from(table)
    query = query.outerjoin(links, links.c.base_id == table.c.base_id).where(which)
    with engine.connect() as connection:
        while (row := connection.execute(query).first()) and row.age is None:
            # An interim result may give way to the final one, which has a base, between the reads.
            unchanged = which & (table.c.base_id == row.base_id)
            base = row.base_id and read_whole(
                connection, bases.c.content, bases.c.id == row.base_id
            )
            if (content := read_whole(connection, table.c.content, unchanged)) is not None:
                break
    if row is None:
        return None
    if row.age is None:
        assert content is not None
        what = "The stored data set" if table is snapshots else "The stored result"
        return rebuilt_archive(content, base, what)
    if known is not None and row.reference_id:
        _read(engine, row.reference_id, known)
    archive = _read(engine, row.base_id, known)
    working = row.working_id and _read(engine, row.working_id, known)
    if archive and working:
        archive.arrays |= working.arrays
        archive.tables |= working.tables
    return archive


def keep_working(engine: sa.Engine, dataset_id: int, watch_id: int, run_id: int) -> bool:
    """Whether a run still has its state. From now on, runs that are twice as far back keep theirs.

    A feed whose reports are dated a few days before they arrive carries on from such a run.
    """
    with engine.begin() as connection:
        own = connection.scalar(sa.select(results.c.base_id).filter_by(run_id=run_id))
        query = versions_of({"dataset_id": dataset_id, "watch_id": watch_id})
        since = connection.execute(query.where(links.c.base_id >= (own or 0))).all()
        if not since or since[-1].base_id != own:
            return True
        if 2 * len(since) > since[0].working_kept:
            newest = links.update().filter_by(base_id=since[0].base_id)
            connection.execute(newest.values(working_kept=2 * len(since)))
        return since[-1].working_id is not None


def _read(engine: sa.Engine, base_id: int, known: Known | None) -> Archive | None:
    if known is None:
        return _rebuilt(engine, base_id, {})
    if base_id not in known and (archive := _rebuilt(engine, base_id, known)):
        known[base_id] = archive
    return InMemory(known[base_id]).archive() if base_id in known else None


def _rebuilt(engine: sa.Engine, base_id: int, known: Known) -> Archive | None:
    try:
        with engine.connect() as connection:
            version = read_version(connection, base_id, known)
        return version.archive() if version else None
    except (zipfile.BadZipFile, KeyError, OSError) as error:
        raise InputError(DAMAGED) from error
