"""Sharing a run of a one-stream model among workers, a group of streams at a time."""

import json
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np

from onsetmap.api.detection import (
    as_date,
    carries_on,
    fit_at_once,
    made_alike,
    provenance_of,
    stamped,
)
from onsetmap.configuration import configure
from onsetmap.data.archive import Archive
from onsetmap.data.dataset import Dataset
from onsetmap.data.network import NetworkSettings, apply_network
from onsetmap.errors import InputError
from onsetmap.jobs.inputs import Inputs
from onsetmap.models.common.usual_groups import with_strata_table
from onsetmap.models.interface import Progress
from onsetmap.models.registry import find_model
from onsetmap.outlook.stream import outlook_of
from onsetmap.outlook.waves import Levels, could_hold_a_wave
from onsetmap.results.archive import pack_result, unpack_result
from onsetmap.results.result import Check, Provenance, Result
from onsetmap.results.streams import ByStream, join_groups, join_streams, named_checks
from onsetmap.store import Store
from onsetmap.store.deltas.changes import InMemory, Version, as_stored, change_from
from onsetmap.store.schema import run_parts

_LOOK_SECONDS = 0.02
# Each group is this share of the streams that are left, so that the workers end together.
_GROUP_SHARE = 1 / 4
# Handing a group over takes about as long as a stream, so none is less than this share of all.
_LEAST_SHARE = 1 / 20

# A group's result, and the map's levels for each stream that may have waves.
Fitted = tuple[Result, dict[str, Levels]]


class Shared:
    """What a worker needs to fit any group of a run's streams."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, request = inputs, inputs.run.request
        self._model, self._settings = find_model(request.model), configure(request.settings)
        self._own = self._settings.table(self._model.section, self._model.settings)
        data = inputs.data.as_of(as_date(request.as_of)) if request.as_of else inputs.data
        self.data = apply_network(data, self._settings.table("network", NetworkSettings))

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

    def fit(self, streams: Sequence[str], progress: Progress) -> Fitted:
        group, parts, levels = self.data.only(*streams), list[Result](), dict[str, Levels]()

        def report(done: float, message: str, interim: Result | None = None) -> None:
            progress((len(parts) + done) / len(streams), f"{streams[len(parts)]}: {message}")

        for stream in streams:
            data = group.only(stream)
            if reason := self._model.why_unsuitable(data, self._own):
                parts.append(_unscored(data, reason))
                continue
            seed, previous = self.provenance.seed, self._previous_for(data)
            try:
                parts.append(fit_at_once(self._model, data, self._own, seed, report, previous))
            except InputError as error:
                raise type(error)(f"{stream}: {error}") from error
            # Waves take about as long as the fit, and the record of alarms will ask for them.
            if self.inputs.run.watch_id and could_hold_a_wave((own := outlook_of(data, 0)).known):
                levels[stream] = own.levels
        checks = (c for s, part in zip(streams, parts, strict=True) for c in named_checks(part, s))
        joined = replace(join_streams(group, parts), checks=tuple(checks))
        return with_strata_table(joined), levels

    def packed(self, fitted: Fitted) -> bytes:
        """For the run's own worker, as a change from what that worker has already."""
        result, levels = fitted
        archive = pack_result(result, with_data=False)
        archive.add_group("levels", {stream: np.array(own) for stream, own in levels.items()})
        change = change_from(self._reference(result.data), as_stored(archive), by_rows=False)
        return self._basis + change

    def unpacked(self, streams: Sequence[str], content: bytes | None) -> Fitted | None:
        """None if its worker began from other inputs: an outbreak may just have been marked."""
        if not (content and content.startswith(self._basis)):
            return None
        reference = InMemory(self._reference(group := self.data.only(*streams)))
        archive = Version(content.removeprefix(self._basis), reference).archive()
        levels = {stream: Levels(*own) for stream, own in archive.group("levels").items()}
        return unpack_result(archive, group), levels

    def joined(self, groups: Sequence[Fitted]) -> Result:
        result = join_groups(replace(self.data, visits=None), [group for group, _ in groups])
        for _, levels in groups:
            for stream, own in levels.items():
                outlook_of(result.data, result.data.counts.streams.index(stream)).levels = own
        return result

    @cached_property
    def _basis(self) -> bytes:
        previous, marked = self.inputs.previous, [*map(asdict, self.data.known_outbreaks)]
        facts = self.provenance, previous and previous.provenance, marked
        return json.dumps(repr(facts)).encode()

    def _reference(self, group: Dataset) -> Archive:
        earlier = self._apart and self._apart.group(group)
        return as_stored(pack_result(earlier, with_data=False)) if earlier else Archive()

    @cached_property
    def _apart(self) -> ByStream | None:
        previous = self.inputs.previous
        return ByStream(previous) if previous and made_alike(previous, self.provenance) else None

    @cached_property
    def _past_is_same(self) -> bool:
        return bool(self._apart and carries_on(self._apart.result, self.data, self.provenance))

    def _previous_for(self, data: Dataset) -> Result | None:
        """One stream's history may have changed, and not the others'."""
        [stream] = data.counts.streams
        if not self._apart or stream not in self._apart.result.data.counts.streams:
            return None
        part = self._apart.part(stream)
        if not part.state and np.isnan(part.score).all():
            return None
        if self._past_is_same:
            return part
        made = replace(part.provenance, data_hash=part.data.fingerprint())
        return part if carries_on(replace(part, provenance=made), data, self.provenance) else None


def fit_in_parts(store: Store, inputs: Inputs, worker: str, progress: Progress) -> Result:
    """Work through the streams, with the help of any worker that is idle."""
    started, run, parts = time.perf_counter(), inputs.run, store.runs.parts
    shared = Shared(inputs)
    shared.require_suitable()
    streams, fitted = shared.data.counts.streams, dict[int, Fitted]()
    # A first fit is long, and one stream's may take a hundred times as long as another's.
    groups = [*_groups(streams)] if inputs.finished else [[stream] for stream in streams]
    parts.offer(run.id, groups)

    def report(done: float, message: str, size: int = 0) -> None:
        ended = sum(group.score.shape[2] for group, _ in fitted.values())
        progress((ended + done * size) / len(streams), message)

    def fit(group: Sequence[str]) -> Fitted:
        return shared.fit(group, lambda done, text, interim=None: report(done, text, len(group)))

    while len(fitted) < len(groups):
        own = parts.take(worker, run_parts.c.run_id == run.id)
        for part in parts.of([run.id]):
            if part.state == "failed":
                names = ", ".join(part.streams)
                is_named = part.message.startswith(tuple(f"{s}: " for s in part.streams))
                raise InputError(part.message if is_named else f"{names}: {part.message}")
            if part.id == own:
                fitted[part.id] = fit(part.streams)
                parts.finish(part.id, b"", worker)
            elif part.state == "done" and part.id not in fitted:
                theirs = shared.unpacked(part.streams, parts.output(part.id))
                fitted[part.id] = theirs or fit(part.streams)
        if own is None and len(fitted) < len(groups):
            report(0, "Waiting for the other workers")
            time.sleep(_LOOK_SECONDS)
    result = shared.joined([fitted[part_id] for part_id in sorted(fitted)])
    return stamped(result, shared.provenance, started)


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
