"""What the URL asks for, resolved against the store."""

import datetime as dt
from collections.abc import Container, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar
from urllib.parse import urlencode

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from onsetmap import InputError, Result
from onsetmap.alarms.reviews import Review
from onsetmap.alarms.rules import Policy, policy_for
from onsetmap.alarms.situation import Situation, Urgency
from onsetmap.data.calendar import Calendar, Period
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.data.regions import Regions
from onsetmap.remembering import remembered
from onsetmap.store import DatasetRecord, RunRecord
from onsetmap.wording import date_only
from onsetmap_dashboard.core.cache import Library
from onsetmap_dashboard.core.memory import lazy
from onsetmap_dashboard.core.ranking import period_worth_seeing

SHARED_KEYS = ("data", "run", "stream", "date", "region")

T = TypeVar("T")


class View:
    """One request's choice of data set, run, stream, date and region, with defaults filled in.

    Attributes:
        params: The URL's query as text, and its `path`. Pages may keep their own keys in it.
            `follows` is the run that stood in for none when the page was drawn. Links leave it
            out, so that they lead to the newest.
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

    @property
    def feed(self) -> DatasetRecord:
        """The data set, for a page or a change that needs one."""
        if self.dataset is None:
            raise InputError("There is no data set yet. Add one on the Data page.")
        return self.dataset

    @lazy
    def runs(self) -> list[RunRecord]:
        """The data set's runs, newest first."""
        return self.store.runs.all(self.dataset.id) if self.dataset else []

    @lazy
    def run(self) -> RunRecord | None:
        """The named run, or the one that leads for the data set."""
        return self._named_run or (self.store.lead_run(self.dataset.id) if self.dataset else None)

    @property
    def fit(self) -> RunRecord:
        """The run, for a page or a change that needs one."""
        if self.run is None:
            raise InputError("There is no run to show. Start one on the Runs page.")
        return self.run

    @lazy
    def result(self) -> Result:
        return self.library.result(self.fit)

    @property
    def calendar(self) -> Calendar:
        return self.result.data.calendar

    @property
    def unit(self) -> Period:
        return self.calendar.period

    @property
    def regions(self) -> Regions:
        return self.result.data.regions

    @property
    def streams(self) -> tuple[str, ...]:
        return self.result.data.counts.streams

    @lazy
    def stream(self) -> str:
        """The named one, or the one that most needs attention on the run's last date."""
        return self.choice("stream", self.streams, None) or self._most_urgent_stream

    @lazy
    def urgencies(self) -> dict[str, Urgency]:
        """Of each stream, on the run's last date."""
        last = len(self.calendar) - 1
        key = ("urgencies", self.alarm_basis)
        return self.library.summary(key, lambda: self._situation_on(last).urgencies)

    @lazy
    def known(self) -> "View":
        """This view on the run that saw its date, which has the same regions and streams."""
        run = self.store.run_known_on(self.fit, self.date)
        if run.id == self.fit.id:
            return self
        return self.changed(run=run.id, date=self.date, stream=self.stream)

    @lazy
    def situation(self) -> Situation:
        """All that was true on the date. A page's callbacks, and all its viewers, share one."""
        return self.known._situation_on(self.period)

    @property
    def alarm_basis(self) -> Hashable:
        """It changes whenever the run's alarms, or what was decided of them, may have."""
        return self._record_basis, len(self.reviews), self.known_outbreaks

    @property
    def stream_index(self) -> int:
        return self.result.data.counts.streams.index(self.stream)

    @lazy
    def period(self) -> int:
        """The index of the period that holds the date. Else the last, or an example's outbreak."""
        calendar = self.result.data.calendar
        with suppress(KeyError, ValueError):
            return calendar.index_of(dt.date.fromisoformat(self.params["date"]))
        if not (self.dataset and self.dataset.example) or (self.run and self.run.watch_id):
            return len(calendar) - 1
        return period_worth_seeing(self.result, self.streams.index(self._most_urgent_stream))

    @property
    def is_latest(self) -> bool:
        """The data set has nothing after the date."""
        return self.dataset is not None and self.date >= self.dataset.last_date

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
        """Today's policy for this run and stream. With none, the model's own rule applies."""
        return policy_for(self.result, self.policies, self.stream)

    @lazy
    def all_alarms(self) -> Bool[np.ndarray, "period region stream"]:
        """Where an alarm was open, as each date saw it. Every map takes its outlines from here."""
        return self._situation_on(len(self.calendar) - 1).in_alarm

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

    @property
    def scores(self) -> Float[np.ndarray, "period region"]:
        return self.result.score[:, :, self.stream_index]

    def table(self, name: str, **matching: str) -> pd.DataFrame | None:
        """An optional table's rows for the chosen stream; None if the model has no such table.

        `matching` keeps only the rows with these values, such as `region="37183"`.
        """
        if name not in self.result.tables:
            return None
        # Pandas copies on write, so a caller cannot change what the next one is given.
        return _rows(self.result, name, self.stream, *matching.items()).copy(deep=False)

    def choice(self, key: str, offered: Container[str], usual: T) -> str | T:
        """What the URL says for a key, if that is on offer."""
        return self.params[key] if key in self.params and self.params[key] in offered else usual

    def day(self, date: str | int) -> str:
        """An ISO date, or a period's index, in words."""
        iso = date if isinstance(date, str) else self.calendar.iso_dates[date]
        return date_only(iso, self.unit)

    def span(self, first: str | int, last: str | int) -> str:
        """Two dates in words, or one if they are the same."""
        return " to ".join(dict.fromkeys([self.day(first), self.day(last)]))

    def changed(self, **changes: Any) -> "View":
        return View(self.library, self.params | changes)

    def href(self, path: str, **changes: Any) -> str:
        """A link that keeps the shared choices. None removes a key."""
        shared = {key: self.params.get(key) for key in SHARED_KEYS} | self.pins
        if shared["run"] == self.params.get("follows"):
            shared["run"] = None
        query = {key: value for key, value in (shared | changes).items() if value is not None}
        return f"{path}?{urlencode(query)}" if query else path

    @property
    def missing_thing(self) -> str | None:
        """What the URL names that does not exist."""
        if self.params.get("run") not in (None, self.params.get("follows")):
            return None if self._named_run else "run"
        return "data set" if self.params.get("data") not in (None, self.pins["data"]) else None

    def require_named_things(self) -> None:
        """Refuse to show something else in place of what a link names."""
        if self.missing_thing:
            raise InputError(f"That {self.missing_thing} does not exist. It may have been deleted.")

    @lazy
    def _record_basis(self) -> Hashable:
        watches = self.store.watches.all(self.fit.dataset_id)
        stamp = tuple(self.store.alarms.stamp(w.id) for w in watches if w.id == self.fit.watch_id)
        return self.fit.id, self.fit.revision, self.policies, stamp

    def _situation_on(self, period: int) -> Situation:
        run, date = self.fit, self.calendar.iso_dates[period]

        def work_out() -> Situation:
            # The key was read first, so nothing older than it is ever kept under it.
            return replace(self.store.situation(run, self.result, period), policies=self.policies)

        key = self.alarm_basis, period, self.store.lacks_a_file(run.dataset_id, date)
        return self.library.recent(("situation", *key), work_out)

    @property
    def _most_urgent_stream(self) -> str:
        streams = self.streams
        return streams[0] if len(streams) == 1 else max(streams, key=self.urgencies.__getitem__)

    def _most_urgent_dataset(self) -> DatasetRecord | None:
        """Of equals, the one most recently added. An example stands in only for want of another."""
        if not (own := [each for each in self.datasets if not each.example]):
            return next(iter(self.datasets), None)

        def urgency(dataset: DatasetRecord) -> Urgency:
            view = View(self.library, {"data": dataset.id})
            is_scored = self.store.watches.all(dataset.id) and view.run and view.run.has_result
            found = view.urgencies.values() if is_scored else ()
            return max((each for each in found if each.is_open), default=Urgency())

        return own[0] if len(own) == 1 else max(reversed(own), key=urgency)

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
