"""Connecting to the database, and saying plainly why it cannot be used."""

import os
import sqlite3
import time
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from onsetmap.errors import InputError
from onsetmap.resources import home_folder

_BUSY_SECONDS = 30
_KEPT_LOG_BYTES = 64 * 2**20
_POSTGRES_DISK_FULL = "53100"
_SQLITE_PROBLEMS = {
    sqlite3.SQLITE_FULL: "The disk is full. Nothing already stored is lost: free some space and "
    "try again.",
    sqlite3.SQLITE_IOERR: "The disk could not be read or written, and may be full. Check it and "
    "try again.",
    sqlite3.SQLITE_READONLY: "The store is read-only. Check its folder's permissions.",
    sqlite3.SQLITE_CANTOPEN: "The store cannot be opened. Check its folder's permissions and "
    "free space, or set ONSETMAP_HOME to another.",
    sqlite3.SQLITE_BUSY: "Another program has kept the store locked. Close it and try again.",
    **dict.fromkeys(
        (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT),
        "The store is damaged. Move the onsetmap.db files aside, then run `onsetmap restore` on "
        "a backup.",
    ),
}


class StoreError(InputError):
    """The database cannot be used just now. What was asked of it did not happen."""


class StoreUnreachable(StoreError):
    """The connection failed, which often passes."""


def connect(url: str | None = None) -> sa.Engine:
    """An engine whose errors never quote the values being stored."""
    address = _address(url or os.environ.get("DATABASE_URL"))
    if address.get_backend_name() == "sqlite":
        engine = sa.create_engine(
            address, hide_parameters=True, connect_args={"timeout": _BUSY_SECONDS}
        )
        sa.event.listen(engine, "connect", _prepare_sqlite)
    else:
        engine = sa.create_engine(
            address, hide_parameters=True, pool_pre_ping=True, connect_args={"connect_timeout": 10}
        )
        sa.event.listen(engine, "before_cursor_execute", _choose_format, named=True)
    sa.event.listen(engine, "handle_error", _explain)
    return engine


def is_sqlite(database: sa.Engine | sa.Connection) -> bool:
    return database.dialect.name == "sqlite"


def _address(url: str | None) -> sa.URL:
    if not url:
        return sa.URL.create("sqlite", database=str(_private_home() / "onsetmap.db"))
    try:
        address = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        address = None
    if address is None or address.get_backend_name() not in ("postgres", "postgresql", "sqlite"):
        raise InputError("Write DATABASE_URL like postgresql://USER:PASSWORD@HOST:5432/NAME.")
    if address.get_backend_name() == "sqlite":
        if address.database in (None, "", ":memory:"):
            raise InputError("A SQLite DATABASE_URL must name a file, for workers to share.")
        return address
    return address.set(drivername="postgresql+psycopg")


def _private_home() -> Path:
    home = home_folder().absolute()
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(
            f"Cannot make the folder {home}: {error.strerror}. Set ONSETMAP_HOME to another."
        ) from error
    return home


def _choose_format(cursor: Any, context: Any, **_others: object) -> None:
    """PostgreSQL sends bytes as hexadecimal text, unless a query has the option `in_binary`."""
    if context.execution_options.get("in_binary"):
        from psycopg.pq import Format

        cursor.format = Format.BINARY


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    _use_write_ahead_log(connection)
    connection.execute("PRAGMA synchronous=FULL")
    connection.execute("PRAGMA foreign_keys=ON")
    # An upload may hold names, which must not linger in free pages.
    connection.execute("PRAGMA secure_delete=ON")
    connection.execute(f"PRAGMA journal_size_limit={_KEPT_LOG_BYTES}")


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """It lets pages read while a worker writes. SQLite's own waiting does not cover the switch."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            # Only an empty file can be told to give the room of what is deleted back to the disk.
            if connection.execute("PRAGMA page_count").fetchall() == [(0,)]:
                connection.execute("PRAGMA auto_vacuum=FULL")
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _explain(context: sa.engine.ExceptionContext) -> StoreError | None:
    error = context.original_exception
    if context.is_pre_ping:
        return None
    if isinstance(error, sqlite3.Error):
        problem = _SQLITE_PROBLEMS.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        return StoreError(problem) if problem else None
    if getattr(error, "sqlstate", None) == _POSTGRES_DISK_FULL:
        return StoreError(_SQLITE_PROBLEMS[sqlite3.SQLITE_FULL])
    if isinstance(context.sqlalchemy_exception, sa.exc.OperationalError):
        reason = str(error).partition("\n")[0]
        return StoreUnreachable(f"The database is not available: {reason}. Check DATABASE_URL.")
    return None
