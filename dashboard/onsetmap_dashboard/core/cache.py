"""Stored results and data sets, kept in memory between requests."""

from collections.abc import Callable, Hashable
from typing import TypeVar

from onsetmap import Dataset, Result
from onsetmap.store import RunRecord, Store
from onsetmap_dashboard.core.memory import Memo

_KEPT, _SUMMARIES_KEPT, _RECENT_KEPT, _ANSWERS_KEPT = 6, 2048, 8, 256

T = TypeVar("T")


class Library:
    """What it returns is shared between viewers, and must not be changed."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._results, self._data = Memo(_KEPT), Memo(_KEPT)
        self._summaries, self._recent = Memo(_SUMMARIES_KEPT), Memo(_RECENT_KEPT)
        self.answers = Memo(_ANSWERS_KEPT)

    def result(self, run: RunRecord) -> Result:
        return self._results.recall(
            (run.id, run.revision), lambda: self.store.runs.require_result(run)
        )

    def data(self, snapshot_id: int) -> Dataset:
        return self._data.recall(snapshot_id, lambda: self.store.datasets.load(snapshot_id))

    def summary(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something small that is made from a result, and kept after the result has gone."""
        return self._summaries.recall(key, make)

    def recent(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something that holds on to a result, so that only the latest few are kept."""
        return self._recent.recall(key, make)
