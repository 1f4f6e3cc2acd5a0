"""Sharing a run of a one-stream model among workers, a group of streams at a time.

Whoever fits a stream also reads its last result and packs its new one. The run's own worker stores
those parts, and looks again only at the streams that bear on the record of alarms.
"""

import json
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from onsetmap.alarms.record import earliest_open, is_eventful
from onsetmap.alarms.rules import Policy
from onsetmap.api.detection import as_date, fit_at_once, made_alike, provenance_of, stamped
from onsetmap.configuration import configure
from onsetmap.data.dataset import Dataset
from onsetmap.data.network import NetworkSettings, apply_network
from onsetmap.errors import InputError
from onsetmap.jobs.inputs import Inputs
from onsetmap.models.common.usual_groups import with_strata_table
from onsetmap.models.interface import Progress
from onsetmap.models.registry import find_model
from onsetmap.outlook.stream import outlook_of
from onsetmap.results.result import Check, Provenance, Result
from onsetmap.results.streams import ByStream, join_streams
from onsetmap.store import Store
from onsetmap.store.alarms.recording import alarm_recorder
from onsetmap.store.deltas.bases import Changes, NextVersion
from onsetmap.store.deltas.bundles import MAIN, bundled, unbundled
from onsetmap.store.schema import run_parts
from onsetmap.store.work.results import Memory, pack_main, pack_stream, part_name, unpack_stream

_LOOK_SECONDS = 0.02
# Each group is this share of the streams that are left, so that the workers end together.
_GROUP_SHARE = 1 / 4
# Handing a group over takes about as long as a stream, so none is less than this share of all.
_LEAST_SHARE = 1 / 20


class Fitted(NamedTuple):
    """One stream, ready to store.

    Attributes:
        is_eventful: The run's own worker will need its result.
        kept: That result, if it was made in this process.
    """

    changes: Changes
    is_scored: bool
    is_trustworthy: bool
    is_eventful: bool
    kept: tuple[Result, Memory] | None = None


class Shared:
    """What a worker needs to fit any group of a run's streams."""

    def __init__(self, store: Store, inputs: Inputs) -> None:
        self._store, self.inputs, request = store, inputs, inputs.run.request
        self._model, self._settings = find_model(request.model), configure(request.settings)
        self._own = self._settings.table(self._model.section, self._model.settings)
        data = inputs.data.as_of(as_date(request.as_of)) if request.as_of else inputs.data
        self.data = apply_network(data, self._settings.table("network", NetworkSettings))
        self._record = self._record_now()

    @cached_property
    def provenance(self) -> Provenance:
        request = self.inputs.run.request
        return provenance_of(self.data, request.model, self._settings, request.seed)

    def require_suitable(self) -> None:
        """A watched run goes on without a stream, so that a new disease silences no other."""
        streams = self.data.counts.streams
        reasons = (self._model.why_unsuitable(self.data.only(s), self._own) for s in streams)
        is_enough = any if self.inputs.run.watch_id else all
        if not is_enough(reason is None for reason in reasons):
            reason = self._model.why_unsuitable(self.data, self._own)
            raise InputError(f"{self._model.name} cannot score {self.data.name}. {reason}")

    def fit(self, streams: Sequence[str], progress: Progress) -> dict[str, Fitted]:
        group, fitted = self.data.only(*streams), dict[str, Fitted]()

        def report(done: float, message: str, interim: Result | None = None) -> None:
            progress((len(fitted) + done) / len(streams), f"{streams[len(fitted)]}: {message}")

        for stream in streams:
            try:
                fitted[stream] = self._fit(group.only(stream), report)
            except InputError as error:
                raise type(error)(f"{stream}: {error}") from error
        return fitted

    def for_the_owner(self, streams: Sequence[str], progress: Progress) -> bytes:
        fitted = self.fit(streams, progress)
        flags = [(f.is_scored, f.is_trustworthy, f.is_eventful) for f in fitted.values()]
        notes = [self._basis, repr(self._record), flags]
        parts = {part_name(stream): bundled(each.changes) for stream, each in fitted.items()}
        return bundled({MAIN: json.dumps(notes).encode(), **parts})

    def from_a_helper(self, streams: Sequence[str], content: bytes) -> dict[str, Fitted] | None:
        """None if it began from other inputs: an outbreak may just have been marked."""
        parts = unbundled(content)
        basis, record, notes = json.loads(bytes(parts[MAIN])) if content else ("", "", [])
        if basis != self._basis:
            return None
        # A rule may have been saved meanwhile, which changes no score.
        is_unsure = record != repr(self._record)
        return {
            stream: Fitted(
                unbundled(parts[part_name(stream)]), scored, sound, eventful or is_unsure
            )
            for stream, (scored, sound, eventful) in zip(streams, notes, strict=True)
        }

    def finish(self, fitted: dict[str, Fitted], worker: str, started: float) -> None:
        store, run, streams = self._store, self.inputs.run, self.data.counts.streams
        if run.watch_id is None:
            result = stamped(self._joined(streams, fitted), self.provenance, started)
            store.runs.finish(run.id, result, worker)
            return
        policies, earliest = record = self._record_now()
        wanted = {s for s in streams if fitted[s].is_eventful or record != self._record}
        wanted |= store.alarms.streams_since(run.watch_id, self.data.calendar.iso_dates[earliest])
        # A confirmed outbreak follows its signal, and the rules are read from a scored stream.
        wanted |= {each.stream for each in self.data.known_outbreaks if each.stream}
        wanted.add(next(stream for stream in streams if fitted[stream].is_scored))
        result = self._joined([stream for stream in streams if stream in wanted], fitted)
        result = stamped(result, self.provenance, started)
        main = pack_main(
            replace(self.data, visits=None), result.provenance, self.data is self.inputs.data
        )
        parts = {MAIN: self._next.changes(MAIN, main)}
        parts |= {part_name(stream): fitted[stream].changes for stream in streams}
        is_trustworthy = all(each.is_trustworthy for each in fitted.values())
        alarms = alarm_recorder(run, result, policies, streams)
        store.runs.finish_packed(run.id, self._next.packed(parts), is_trustworthy, worker, alarms)

    def _fit(self, data: Dataset, progress: Progress) -> Fitted:
        [stream], memory = data.counts.streams, dict[str, np.ndarray]()
        if reason := self._model.why_unsuitable(data, self._own):
            result = _unscored(data, reason)
        else:
            previous, seed = self._previous_for(data), self.provenance.seed
            result = fit_at_once(self._model, data, self._own, seed, progress, previous)
        if data.strata:
            listed = ByStream(with_strata_table(join_streams(data, [result]))).part(stream)
            result = replace(result, tables=listed.tables)
        is_wanted = True
        if self.inputs.run.watch_id and not reason:
            memory, own = outlook_of(data, 0).memory(), replace(result, provenance=self.provenance)
            is_wanted = is_eventful(replace(own, data=data), *self._record)
        changes = self._next.changes(part_name(stream), *pack_stream(result, memory))
        kept = (result, memory) if is_wanted else None
        return Fitted(changes, not reason, result.trustworthy, is_wanted, kept)

    def _previous_for(self, data: Dataset) -> Result | None:
        """One stream's history may have changed, and not the others'."""
        [stream], stored = data.counts.streams, self.inputs.previous
        if not (stored and made_alike(stored.provenance, self.provenance)):
            return None
        if stream not in stored.streams or stored.periods > len(data.calendar):
            return None
        then = data.head(stored.periods)
        is_same = stored.provenance.data_hash == self.data.fingerprint_of_first(stored.periods)
        if not is_same and stored.data.only(stream).fingerprint() != then.fingerprint():
            return None
        previous, memory = stored.of_stream(stream, then)
        # Its last period may have been unfinished.
        outlook_of(data, 0).take_up(memory, stored.periods - 1)
        return previous if previous.state or not np.isnan(previous.score).all() else None

    def _joined(self, streams: Sequence[str], fitted: dict[str, Fitted]) -> Result:
        data, parts = replace(self.data.only(*streams), visits=None), []
        for at, stream in enumerate(streams):
            changes, *_, kept = fitted[stream]
            own, memory = kept or unpack_stream(
                self._next.archive(part_name(stream), changes), data
            )
            outlook_of(data, at).take_up(memory, len(data.calendar))
            parts.append(own)
        return join_streams(data, parts)

    def _record_now(self) -> tuple[tuple[Policy, ...], int]:
        """The rules in force, and the first period in which the record can change."""
        store, run, calendar = self._store, self.inputs.run, self.data.calendar
        own = (w.scored_through for w in store.watches.all(run.dataset_id) if w.id == run.watch_id)
        return store.policies.in_force(run.dataset_id), earliest_open(calendar, next(own, None))

    @cached_property
    def _next(self) -> NextVersion:
        run, parts = self.inputs.run, [MAIN, *map(part_name, self.data.counts.streams)]
        series = {"dataset_id": run.dataset_id, "watch_id": run.watch_id} if run.watch_id else {}
        return NextVersion(self.inputs.known, series, parts)

    @cached_property
    def _basis(self) -> str:
        previous, marked = self.inputs.previous, [*map(asdict, self.data.known_outbreaks)]
        stored = self._next.after and self._next.after.base_id, self._next.reference_id
        made = self.provenance, previous and previous.provenance
        return repr((made, marked, stored))


def run_in_parts(store: Store, inputs: Inputs, worker: str, progress: Progress) -> None:
    """Work through the streams, with the help of any worker that is idle, and store the result."""
    started, run, parts = time.perf_counter(), inputs.run, store.runs.parts
    shared = Shared(store, inputs)
    shared.require_suitable()
    streams, fitted = shared.data.counts.streams, dict[str, Fitted]()
    # A first fit is long, and one stream's may take a hundred times as long as another's.
    parts.offer(run.id, [*_groups(streams)] if inputs.finished else [[each] for each in streams])

    def report(done: float, message: str, size: int = 0) -> None:
        progress((len(fitted) + done * size) / len(streams), message)

    def fit(group: Sequence[str]) -> dict[str, Fitted]:
        return shared.fit(group, lambda done, text, interim=None: report(done, text, len(group)))

    while len(fitted) < len(streams):
        own = parts.take(worker, run_parts.c.run_id == run.id)
        for part in parts.of([run.id]):
            if part.state == "failed":
                names = ", ".join(part.streams)
                is_named = part.message.startswith(tuple(f"{s}: " for s in part.streams))
                raise InputError(part.message if is_named else f"{names}: {part.message}")
            if part.id == own:
                fitted |= fit(part.streams)
                parts.finish(part.id, b"", worker)
            elif part.state == "done" and part.streams[0] not in fitted:
                theirs = shared.from_a_helper(part.streams, parts.output(part.id) or b"")
                fitted |= theirs or fit(part.streams)
        if own is None and len(fitted) < len(streams):
            report(0, "Waiting for the other workers")
            time.sleep(_LOOK_SECONDS)
    shared.finish(fitted, worker, started)


def _groups(streams: Sequence[str]) -> Iterator[Sequence[str]]:
    least = _LEAST_SHARE * len(streams)
    while streams:
        size = math.ceil(max(_GROUP_SHARE * len(streams), least))
        yield streams[:size]
        streams = streams[size:]


def _unscored(data: Dataset, reason: str) -> Result:
    blank = np.full(data.counts.values.shape, np.nan)
    check = Check("Scored", True, f"It is not scored. {reason}", advice=True)
    return Result(data, blank, blank, np.zeros(blank.shape, bool), 0.5, (), (), checks=(check,))
