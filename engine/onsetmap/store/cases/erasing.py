"""Erasing a feed's kept values, from the tables and from the files beneath them."""

import time
from collections.abc import Callable

import sqlalchemy as sa

from onsetmap.store.database import is_sqlite
from onsetmap.store.datasets import lock_dataset
from onsetmap.store.schema import case_blocks, case_values, datasets, deliveries, snapshots, uploads

_WAIT_SECONDS = 30
_AGAIN = "Run `onsetmap erase` again when it has finished."
_NOT_PERMITTED = "42501"
_OLDER_READERS = sa.text(
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
    "AND pid <> pg_backend_pid() AND backend_type IS DISTINCT FROM 'autovacuum worker' "
    "AND age(backend_xmin) > age(CAST(:erased AS xid))"
)
_FILES = sa.text("SELECT pg_relation_filenode('case_values'), pg_relation_filenode('upload_parts')")


def erase(engine: sa.Engine, dataset_id: int) -> list[str]:
    """Returns a warning for each place in the database's files that could not be cleared."""
    blocks = sa.select(case_blocks.c.id).join(snapshots).filter_by(dataset_id=dataset_id)
    with engine.begin() as connection:
        lock_dataset(connection, dataset_id)
        connection.execute(case_values.delete().where(case_values.c.block_id.in_(blocks)))
        # A file that is waiting on the Data page does not say which data set it is for.
        connection.execute(uploads.delete())
        _stop_keeping(connection, dataset_id)
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        return _clear_sqlite(connection) if is_sqlite(engine) else _clear_postgres(connection)


def _stop_keeping(connection: sa.Connection, dataset_id: int) -> None:
    """Or the next export, or an undo to earlier options, would bring the values back."""
    own = datasets.c.id == dataset_id
    options = connection.execute(sa.select(datasets.c.read_options).where(own)).scalar_one()
    options.pop("keep", None)
    connection.execute(datasets.update().where(own).values(read_options=options))
    files = sa.select(deliveries.c.id, deliveries.c.facts).filter_by(dataset_id=dataset_id)
    for delivery_id, facts in connection.execute(files).all():
        if (facts or {}).get("options_before", {}).pop("keep", None) is not None:
            connection.execute(deliveries.update().filter_by(id=delivery_id).values(facts=facts))


def _clear_sqlite(connection: sa.Connection) -> list[str]:
    """Deleted pages are overwritten with zeros, but the log has their old content."""
    checkpoint = "PRAGMA wal_checkpoint(TRUNCATE)"
    if _comes_true(lambda: not connection.exec_driver_sql(checkpoint).one()[0]):
        return []
    return [f"Another program is reading the store, so its files still hold the values. {_AGAIN}"]


def _clear_postgres(connection: sa.Connection) -> list[str]:
    """A deleted row stays in its table's file until that is rewritten, and in the log."""
    erased = {"erased": str(connection.scalar(sa.text("SELECT txid_current() % 4294967296")))}
    # A transaction that began before the deletion may still read the rows, so they would be copied.
    if not _comes_true(lambda: not connection.scalar(_OLDER_READERS, erased)):
        return [f"A long query is running, so the tables' files still hold the values. {_AGAIN}"]
    before = connection.execute(_FILES).one()
    connection.exec_driver_sql("VACUUM FULL case_values, upload_parts")
    if {*before} & {*connection.execute(_FILES).one()}:
        return ["Ask the tables' owner to run VACUUM FULL case_values, upload_parts."]
    try:
        _overwrite_log(connection)
    except sa.exc.DBAPIError as error:
        if getattr(error.orig, "sqlstate", None) != _NOT_PERMITTED:
            raise
        return [
            "PostgreSQL's write-ahead log may hold the values until the server reuses it. Only a "
            "superuser can clear it at once, by running this command."
        ]
    return []


def _overwrite_log(connection: sa.Connection) -> None:
    """PostgreSQL keeps old log files for reuse. Each is filled with zeros as it is passed over."""
    switch = ("SELECT pg_logical_emit_message(true, 'onsetmap', '')", "SELECT pg_switch_wal()")
    for statement in (*switch, "CHECKPOINT"):
        connection.exec_driver_sql(statement)
    for _ in range(connection.exec_driver_sql("SELECT count(*) FROM pg_ls_waldir()").scalar_one()):
        for statement in switch:
            connection.exec_driver_sql(statement)
    connection.exec_driver_sql("CHECKPOINT")


def _comes_true(test: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _WAIT_SECONDS
    while not test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True
