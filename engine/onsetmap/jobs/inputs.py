"""What a run is fitted from."""

from bisect import bisect_right
from dataclasses import replace
from functools import cached_property, partial

from onsetmap.models.registry import find_model
from onsetmap.store import RunRecord, Store
from onsetmap.store.datasets import running_totals
from onsetmap.store.deltas.bases import Known, keep_working
from onsetmap.store.work.results import StoredResult

_VERSIONS_SEARCHED = 30


class Inputs:
    """A run, with its data and the result that it may carry on from.

    Attributes:
        known: The stored versions that were read, which storing the new result needs again.
    """

    def __init__(self, store: Store, run: RunRecord) -> None:
        self._store, self.run, self.known = store, run, Known(store.engine)
        self.data = self._unmarked = replace(store.datasets.load(run.snapshot_id), case_ids=None)
        if marked := store.known_outbreaks.of(run.dataset_id):
            self.data = replace(self.data, known_outbreaks=(*self.data.known_outbreaks, *marked))

    @property
    def has_parts(self) -> bool:
        request = self.run.request
        is_separable = find_model(request.model).one_stream and request.stream is None
        return is_separable and len(self.data.counts.streams) > 1

    @cached_property
    def finished(self) -> list[RunRecord]:
        """The watched model's earlier runs, newest first, if it can carry on from one."""
        run = self.run
        if run.watch_id is None or find_model(run.request.model).resume is None:
            return []
        earlier = self._store.watches.finished_runs(run.watch_id)
        return [each for each in earlier if each.request == run.request][:_VERSIONS_SEARCHED]

    @cached_property
    def previous(self) -> StoredResult | None:
        """The watched model's latest result on what the data say was known at the time."""
        store, run, data = self._store, self.run, self._unmarked
        if run.watch_id is None or not self.finished:
            return None
        versions = {each.snapshot_id: each for each in store.datasets.versions(run.dataset_id)}
        totals = running_totals(data)
        has_state = partial(keep_working, store.engine, run.dataset_id, run.watch_id)
        for earlier in self.finished:
            if (version := versions.get(earlier.snapshot_id)) is None:
                continue
            periods = bisect_right(data.calendar.iso_dates, version.last_date)
            # The totals rule out most versions without hashing every count.
            is_possible = version.cases == totals[periods - 1]
            if is_possible and data.fingerprint_of_first(periods) == version.fingerprint:
                if has_state(earlier.id):
                    return store.runs.stored_result(earlier.id, self.known)
                break
        # One stream's history may have changed, and not the others'.
        may_serve = self.has_parts and has_state(self.finished[0].id)
        return store.runs.stored_result(self.finished[0].id, self.known) if may_serve else None
