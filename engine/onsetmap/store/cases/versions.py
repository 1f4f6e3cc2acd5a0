"""The history of a feed's cases, as blocks of Parquet.

Each snapshot stores only the versions that its file brought, and they go when it is undone. A
block's private columns are in another table, so that erasing them touches nothing else.
"""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa

from onsetmap.data.cases import private_columns
from onsetmap.store.schema import case_blocks, case_values, datasets, snapshots

_ROWS_IN_A_BLOCK = 100_000


@dataclass(frozen=True)
class PackedCases:
    """Each block's public columns and its private ones, if it has any.

    Attributes:
        is_first: The history starts again with these blocks.
    """

    blocks: list[tuple[bytes, bytes | None]]
    is_first: bool

    @property
    def has_private_values(self) -> bool:
        return any(private for _, private in self.blocks)

    def insert(self, connection: sa.Connection, snapshot_id: int) -> None:
        for at, (public, private) in enumerate(self.blocks):
            row = {"snapshot_id": snapshot_id, "is_first": self.is_first and not at}
            insert = case_blocks.insert().values(content=public, **row)
            block_id = connection.execute(insert.returning(case_blocks.c.id)).scalar_one()
            if private:
                connection.execute(case_values.insert().values(block_id=block_id, content=private))


def pack_cases(versions: pd.DataFrame, is_first: bool) -> PackedCases:
    """Slow, so best done before any lock is taken."""
    private, blocks = private_columns(versions), []
    for start in range(0, len(versions), _ROWS_IN_A_BLOCK):
        rows = versions[start : start + _ROWS_IN_A_BLOCK]
        values = _parquet(rows[private]) if private else None
        blocks.append((_parquet(rows.drop(columns=private)), values))
    return PackedCases(blocks, is_first)


def stored_keep(connection: sa.Connection, dataset_id: int) -> list[str] | None:
    """The feed's `data.keep`."""
    options = connection.scalar(sa.select(datasets.c.read_options).filter_by(id=dataset_id))
    keep: list[str] | None = (options or {}).get("keep")
    return keep


def read_history(
    connection: sa.Connection, dataset_id: int, snapshot_id: int | None
) -> pd.DataFrame | None:
    """Up to that snapshot, or the latest. The column `stored` says when each version arrived."""
    own = snapshots.c.dataset_id == dataset_id
    if snapshot_id is not None:
        own &= snapshots.c.id <= snapshot_id
    latest = sa.select(snapshots.c.summary).where(own).order_by(snapshots.c.id.desc()).limit(1)
    if not (connection.scalar(latest) or {}).get("has_cases"):
        return None
    joined = case_blocks.join(snapshots)
    first = sa.select(sa.func.max(case_blocks.c.id)).select_from(joined)
    first = first.where(own, case_blocks.c.is_first).correlate(None)
    query = (
        sa.select(snapshots.c.created, case_blocks.c.content, case_values.c.content)
        .select_from(joined.outerjoin(case_values))
        .where(own, case_blocks.c.id >= first.scalar_subquery())
        .order_by(case_blocks.c.id)
    )
    blocks = []
    for stored, public, private in connection.execute(query):
        block = _table(public)
        for name, column in zip(*_named_columns(private), strict=True):
            block = block.append_column(name, column)
        times = np.full(len(block), np.datetime64(stored, "us"))
        blocks.append(block.append_column("stored", pa.array(times)))
    if not blocks:
        return None
    table = pa.concat_tables(blocks, promote_options="permissive")
    labels = [n for n in table.column_names if table[n].type == pa.string()]
    private = private_columns(table.column_names)
    history: pd.DataFrame = table.to_pandas(categories=[n for n in labels if n not in private])
    return history


def _parquet(rows: pd.DataFrame) -> bytes:
    table = pa.Table.from_pandas(rows, preserve_index=False)
    # A category that no row uses would be stored again with every block.
    plain = [
        field if pa.types.is_primitive(field.type) else field.with_type(pa.string())
        for field in table.schema
    ]
    repeating = [name for name in table.column_names if name not in ("key", "number", "id")]
    pq.write_table(
        table.cast(pa.schema(plain)),
        content := io.BytesIO(),
        compression="zstd",
        use_dictionary=repeating,
        write_statistics=False,
        store_schema=False,
    )
    return content.getvalue()


def _table(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)


def _named_columns(content: bytes | None) -> tuple[list[str], list[pa.ChunkedArray]]:
    table = _table(content) if content else pa.table({})
    return table.column_names, table.columns
