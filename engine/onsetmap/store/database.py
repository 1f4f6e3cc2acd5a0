"""Connecting to the database and bringing its schema up to date."""

import os
import sqlite3
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from onsetmap.resources import home_folder

_BUSY_SECONDS = 30


def open_database(url: str | None = None) -> sa.Engine:
    address = _address(url or os.environ.get("DATABASE_URL"))
    if address.get_backend_name() == "sqlite":
        engine = sa.create_engine(address, connect_args={"timeout": _BUSY_SECONDS})
        sa.event.listen(engine, "connect", _prepare_sqlite)
    else:
        engine = sa.create_engine(address, pool_pre_ping=True)
    migrate(engine)
    return engine


def migrate(engine: sa.Engine) -> None:
    config = Config()
    folder = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def _address(url: str | None) -> sa.URL:
    if not url:
        home_folder().mkdir(parents=True, exist_ok=True)
        return sa.URL.create("sqlite", database=str(home_folder() / "onsetmap.db"))
    address = sa.make_url(url)
    if address.drivername in ("postgres", "postgresql"):
        return address.set(drivername="postgresql+psycopg")
    return address


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    # Write-ahead logging lets pages read while a worker stores a large result.
    connection.execute("PRAGMA journal_mode=WAL")
    connection.execute("PRAGMA foreign_keys=ON")
