"""Stored results and data sets, kept in memory between requests."""

from onsetmap import Dataset, Result
from onsetmap.store import RunRecord, Store
from onsetmap_dashboard.core.memory import Memo

_KEPT, _SUMMARIES_KEPT, _RECENT_KEPT, _ANSWERS_KEPT = 6, 2048, 8, 256


class Library:
    """What it returns is shared between viewers, and must not be changed."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._results, self._data = Memo(_KEPT), Memo(_KEPT)
        # Something small that is made from a result, and kept after the result has gone.
        self.summary = Memo(_SUMMARIES_KEPT).recall
        # Something that holds on to a result, so that only the latest few are kept.
        self.recent = Memo(_RECENT_KEPT).recall
        self.answers = Memo(_ANSWERS_KEPT)

    def result(self, run: RunRecord) -> Result:
        return self._results.recall(
            (run.id, run.revision), lambda: self.store.runs.require_result(run)
        )

    def data(self, snapshot_id: int) -> Dataset:
        return self._data.recall(snapshot_id, lambda: self.store.datasets.load(snapshot_id))
