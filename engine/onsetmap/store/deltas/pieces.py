"""Values of any size. SQLite holds 1 GB in a row, and PostgreSQL gives back only 512 MB.

A row keeps the first piece of its value, and the table `pieces` keeps the rest.
"""

import sqlalchemy as sa

from onsetmap.store.schema import pieces

PIECE_BYTES = 8 * 2**20


def first_piece(content: bytes) -> bytes:
    return content[:PIECE_BYTES]


def add_rest(connection: sa.Connection, table: sa.Table, key: int, content: bytes) -> None:
    """For the row of `table` that was just given the first piece."""
    for start in range(PIECE_BYTES, len(content), PIECE_BYTES):
        piece = content[start : start + PIECE_BYTES]
        connection.execute(pieces.insert(), {table.name: key, "content": piece})


def read_whole(
    connection: sa.Connection, column: sa.Column[bytes], which: sa.ColumnElement[bool]
) -> bytes | None:
    """The value in the one row that fits `which`, if there is such a row."""
    table = column.table
    [key] = table.primary_key
    first = sa.select(sa.literal(0).label("position"), column).where(which)
    rest = sa.select(pieces.c.id, pieces.c.content).join(table, pieces.c[table.name] == key)
    # One statement sees one instant. The pieces are sorted here, to spare the database the work.
    query = sa.union_all(first, rest.where(which)).execution_options(yield_per=1, in_binary=True)
    found = {position: piece for position, piece in connection.execute(query)}  # noqa: C416
    return None if found.get(0) is None else b"".join(found[at] for at in sorted(found))
