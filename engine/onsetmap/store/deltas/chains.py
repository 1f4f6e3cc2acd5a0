"""The rows that hold a series of versions, each as its change from another or whole.

A row of `bases` always stands for the same version, though it may be rewritten as a change from a
later one. So a reader may follow a chain while it is being rewritten.

A version may be a bundle of parts. Each is then a change from the reference's part of that name.
"""

import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from onsetmap.data.archive import Archive
from onsetmap.errors import InputError
from onsetmap.store.deltas.bundles import MAIN, Bytes, unbundled
from onsetmap.store.deltas.changes import InMemory, Version
from onsetmap.store.deltas.differences import DAMAGED
from onsetmap.store.deltas.pieces import add_rest, first_piece, read_whole
from onsetmap.store.schema import bases, belongs_to, metadata, pieces, results, snapshots


def _base(name: str, on_delete: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, sa.ForeignKey("bases.id", ondelete=on_delete), index=True)


# A base with no link was stored by an earlier release, in the form of `differences.py`.
links = sa.Table(
    "base_links",
    metadata,
    belongs_to("base_id", "bases", primary_key=True),
    _base("reference_id", "CASCADE"),
    # What a result holds only while it is among the newest, and how many of those the series keeps.
    _base("working_id", "SET NULL"),
    sa.Column("working_kept", sa.Integer),
    # How many versions have come since one was stored whole. A working part has no age.
    sa.Column("age", sa.Integer),
)


class Known:
    """The stored versions that one piece of work has fetched, so that it fetches none twice."""

    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine
        self._changes: dict[int, tuple[dict[str, Bytes], int | None]] = {}
        self._kept: dict[tuple[int, str], Archive] = {}

    def parts(self, base_id: int | None) -> Collection[str]:
        """The names of a version's parts. There are none if it has been deleted."""
        if base_id and base_id not in self._changes:
            with self.engine.connect() as connection, _naming_damage():
                self._fetch(connection, base_id)
        return self._changes[base_id][0].keys() if base_id in self._changes else ()

    def read(self, base_id: int | None, part: str = MAIN, keep: bool = False) -> Archive | None:
        """With `keep`, it is not rebuilt again until `forget`, and its arrays are read-only."""
        if not base_id or part not in self.parts(base_id):
            return None
        with _naming_damage():
            version = self._version(base_id, part)
            assert version
            if not keep:
                return version.archive()
            self._kept[base_id, part] = version.archive()
        return InMemory(self._kept[base_id, part]).archive()

    def changed(self, base_id: int | None, part: str, change: Bytes) -> Archive:
        """What a change that is not yet stored makes of a part."""
        reference = self._version(base_id, part) if self.parts(base_id) else None
        return Version(change, reference).archive()

    def forget(self, part: str) -> None:
        self._kept = {key: archive for key, archive in self._kept.items() if key[1] != part}

    def _version(self, base_id: int | None, part: str) -> Version | InMemory | None:
        if base_id is None or part not in self._changes[base_id][0]:
            return None
        if archive := self._kept.get((base_id, part)):
            return InMemory(archive)
        changes, reference_id = self._changes[base_id]
        return Version(changes[part], self._version(reference_id, part))

    def _fetch(self, connection: sa.Connection, base_id: int) -> None:
        """The chain is followed only as far as a known version."""
        while True:
            found, wanted = {}, base_id
            while link := connection.execute(sa.select(links).filter_by(base_id=wanted)).first():
                # It is read only if it is still a change from that reference.
                same = sa.exists().where(
                    links.c.base_id == wanted, links.c.reference_id == link.reference_id
                )
                change = read_whole(connection, bases.c.content, (bases.c.id == wanted) & same)
                if change is None:
                    break
                found[wanted] = unbundled(change), link.reference_id
                if (wanted := link.reference_id) is None or wanted in self._changes:
                    self._changes |= found
                    return
            if link is None and not found:
                return


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, OSError, ValueError) as error:
        raise InputError(DAMAGED) from error


def newest_link(connection: sa.Connection, series: dict[str, Any]) -> sa.Row[Any] | None:
    return connection.execute(versions_of(series).limit(1)).first()


def versions_of(series: dict[str, Any]) -> sa.Select:
    """Their links, newest first."""
    own = sa.select(bases.c.id).filter_by(**series)
    query = sa.select(links).where(links.c.base_id.in_(own), links.c.age.is_not(None))
    return query.order_by(links.c.base_id.desc())


def add_link(connection: sa.Connection, series: dict[str, Any], change: bytes, **link: Any) -> int:
    insert = bases.insert().values(content=first_piece(change), **series)
    base_id: int = connection.execute(insert.returning(bases.c.id)).scalar_one()
    add_rest(connection, bases, base_id, change)
    connection.execute(links.insert().values(base_id=base_id, **link))
    return base_id


def rewrite(connection: sa.Connection, base_id: int, change: bytes, reference_id: int) -> None:
    update = bases.update().filter_by(id=base_id).values(content=first_piece(change))
    if connection.execute(update).rowcount:
        connection.execute(pieces.delete().filter_by(bases=base_id))
        add_rest(connection, bases, base_id, change)
        connection.execute(
            links.update().filter_by(base_id=base_id).values(reference_id=reference_id)
        )


def drop_unused(connection: sa.Connection, series: dict[str, Any] | None = None) -> None:
    """Delete what no stored version needs. The newest stays, as a worker may be packing on it."""
    own = bases.alias()
    newest = sa.select(sa.func.max(own.c.id)).join(links, links.c.base_id == own.c.id)
    newest = newest.where(links.c.age.is_not(None)).group_by(own.c.dataset_id, own.c.watch_id)
    uses = results.c.base_id, snapshots.c.base_id, links.c.reference_id, links.c.working_id
    unused = [bases.c.id.not_in(newest), *(~sa.exists().where(use == bases.c.id) for use in uses)]
    while connection.execute(bases.delete().filter_by(**series or {}).where(*unused)).rowcount:
        pass
