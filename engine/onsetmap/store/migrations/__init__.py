"""Alembic migrations, run when a store is opened."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import sqlalchemy as sa

from onsetmap.errors import InputError
from onsetmap.store.database import is_sqlite

_FOLDER = Path(__file__).parent
_POSTGRES_LOCK = int.from_bytes(b"onsetmap")


def migrate(engine: sa.Engine) -> None:
    """Bring the schema up to date, wholly or not at all. Several processes may try at once."""
    with engine.connect() as connection:
        revision = revision_of(connection)
    require_known_revision(revision, "This store")
    if revision != known_revisions()[-1]:
        with schema_change(engine) as connection:
            upgrade(connection)


@contextmanager
def schema_change(engine: sa.Engine) -> Iterator[sa.Connection]:
    """One transaction, which no other change of schema can overlap."""
    with engine.connect() as connection:
        try:
            if is_sqlite(engine):
                # SQLite alters a table by copying and dropping it, which must not cascade.
                connection.exec_driver_sql("PRAGMA foreign_keys=OFF")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_POSTGRES_LOCK)))
            yield connection
            connection.commit()
        finally:
            connection.invalidate()


def upgrade(connection: sa.Connection, revision: str = "head") -> None:
    # Importing Alembic would slow the start of every process.
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
    config.attributes["connection"] = connection
    command.upgrade(config, revision)


def revision_of(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))


@cache
def known_revisions() -> list[str]:
    """Oldest first. Each script is named after its revision."""
    return sorted(path.name[1:5] for path in _FOLDER.glob("versions/v[0-9]*.py"))


def require_known_revision(revision: str | None, what: str) -> None:
    known = known_revisions()
    if revision is not None and revision not in known:
        raise InputError(
            f"{what} was written by a newer onsetmap (schema {revision}; this one reads up to "
            f"{known[-1]}). Nothing was changed. Upgrade onsetmap to open it."
        )
