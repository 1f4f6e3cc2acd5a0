"""Stored results and data sets, kept in memory between requests."""

from collections.abc import Callable, Hashable, Sequence
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from onsetmap import Dataset, InputError, Result
from onsetmap.alarms.history import Alarm, alarms_of, open_cells
from onsetmap.alarms.rules import CellMask, Policy
from onsetmap.store import RunRecord, Store
from onsetmap_dashboard.core.memory import Memo

_KEPT, _SUMMARIES_KEPT, _RECENT_KEPT, _ANSWERS_KEPT = 6, 2048, 8, 256

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


class Library:
    """What it returns is shared between viewers, and must not be changed."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._results, self._data = Memo(_KEPT), Memo(_KEPT)
        self._summaries, self._recent = Memo(_SUMMARIES_KEPT), Memo(_RECENT_KEPT)
        self.answers = Memo(_ANSWERS_KEPT)

    def result(self, run: RunRecord) -> Result:
        return self._results.recall((run.id, run.revision), lambda: self._load_result(run.id))

    def data(self, snapshot_id: int) -> Dataset:
        return self._data.recall(snapshot_id, lambda: self.store.datasets.load(snapshot_id))

    def summary(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something small that is made from a result, and kept after the result has gone."""
        return self._summaries.recall(key, make)

    def recent(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something that holds on to a result, so that only the latest few are kept."""
        return self._recent.recall(key, make)

    def _load_result(self, run_id: int) -> Result:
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
