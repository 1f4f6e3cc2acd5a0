"""What the URL asks for, resolved against the store."""

import datetime as dt
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import urlencode

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from onsetmap import InputError, Result
from onsetmap.alarms.as_known import AsKnown
from onsetmap.alarms.history import Alarm
from onsetmap.alarms.reviews import Review
from onsetmap.alarms.rules import Policy, policy_for
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.store import DatasetRecord, RunRecord
from onsetmap_dashboard.core.attention import Urgency, urgencies_of
from onsetmap_dashboard.core.cache import Library, alarms_for, cells_in_alarm, remembered
from onsetmap_dashboard.core.memory import lazy
from onsetmap_dashboard.core.ranking import period_worth_seeing

SHARED_KEYS = ("data", "run", "stream", "date", "region")

T = TypeVar("T")


class View:
    """One request's choice of data set, run, stream, date and region, with defaults filled in.

    Attributes:
        params: The URL's query as text, and its `path`. Pages may keep their own keys in it.
    """

    def __init__(self, library: Library, params: Mapping[str, Any]) -> None:
        self.library, self.store = library, library.store
        self.params = {key: str(value) for key, value in params.items() if value not in (None, "")}

    @lazy
    def datasets(self) -> list[DatasetRecord]:
        return self.store.datasets.all()

    @lazy
    def dataset(self) -> DatasetRecord | None:
        """The named run's, or the named one, or the one that most needs attention."""
        wanted = str(self._named_run.dataset_id) if self._named_run else self.params.get("data")
        named = (dataset for dataset in self.datasets if str(dataset.id) == wanted)
        return next(named, None) or self._most_urgent_dataset()

    @lazy
    def runs(self) -> list[RunRecord]:
        """The data set's runs, newest first."""
        return self.store.runs.all(self.dataset.id) if self.dataset else []

    @lazy
    def run(self) -> RunRecord | None:
        """The named run, or the newest of the data set's own model with something to show.

        That is a policy's model, or else a watched one, or else the one that was fitted first.
        """
        if self._named_run:
            return self._named_run
        chosen = {policy.model for policy in self.policies}
        first = {run.request.model: -run.id for run in self.runs if run.has_result}
        return max(self.runs, key=lambda run: _usefulness(run, chosen, first), default=None)

    @lazy
    def result(self) -> Result:
        if self.run is None:
            raise InputError("There is no run to show. Start one on the Runs page.")
        return self.library.result(self.run)

    @lazy
    def stream(self) -> str:
        """The named one, or the one that most needs attention on the run's last date."""
        streams = self.result.data.counts.streams
        if self.params.get("stream") in streams:
            return self.params["stream"]
        return streams[0] if len(streams) == 1 else max(streams, key=self.urgencies.__getitem__)

    @lazy
    def urgencies(self) -> dict[str, Urgency]:
        """Of each stream, on the run's last date."""

        def judge() -> dict[str, Urgency]:
            return urgencies_of(self.known_on(len(self.result.data.calendar) - 1), self.reviews)

        return self.library.summary(("urgencies", self.alarm_basis), judge)

    def known_on(self, period: int) -> AsKnown:
        """The run's alarms and signals on a date. Viewers share it, since grouping is slow."""
        key = ("known", self._record_basis, period)
        return self.library.recent(
            key, lambda: AsKnown(self.result, self._alarm_list, period, self.policies)
        )

    @property
    def alarm_basis(self) -> Hashable:
        """It changes whenever the run's alarms, or what was decided of them, may have."""
        return self._record_basis, len(self.reviews)

    @property
    def stream_index(self) -> int:
        return self.result.data.counts.streams.index(self.stream)

    @lazy
    def period(self) -> int:
        """The index of the period that holds the date. Else a feed's last, or one worth seeing."""
        calendar = self.result.data.calendar
        with suppress(KeyError, ValueError):
            return max(calendar.periods_through(dt.date.fromisoformat(self.params["date"])) - 1, 0)
        if self.run and self.run.watch_id is not None:
            return len(calendar) - 1
        return period_worth_seeing(self.result, self.stream_index)

    @property
    def date(self) -> str:
        return self.result.data.calendar.iso_dates[self.period]

    @property
    def region(self) -> int | None:
        """The chosen region's index."""
        return self.result.data.regions.position.get(self.params.get("region", ""))

    @lazy
    def policies(self) -> tuple[Policy, ...]:
        """The data set's alarm policies in force."""
        return self.store.policies.in_force(self.dataset.id) if self.dataset else ()

    @property
    def policy(self) -> Policy | None:
        """The policy that decides this run's alarms in this stream. With none, the model does."""
        return policy_for(self.result, self.policies, self.stream)

    @property
    def threshold(self) -> float:
        """The threshold of the rule in force."""
        return self.policy.threshold if self.policy else self.result.threshold

    @lazy
    def all_alarms(self) -> Bool[np.ndarray, "period region stream"]:
        """Where an alarm was open, as each date saw it. Every map takes its outlines from here."""
        return cells_in_alarm(self.result, self._alarm_list)

    @lazy
    def record(self) -> tuple[Alarm, ...] | None:
        """The alarms that the run's watched model has raised, if it has one."""
        last = self.result.data.calendar.iso_dates[-1]
        # The stamp is read first, so that an older record is never kept under a newer stamp.
        return self.store.record_of(self.run, last) if self.run and self._record_basis else None

    @lazy
    def reviews(self) -> tuple[Review, ...]:
        return self.store.signals.reviews(self.dataset.id) if self.dataset else ()

    @lazy
    def known_outbreaks(self) -> tuple[KnownOutbreak, ...]:
        """Those that charts shade. A result holds only the ones that its model was given."""
        records = self.store.known_outbreaks.all(self.dataset.id) if self.dataset else []
        return tuple(record.whole for record in records)

    @property
    def alarms(self) -> Bool[np.ndarray, "period region"]:
        return self.all_alarms[:, :, self.stream_index]

    @property
    def geometry(self) -> str:
        """The address of the result's shapes, for `region_map`."""
        return f"/geometry/run/{self.pins['run']}"

    @property
    def pins(self) -> dict[str, str | None]:
        """The keys that tie a link to this very data set and run."""
        return {
            "data": str(self.dataset.id) if self.dataset else None,
            "run": str(self.run.id) if self.run else None,
            "stream": self.params.get("stream"),
        }

    def cells(self, column: str) -> Float[np.ndarray, "period region"]:
        """A column of the result, for the chosen stream."""
        return self.result.cells(column)[:, :, self.stream_index]

    def table(self, name: str, **matching: str) -> pd.DataFrame | None:
        """An optional table's rows for the chosen stream; None if the model has no such table.

        `matching` keeps only the rows with these values, such as `region="37183"`.
        """
        if name not in self.result.tables:
            return None
        # Pandas copies on write, so a caller cannot change what the next one is given.
        return _rows(self.result, name, self.stream, *matching.items()).copy(deep=False)

    def recall(self, key: Hashable, work_out: Callable[[], T]) -> T:
        """Share something small that depends only on the key, the result and the stream."""
        assert self.run
        return self.library.summary((key, self.run.id, self.run.revision, self.stream), work_out)

    def changed(self, **changes: Any) -> "View":
        return View(self.library, self.params | changes)

    def href(self, path: str, **changes: Any) -> str:
        """A link that keeps the shared choices. None removes a key."""
        shared = {key: self.params.get(key) for key in SHARED_KEYS} | self.pins
        query = {key: value for key, value in (shared | changes).items() if value is not None}
        return f"{path}?{urlencode(query)}" if query else path

    @property
    def missing_thing(self) -> str | None:
        """What the URL names that does not exist."""
        if "run" in self.params:
            return None if self._named_run else "run"
        return "data set" if self.params.get("data") not in (None, self.pins["data"]) else None

    def require_named_things(self) -> None:
        """Refuse to show something else in place of what a link names."""
        if self.missing_thing:
            raise InputError(f"That {self.missing_thing} does not exist. It may have been deleted.")

    @lazy
    def _record_basis(self) -> Hashable:
        assert self.run
        watches = self.store.watches.all(self.run.dataset_id)
        stamp = tuple(self.store.alarms.stamp(w.id) for w in watches if w.id == self.run.watch_id)
        return self.run.id, self.run.revision, self.policies, stamp

    @property
    def _alarm_list(self) -> Sequence[Alarm]:
        return alarms_for(self.result, self.policies, self.record)

    def _most_urgent_dataset(self) -> DatasetRecord | None:
        """Of equals, the one most recently added. An example stands in only for want of another."""
        if not (own := [each for each in self.datasets if not each.example]):
            return next(iter(self.datasets), None)

        def pressing(dataset: DatasetRecord) -> int:
            view = View(self.library, {"data": dataset.id})
            if self.store.watches.all(dataset.id) and view.run and view.run.has_result:
                return max(view.urgencies.values()).pressing
            return 0

        return own[0] if len(own) == 1 else max(reversed(own), key=pressing)

    @lazy
    def _named_run(self) -> RunRecord | None:
        text = self.params.get("run", "")
        return self.store.runs.get(int(text)) if text.isdecimal() and len(text) < 10 else None


@remembered
def _rows(result: Result, name: str, stream: str, *matching: tuple[str, str]) -> pd.DataFrame:
    if matching:
        table, (column, value) = _rows(result, name, stream, *matching[:-1]), matching[-1]
        return table[table[column] == value]
    table = result.tables[name]
    return table[table["stream"] == stream].drop(columns="stream") if "stream" in table else table


def _usefulness(run: RunRecord, chosen: set[str], earliness: dict[str, int]) -> tuple[int, ...]:
    sound, model = run.active or run.state == "done", run.request.model
    shows = (sound and run.has_result, sound, run.has_result, run.snapshot_id)
    is_whole = run.request.stream is None and run.request.as_of is None
    is_own = (model in chosen, run.watch_id is not None, is_whole, earliness.get(model, -run.id))
    return *shows, *is_own, run.id
