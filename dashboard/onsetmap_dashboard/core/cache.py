"""Stored results and data sets, kept in memory between requests."""

import threading
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from onsetmap import Dataset, InputError, Result
from onsetmap.alarms.history import Alarm, alarms_of, open_cells
from onsetmap.alarms.rules import CellMask, Policy
from onsetmap.store import RunRecord, Store

_KEPT, _SUMMARIES_KEPT, _RECENT_KEPT = 6, 512, 4

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


class Library:
    """What it returns is shared between viewers, and must not be changed."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._result = lru_cache(_KEPT)(self._load_result)
        self._data = lru_cache(_KEPT)(store.datasets.load)
        # A page's callbacks arrive together; only the first should unpack the result.
        self._locks: dict[int, threading.Lock] = {}
        self._summaries: dict[Hashable, Any] = {}
        self._recent: dict[Hashable, Any] = {}

    def result(self, run: RunRecord) -> Result:
        with self._locks.setdefault(run.id, threading.Lock()):
            return self._result(run.id, run.revision)

    def data(self, snapshot_id: int) -> Dataset:
        return self._data(snapshot_id)

    def summary(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something small that is made from a result, and kept after the result has gone."""
        kept = self._summaries
        if key not in kept:
            if len(kept) >= _SUMMARIES_KEPT:
                kept = self._summaries = {}
            kept[key] = make()
        return kept[key]

    def recent(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something that holds on to a result, so that only the latest few are kept."""
        if (found := self._recent.get(key)) is None:
            found = make()
            self._recent = dict([*self._recent.items(), (key, found)][-_RECENT_KEPT:])
        return found

    def _load_result(self, run_id: int, revision: int) -> Result:
        result = self.store.runs.result(run_id)
        if result is None:
            raise InputError(f"Run {run_id} has no result. Choose another run.")
        return result


def remembered(function: F) -> F:
    """Cache a function for as long as its first argument, such as a `Result`, lives."""
    answers: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()

    @wraps(function)
    def recall(owner: Any, *arguments: Hashable) -> Any:
        known = answers.setdefault(owner, {})
        if arguments not in known:
            known[arguments] = function(owner, *arguments)
        return known[arguments]

    return cast(F, recall)


_own_alarms = remembered(alarms_of)
_OPEN_CELLS: WeakKeyDictionary[Result, tuple[Sequence[Alarm], CellMask]] = WeakKeyDictionary()


def alarms_for(
    result: Result, policies: tuple[Policy, ...], record: Sequence[Alarm] | None = None
) -> Sequence[Alarm]:
    """A watched model's record is the last word. Any other run's alarms come from its scores."""
    return _own_alarms(result, policies) if record is None else record


def cells_in_alarm(result: Result, alarms: Sequence[Alarm]) -> CellMask:
    kept = _OPEN_CELLS.get(result)
    if kept is None or kept[0] is not alarms:
        kept = _OPEN_CELLS[result] = (alarms, open_cells(alarms, result.data))
    return kept[1]
