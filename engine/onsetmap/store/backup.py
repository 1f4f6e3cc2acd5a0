"""A whole store as one ZIP file, which either kind of database can read back.

It holds `index.json`, a file of JSON lines for each table, and each binary value as a member.
"""

import datetime as dt
import io
import itertools
import json
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from onsetmap.data.archive import FORMAT_VERSION, require_known_format
from onsetmap.errors import InputError
from onsetmap.store import migrations
from onsetmap.store.database import is_sqlite
from onsetmap.store.schema import metadata, now, tokens, users

# These last only minutes. An upload may hold names.
_NOT_KEPT = ("workers", "sign_in_attempts", "uploads", "upload_parts")
_ROWS_AT_ONCE = 1000


def back_up(engine: sa.Engine, target: Path) -> None:
    """Write the store as it stood at one instant. `target` is replaced only by a whole backup."""
    if target.exists() and not _is_backup(target):
        raise InputError(f"{target} exists and is not a backup. Choose another name.")
    try:
        handle, draft = tempfile.mkstemp(".partial", f".{target.name}.", target.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                with zipfile.ZipFile(file, "w") as members, engine.connect() as connection:
                    _write(connection, members)
                file.flush()
                os.fsync(file.fileno())
            Path(draft).replace(target)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from error


def restore(engine: sa.Engine, source: Path, replace: bool = False, accounts: bool = False) -> bool:
    """Make the store what the backup holds, in one transaction.

    A store that has had users keeps its own, so that no removed user, old password or revoked
    token works again.

    Args:
        accounts: Take the backup's users and tokens even so.

    Returns:
        Whether the store kept its own users and tokens.
    """
    try:
        with zipfile.ZipFile(source) as members:
            index = json.loads(members.read("index.json"))
            require_known_format(index["format_version"], str(source))
            migrations.require_known_revision(index["schema"], str(source))
            with migrations.schema_change(engine) as connection:
                given_out = _last_ids(connection)
                own = _accounts(connection) if given_out.get("users") and not accounts else {}
                _clear(connection, replace)
                migrations.upgrade(connection, index["schema"])
                _read(connection, members, index)
                migrations.upgrade(connection)
                if own:
                    _put_back(connection, own)
                # A webhook's receiver would drop a new alarm that had the id of a discarded one.
                for name, last_id in _last_ids(connection).items():
                    if given_out.get(name, 0) > last_id:
                        _set_last_id(connection, name, given_out[name])
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError) as error:
        raise InputError(
            f"{source} is damaged, or is not an onsetmap backup. Nothing was changed."
        ) from error
    return bool(own)


def _accounts(connection: sa.Connection) -> dict[sa.Table, list[dict[str, Any]]]:
    return {
        table: [row._asdict() for row in connection.execute(table.select())]
        for table in (users, tokens)
    }


def _put_back(connection: sa.Connection, rows: dict[sa.Table, list[dict[str, Any]]]) -> None:
    for table in reversed(rows):
        connection.execute(table.delete())
    for table, own in rows.items():
        if own:
            connection.execute(table.insert(), own)


def _is_backup(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as members:
            return "schema" in json.loads(members.read("index.json"))
    except (OSError, zipfile.BadZipFile, KeyError, ValueError):
        return path.is_file() and path.stat().st_size == 0


def _write(connection: sa.Connection, members: zipfile.ZipFile) -> None:
    if is_sqlite(connection):
        connection.exec_driver_sql("BEGIN")
    else:
        connection.execution_options(isolation_level="REPEATABLE READ")
    numbers, sizes = itertools.count(), {}

    def encoded(value: Any) -> str:
        if isinstance(value, dt.datetime):
            return value.isoformat()
        members.writestr(name := f"content/{next(numbers)}", value)
        return name

    for table in metadata.sorted_tables:
        if table.name in _NOT_KEPT:
            continue
        query = sa.select(table).order_by(*table.primary_key)
        rows = connection.execute(query.execution_options(yield_per=_rows_at_once(table)))
        lines = [json.dumps(row._asdict(), default=encoded) + "\n" for row in rows]
        members.writestr(f"tables/{table.name}.jsonl", "".join(lines), zipfile.ZIP_DEFLATED)
        sizes[table.name] = len(lines)
    index = {
        "format_version": FORMAT_VERSION,
        "schema": migrations.revision_of(connection),
        "made": now().isoformat(timespec="seconds"),
        "rows": sizes,
        "last_ids": _last_ids(connection),
    }
    members.writestr("index.json", json.dumps(index, indent=1))


def _clear(connection: sa.Connection, replace: bool) -> None:
    migrations.require_known_revision(migrations.revision_of(connection), "This store")
    present = _reflected(connection)
    own = [table for table in present if table.name in (*metadata.tables, "alembic_version")]
    for table in own:
        is_kept = table.name not in (*_NOT_KEPT, "alembic_version")
        if is_kept and not replace and connection.scalar(sa.select(sa.exists().select_from(table))):
            raise InputError(
                "The store is not empty. Add --replace to discard what it holds, or set "
                "ONSETMAP_HOME to a new folder."
            )
    for table in reversed(own):
        table.drop(connection)


def _read(connection: sa.Connection, members: zipfile.ZipFile, index: dict[str, Any]) -> None:
    # The backup's tables may be older than the code's.
    for table in _reflected(connection):
        if table.name not in index["rows"]:
            continue
        rows = _rows(members, table)
        while chunk := list(itertools.islice(rows, _rows_at_once(table))):
            connection.execute(table.insert(), chunk)
        if last_id := index["last_ids"].get(table.name):
            _set_last_id(connection, table.name, last_id)


def _rows(members: zipfile.ZipFile, table: sa.Table) -> Iterator[dict[str, Any]]:
    def decoded(name: str, value: Any) -> Any:
        kind = table.c[name].type
        if value is not None and isinstance(kind, sa.DateTime):
            return dt.datetime.fromisoformat(value)
        return members.read(value) if value is not None and _is_binary(kind) else value

    with io.TextIOWrapper(members.open(f"tables/{table.name}.jsonl"), "utf-8") as lines:
        for line in lines:
            yield {name: decoded(name, value) for name, value in json.loads(line).items()}


def _reflected(connection: sa.Connection) -> list[sa.Table]:
    found = sa.MetaData()
    found.reflect(connection)
    return found.sorted_tables


def _is_binary(kind: sa.types.TypeEngine) -> bool:
    return isinstance(kind, sa.LargeBinary)


def _rows_at_once(table: sa.Table) -> int:
    return 1 if any(_is_binary(column.type) for column in table.c) else _ROWS_AT_ONCE


def _last_ids(connection: sa.Connection) -> dict[str, int]:
    """The highest ever given out, so that an old link cannot come to mean something else."""
    if is_sqlite(connection):
        query = "SELECT seq FROM sqlite_sequence WHERE name = :name"
    else:
        query = "SELECT pg_sequence_last_value(pg_get_serial_sequence(:name, 'id')::regclass)"
    present = sa.inspect(connection).get_table_names()
    numbered = (name for name, table in metadata.tables.items() if "id" in table.c)
    return {
        name: connection.scalar(sa.text(query), {"name": name}) or 0
        for name in numbered
        if name in present
    }


def _set_last_id(connection: sa.Connection, name: str, last_id: int) -> None:
    if is_sqlite(connection):
        steps = [
            "DELETE FROM sqlite_sequence WHERE name = :name",
            "INSERT INTO sqlite_sequence VALUES (:name, :id)",
        ]
    else:
        steps = ["SELECT setval(pg_get_serial_sequence(:name, 'id'), :id)"]
    for step in steps:
        connection.execute(sa.text(step), {"name": name, "id": last_id})
