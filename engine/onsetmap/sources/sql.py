"""Running a query without letting it change anything."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from onsetmap.data.reading.files.json_tables import as_csv
from onsetmap.data.reading.files.table import cell_text
from onsetmap.errors import InputError
from onsetmap.sources.limits import Allowance
from onsetmap.sources.origins import Query, secret
from onsetmap.sources.redaction import redacted

_ROWS_AT_ONCE = 2000
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
    "sqlite": "PRAGMA query_only = ON",
}
_WRITES = re.compile(
    r"(?i)\b(insert|update|delete|merge|into|create|alter|drop|truncate|grant|revoke|deny"
    r"|exec|execute|call|commit)\b"
)
# PostgreSQL's messages of these classes speak of the query or the server, and quote no row.
_SAFE_STATES = ("08", "0A", "25", "28", "3D", "3F", "40", "42", "53", "55", "57")


def fetch_query(query: Query, allowance: Allowance) -> bytes:
    """The query's rows as CSV, or nothing if it has none."""
    url = _database_url(query.variable)
    statement = _reading_only(query, url.get_backend_name())
    is_connected = False
    try:
        with _engine(url, query.variable).connect() as connection:
            is_connected = True
            # The transaction is never committed.
            header, *parts = _read(connection, statement, allowance)
    except sa.exc.SQLAlchemyError as error:
        cause = getattr(error, "orig", None) or error
        state = str(getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None) or "")
        if state == "57014" and allowance.seconds_left < 1:
            raise allowance.out_of_time() from None
        reason = _reason(cause, state, url, is_connected)
        # The cause is dropped, since a traceback could quote it.
        raise InputError(reason) from None
    return b"".join([header, *parts]) if parts else b""


def _database_url(variable: str) -> sa.URL:
    text = secret(variable)
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(
            f"{variable} must hold a URL like postgresql://USER:PASSWORD@HOST:5432/NAME."
        ) from None
    is_bare = url.drivername in ("postgres", "postgresql")
    return url.set(drivername="postgresql+psycopg") if is_bare else url


def _engine(url: sa.URL, variable: str) -> sa.Engine:
    if url.get_backend_name() == "sqlite":
        # Opened in the usual way, a mistyped path would become a new, empty database.
        file = f"{Path(url.database or '').absolute().as_uri()}?mode=ro"
        return sa.create_engine(
            "sqlite://", creator=lambda: sqlite3.connect(file, uri=True), poolclass=sa.NullPool
        )
    try:
        return sa.create_engine(url, poolclass=sa.NullPool)
    except ImportError as error:
        raise InputError(f"Install the database's driver, {error.name}, with pip.") from None
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"SQLAlchemy does not know the kind of database in {variable}.") from None


def _reading_only(query: Query, backend: str) -> str:
    statement = query.statement()
    if backend not in _READ_ONLY and (word := _WRITES.search(query.code)):
        raise InputError(f"The query must only read, but it has the word {word[0].upper()}.")
    return statement


def _read(connection: sa.Connection, statement: str, allowance: Allowance) -> Iterator[bytes]:
    if opening := _READ_ONLY.get(connection.dialect.name):
        connection.exec_driver_sql(opening)
    if connection.dialect.name == "postgresql":
        # The server would otherwise go on with a query that has been given up here.
        milliseconds = min(max(int(allowance.seconds_left * 1000), 1), 2**31 - 1)
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {milliseconds}")
    options = {"no_parameters": True, "stream_results": True}
    with closing(connection.exec_driver_sql(statement, execution_options=options)) as result:
        yield as_csv([result.keys()])
        for rows in result.partitions(_ROWS_AT_ONCE):
            allowance.spend(len(part := as_csv(map(_text, row) for row in rows)))
            yield part


def _text(value: Any) -> str:
    if value is None or isinstance(value, bytes | memoryview):
        return ""
    if isinstance(value, Decimal) and value.is_finite() and value == int(value):
        return str(int(value))
    return cell_text(float(value) if isinstance(value, Decimal) else value)


def _reason(cause: BaseException, state: str, url: sa.URL, is_connected: bool) -> str:
    """A fault in the data, such as a failed cast, is named without the value that caused it."""
    options = (text for values in url.normalized_query.values() for text in values)
    # A password with a bare @ ends up partly in the host.
    hidden = [url.password, url.username, url.host, *(url.host or "").split("@"), *options]
    message = redacted(str(cause), hidden)
    if not is_connected:
        return f"The database could not be opened: {message}"
    is_about_the_query = isinstance(cause, sqlite3.Error) and re.search(
        r"no such|syntax|readonly|locked|not a database|ambiguous", message
    )
    if is_about_the_query or state.startswith(_SAFE_STATES):
        return f"The query failed: {message}"
    return (
        f"The query failed with {type(cause).__name__}. Run it in the database's own client to "
        "see why."
    )
