"""The streams of a run, as parts that any worker can take."""

import json
from collections.abc import Collection, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from onsetmap.store.deltas.pieces import add_rest, first_piece, read_whole
from onsetmap.store.schema import run_parts, runs
from onsetmap.store.work.job_states import WAITING, Ledger, State, ending

_RUN_GOES_ON = sa.exists().where(runs.c.id == run_parts.c.run_id, runs.c.state == "running")


class PartRecord(NamedTuple):
    id: int
    run_id: int
    stream: str
    state: State
    progress: float
    message: str

    @property
    def streams(self) -> list[str]:
        """The column `stream` lists them, as JSON."""
        return list(json.loads(self.stream))


_RECORDS = sa.select(*run_parts.c[PartRecord._fields]).order_by(run_parts.c.id)


class Parts(Ledger):
    """They last only while their run is under way. The worker that holds the run joins them."""

    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine, run_parts)

    def offer(self, run_id: int, groups: Sequence[Sequence[str]]) -> None:
        """Queue a part for each group of streams, in place of any from an earlier attempt."""
        start = WAITING | {"run_id": run_id, "interruptions": 0}
        rows = [start | {"stream": json.dumps(streams)} for streams in groups]
        with self._engine.begin() as connection:
            connection.execute(run_parts.delete().filter_by(run_id=run_id))
            connection.execute(run_parts.insert(), rows)

    def get(self, part_id: int) -> PartRecord | None:
        return next(iter(self._records(run_parts.c.id == part_id)), None)

    def of(self, run_ids: Collection[int]) -> list[PartRecord]:
        return self._records(run_parts.c.run_id.in_(run_ids))

    def finish(self, part_id: int, content: bytes, worker: str) -> None:
        """The run's own worker keeps its results in memory, and gives no content."""
        update = run_parts.update().where(self._held(part_id, worker))
        with self._engine.begin() as connection:
            done = update.values(output=first_piece(content), **ending("done"))
            if connection.execute(done).rowcount:
                add_rest(connection, run_parts, part_id, content)

    def output(self, part_id: int) -> bytes | None:
        with self._engine.connect() as connection:
            return read_whole(connection, run_parts.c.output, run_parts.c.id == part_id)

    def drop_orphans(self) -> None:
        """Delete the parts of runs that have ended, or lost their worker."""
        if self._records(~_RUN_GOES_ON):
            with self._engine.begin() as connection:
                connection.execute(run_parts.delete().where(~_RUN_GOES_ON))

    def _is_ready(self) -> sa.ColumnElement[bool]:
        return _RUN_GOES_ON

    def _records(self, which: sa.ColumnElement[bool]) -> list[PartRecord]:
        with self._engine.connect() as connection:
            return [PartRecord(*row) for row in connection.execute(_RECORDS.where(which))]
