"""Results as they are stored: whole, or in a part for each stream.

A watched model that takes each stream in turn has its results in parts. The worker that fits a
stream then reads, compares and packs only that stream, and no process holds the whole result.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np

from onsetmap.data.archive import Archive, pack_dataset, unpack_dataset, unpack_known_outbreaks
from onsetmap.data.dataset import Dataset
from onsetmap.results.archive import TABLE_PREFIX, pack_result, split_working, unpack_result
from onsetmap.results.result import Provenance, Result
from onsetmap.results.streams import ByStream, join_streams
from onsetmap.store.deltas.bundles import MAIN
from onsetmap.store.deltas.tables import FlatTables, flattened

# What a stream's outlook has worked out, for the next morning's to carry on from.
Memory = Mapping[str, np.ndarray]


def part_name(stream: str) -> str:
    return f"/{stream}"


def pack_stream(result: Result, memory: Memory) -> tuple[Archive, Archive]:
    """What lasts of one stream's result, and its working arrays."""
    lasting, working = split_working(pack_result(result, with_data=False))
    # State that gains a row each period is stored once, like a column, and not each morning.
    grids = [n for n, array in result.state.items() if array.shape[:2] == result.score.shape[:2]]
    for name in grids if len(grids) < len(result.state) else ():
        lasting.arrays[f"grids/{name}"] = working.arrays.pop(f"state/{name}")
    working.add_group("outlook", memory)
    return flattened(lasting), flattened(working)


def unpack_stream(archive: Archive, data: Dataset) -> tuple[Result, Memory]:
    result, tables = unpack_result(archive, data), FlatTables(archive, TABLE_PREFIX)
    state = {**result.state, **archive.group("grids")} if result.state else {}
    return replace(result, tables=tables, state=state), archive.group("outlook")


def pack_main(data: Dataset, provenance: Provenance, is_the_snapshot: bool) -> Archive:
    """What the streams share. Counts that are those of the run's snapshot are not stored again."""
    archive = Archive() if is_the_snapshot else pack_dataset(data)
    archive.facts["parts"] = {
        "periods": len(data.calendar),
        "streams": data.counts.streams,
        "provenance": asdict(provenance),
        "known_outbreaks": [*map(asdict, data.known_outbreaks)],
    }
    return archive


class StoredResult:
    """Only what is asked for is rebuilt.

    Args:
        read: Gives the stored part of that name.
        snapshot: Gives the data set that the run was asked to score.
    """

    def __init__(self, read: Callable[[str], Archive], snapshot: Callable[[], Dataset]) -> None:
        self._read, self._snapshot, self._main = read, snapshot, read(MAIN)
        facts = self._main.facts
        self._parts = parts = facts.get("parts")
        self.provenance = Provenance(**(parts or facts["result"])["provenance"])
        self.streams: list[str] = (parts or facts["dataset"])["streams"]
        self.periods: int = parts["periods"] if parts else len(self._main.arrays["score"])

    @cached_property
    def data(self) -> Dataset:
        if "dataset" in self._main.facts:
            return unpack_dataset(self._main)
        marked = unpack_known_outbreaks(self._main.facts["parts"])
        return replace(self._snapshot(), visits=None, case_ids=None, known_outbreaks=marked)

    def whole(self) -> Result:
        if not self._parts:
            return unpack_result(self._main, self.data)
        parts = [self.of_stream(stream, self.data)[0] for stream in self.streams]
        return replace(join_streams(self.data, parts), provenance=self.provenance)

    def of_stream(self, stream: str, data: Dataset) -> tuple[Result, Memory]:
        """The caller gives its `data`, which is quicker than reading it."""
        if self._parts:
            return unpack_stream(self._read(part_name(stream)), data)
        return self._apart.part(stream), {}

    @cached_property
    def _apart(self) -> ByStream:
        return ByStream(self.whole())
