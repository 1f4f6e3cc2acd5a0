"""Storing each day's counts and results without storing their whole history again.

A series is a data set's counts, or one watched model's results. Its newest version is stored as a
change from the last whole one, so it is always quick to read. The version before it is then
rewritten as a change from the newest, which keeps only what the newest has revised. Now and then
the newest is stored whole, and the last whole one is rewritten too.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from onsetmap.data.archive import Archive
from onsetmap.errors import InputError
from onsetmap.store.deltas.bundles import MAIN, Bytes, bundled
from onsetmap.store.deltas.chains import (
    Known,
    add_link,
    drop_unused,
    links,
    newest_link,
    rewrite,
    versions_of,
)
from onsetmap.store.deltas.changes import as_stored, change_from
from onsetmap.store.deltas.differences import DAMAGED, difference, rebuilt_archive
from onsetmap.store.deltas.pieces import add_rest, first_piece, read_whole
from onsetmap.store.schema import bases, results, snapshots

__all__ = ["Known", "Packed", "drop_unused", "keep_working", "pack", "unpack", "whole"]

# What one part adds to its series: itself, its working arrays, and earlier versions by their bases.
Changes = Mapping[str, Bytes]
_OWN, _WORKING = "own", "working"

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


class NextVersion:
    """How the next version of a series will be stored. Each part can be packed by another process.

    Attributes:
        after: The link that was the newest when this was planned.
        reference_id: The whole version that it is a change from, unless it is whole itself.
    """

    def __init__(self, known: Known, series: dict[str, Any], parts: Collection[str]) -> None:
        """With no `series`, its parts can be packed and read back, but not stored."""
        self.known, self.series = known, series
        with known.engine.connect() as connection:
            self.after = after = newest_link(connection, series) if series else None
        self.reference_id: int | None = None
        self._rewritten: list[int] = []
        self._last_working: int | None = None
        if after is None:
            return
        whole_id = after.reference_id or after.base_id
        old, new = set(known.parts(whole_id)), set(parts)
        if old == new and after.age + 1 < VERSIONS_TO_A_BASE:
            self.reference_id = whole_id
        # A version of another form has too little in common with this one, and stays as it is.
        if old == new or {MAIN} < old < new:
            self._rewritten = sorted({after.base_id, whole_id} - {self.reference_id})
            self._last_working = after.working_id

    def changes(self, part: str, archive: Archive, working: Archive | None = None) -> Changes:
        """Slow, so best done before any lock is taken."""
        known, archive = self.known, as_stored(archive)
        last_whole = known.read(self.reference_id, part, keep=True)
        found = {_OWN: change_from(last_whole, archive, lasting=last_whole is None)}
        for base_id in self._rewritten:
            if earlier := known.read(base_id, part, keep=True):
                found[str(base_id)] = change_from(archive, earlier)
        if working is not None:
            found[_WORKING] = change_from(None, working := as_stored(working), lasting=False)
            if earlier := known.read(self._last_working, part):
                found[str(self._last_working)] = change_from(working, earlier, lasting=False)
        known.forget(part)
        return found

    def archive(self, part: str, changes: Changes) -> Archive:
        """What `changes` was given."""
        own = self.known.changed(self.reference_id, part, changes[_OWN])
        if _WORKING not in changes:
            return own
        return _with_working(own, self.known.changed(None, part, changes[_WORKING]))

    def packed(self, parts: Mapping[str, Changes]) -> Packed:
        return _Next(b"", self, parts)


@dataclass(frozen=True)
class _Next(Packed):
    """The next version of a series. Its own row holds nothing but the way to its base."""

    plan: NextVersion
    parts: Mapping[str, Changes]

    def insert(self, connection: sa.Connection, table: sa.Table, **columns: Any) -> int:
        series, after, reference_id = self.plan.series, self.plan.after, self.plan.reference_id
        newest, rows = newest_link(connection, series), dict[str, dict[str, Bytes]]()
        for part, changes in self.parts.items():
            for row, change in changes.items():
                rows.setdefault(row, {})[part] = change
        own, working = rows.pop(_OWN), rows.pop(_WORKING, None)
        if (newest and newest.base_id) != (after and after.base_id):
            # Another version came first, so this one's reference may be gone.
            archives = ((p, self.plan.known.changed(reference_id, p, own[p])) for p in own)
            own = {part: change_from(None, archive) for part, archive in archives}
            reference_id, rows, after = None, {}, None
        link = {"reference_id": reference_id, "age": after.age + 1 if after and reference_id else 0}
        if working:
            link["working_kept"] = kept = newest.working_kept if newest else _WORKING_KEPT
            older = versions_of(series).with_only_columns(links.c.base_id).offset(kept - 1)
            spent = links.c.base_id.in_(older.correlate(None)), links.c.working_id.is_not(None)
            connection.execute(links.update().where(*spent).values(working_id=None))
            link["working_id"] = working_id = add_link(connection, series, bundled(working))
            if after and (last := rows.pop(str(after.working_id), None)):
                rewrite(connection, after.working_id, bundled(last), working_id)
        base_id = add_link(connection, series, bundled(own), **link)
        for earlier, changes in rows.items():
            rewrite(connection, int(earlier), bundled(changes), base_id)
        key = super().insert(connection, table, base_id=base_id, **columns)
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
    working: Archive | None = None,
) -> Packed:
    """The next version of a series, in one part."""
    series = {"dataset_id": dataset_id, "watch_id": watch_id}
    plan = NextVersion(known or Known(engine), series, [MAIN])
    return plan.packed({MAIN: plan.changes(MAIN, archive, working)})


def unpack(
    engine: sa.Engine, table: sa.Table, which: sa.ColumnElement[bool], known: Known | None = None
) -> Archive | None:
    """The main part of a row of `snapshots` or `results`, if there is such a row."""
    read = reader(engine, table, which, known)
    return read(MAIN) if read else None


def reader(
    engine: sa.Engine, table: sa.Table, which: sa.ColumnElement[bool], known: Known | None = None
) -> Callable[[str], Archive] | None:
    """Fetch a row of `snapshots` or `results`. A part is rebuilt only when it is asked for.

    Args:
        known: It keeps what packing the next version will need. The arrays are then read-only.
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
                what = "The stored data set" if table is snapshots else "The stored result"
                archive = rebuilt_archive(content, base, what)
                return lambda _part: archive
    keep, versions = known is not None, known or Known(engine)
    if row is None or not versions.parts(row.base_id):
        return None
    versions.parts(row.working_id)

    def read(part: str) -> Archive:
        if keep:
            versions.read(row.reference_id, part, keep)
        if (archive := versions.read(row.base_id, part, keep)) is None:
            raise InputError(DAMAGED)
        return _with_working(archive, versions.read(row.working_id, part, keep) or Archive())

    return read


def _with_working(archive: Archive, working: Archive) -> Archive:
    return Archive(archive.facts, archive.arrays | working.arrays, archive.tables | working.tables)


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
