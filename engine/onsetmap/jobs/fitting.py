"""Carrying out one run, or one stream of it."""

import time
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from onsetmap.api.detection import detect
from onsetmap.configuration import configure
from onsetmap.data.calendar import as_date
from onsetmap.data.dataset import Dataset
from onsetmap.data.network import NetworkSettings, apply_network
from onsetmap.data.reading.maps.network_files import read_groups
from onsetmap.errors import InputError
from onsetmap.jobs.limits import Limits
from onsetmap.models.interface import Progress
from onsetmap.models.registry import find_model
from onsetmap.results.result import Check, Layer, Provenance, Result
from onsetmap.results.streams import join_streams, one_stream, with_streams
from onsetmap.store import RunRecord, Store, StoreError
from onsetmap.store.alarms.recording import alarm_recorder
from onsetmap.store.datasets import running_totals
from onsetmap.store.deltas.bases import keep_working
from onsetmap.store.schema import run_parts

_VERSIONS_SEARCHED = 30
_LOOK_SECONDS = 0.1


@dataclass(frozen=True)
class _Inputs:
    """A run, with its data and the result that it may carry on from."""

    run: RunRecord
    data: Dataset
    previous: Result | None

    @classmethod
    def of(cls, store: Store, run: RunRecord) -> "_Inputs":
        data = replace(store.datasets.load(run.snapshot_id), case_ids=None)
        _require_room(run, data)
        previous = _saved_state(store, run, data)
        if marked := store.known_outbreaks.of(run.dataset_id):
            data = replace(data, known_outbreaks=(*data.known_outbreaks, *marked))
        return cls(run, data, previous)

    def fit(self, progress: Progress, stream: str | None = None) -> Result:
        request, previous = self.run.request, self.previous
        return detect(
            self.data,
            request.model,
            configure(request.settings),
            stream=stream or request.stream,
            as_of=request.as_of,
            seed=request.seed,
            progress=progress,
            previous=_only(previous, stream) if previous and stream else previous,
        )


# A worker that helps with a run loads it once for all the parts that it takes.
_helping_with: dict[tuple[str, int], _Inputs] = {}


def execute_run(store: Store, run_id: int, worker: str, progress: Progress) -> None:
    _helping_with.clear()
    run = store.runs.get(run_id)
    if run is None:
        return
    try:
        inputs = _Inputs.of(store, run)
        if _has_parts(run, inputs.data):
            result = _fit_in_parts(store, inputs, worker, progress)
        else:
            result = _fit_together(inputs, progress)
    except StoreError:
        raise
    except InputError as error:
        # Count rules need no model, so they are not silenced by one that cannot score.
        if not (run.watch_id and any(p.within for p in store.policies.in_force(run.dataset_id))):
            raise
        result = _counts_only(store, run, str(error))
    alarms = run.watch_id and alarm_recorder(run, result, store.policies.in_force(run.dataset_id))
    store.runs.finish(run_id, result, worker, alarms or None)


def execute_part(store: Store, part_id: int, worker: str, progress: Progress) -> None:
    part = store.runs.parts.get(part_id)
    if part is None or (run := store.runs.get(part.run_id)) is None:
        return
    inputs = _helping_with.pop((store.url, run.id), None)
    _helping_with.clear()
    inputs = inputs or _Inputs.of(store, run)
    result = inputs.fit(lambda done, message, interim=None: progress(done, message), part.stream)
    store.runs.parts.finish(part_id, result, worker)
    if any(each.state == "queued" for each in store.runs.parts.of([run.id])):
        _helping_with[store.url, run.id] = inputs


def _require_room(run: RunRecord, data: Dataset) -> None:
    request, (periods, regions, streams) = run.request, data.counts.values.shape
    if request.as_of:
        periods = data.calendar.periods_through(as_date(request.as_of))
    if groups := configure(request.settings).table("network", NetworkSettings).merge:
        regions = len(set(read_groups(groups, data.regions)))
    shape = periods, regions, 1 if request.stream else streams
    Limits.from_environment().require_room(shape, _has_parts(run, data))


def _has_parts(run: RunRecord, data: Dataset) -> bool:
    is_separable = find_model(run.request.model).one_stream and run.request.stream is None
    return is_separable and len(data.counts.streams) > 1


def _fit_together(inputs: _Inputs, progress: Progress) -> Result:
    """A watched run goes on without streams whose missing past would stop it for them all."""
    request, data = inputs.run.request, inputs.data
    if inputs.run.watch_id is None or request.stream or len(data.counts.streams) == 1:
        return inputs.fit(progress)
    model, settings = find_model(request.model), configure(request.settings)
    own, streams = settings.table(model.section, model.settings), data.counts.streams
    shaped = apply_network(data, settings.table("network", NetworkSettings))
    if (reason := model.why_unsuitable(shaped, own)) is None:
        return inputs.fit(progress)
    lengths = data.counts.reported.sum(axis=1).astype(bool).sum(axis=0)
    for least in np.unique(lengths)[1:]:
        kept = [stream for stream, n in zip(streams, lengths, strict=True) if n >= least]
        if model.why_unsuitable(shaped.only(*kept), own) is None:
            break
    else:
        return inputs.fit(progress)
    previous = inputs.previous
    if previous and set(kept) <= set(previous.data.counts.streams):
        previous = with_streams(previous, previous.data.only(*kept))
    result = _Inputs(inputs.run, data.only(*kept), previous).fit(progress)
    text = f"It is not scored. {reason}"
    left_out = (
        Check("Scored", True, f"{s}: {text}", advice=True) for s in streams if s not in kept
    )
    whole = with_streams(result, replace(shaped, visits=None))
    return replace(whole, checks=(*result.checks, *left_out))


def _fit_in_parts(store: Store, inputs: _Inputs, worker: str, progress: Progress) -> Result:
    """Work through the streams, with the help of any worker that is idle."""
    started, run, parts = time.perf_counter(), inputs.run, store.runs.parts
    data, obstacles = _as_scored(inputs)
    streams = [stream for stream in data.counts.streams if stream not in obstacles]
    results: dict[str, Result] = {}

    def fitted(stream: str) -> Result:
        def report(done: float, message: str, interim: Result | None = None) -> None:
            progress((len(results) + done) / len(streams), f"{stream}: {message}")

        return inputs.fit(report, stream)

    parts.offer(run.id, streams)
    while len(results) < len(streams):
        own = parts.take(worker, run_parts.c.run_id == run.id)
        for part in parts.of([run.id]):
            if part.state == "failed":
                raise InputError(f"{part.stream}: {part.message}")
            if part.id == own:
                results[part.stream] = fitted(part.stream)
                parts.finish(part.id, None, worker)
            elif part.state == "done" and part.stream not in results:
                theirs = parts.result(part.id)
                # An outbreak may have been marked since this worker loaded the data.
                marked = replace(data, triangle=None, strata=None).only(part.stream).known_outbreaks
                is_alike = theirs is not None and theirs.data.known_outbreaks == marked
                results[part.stream] = theirs if theirs and is_alike else fitted(part.stream)
        if own is None and len(results) < len(streams):
            progress(len(results) / len(streams), "Waiting for the other workers")
            time.sleep(_LOOK_SECONDS)
    like = results[streams[0]]
    alone = [
        _as_part(results[stream]) if stream in results else _unscored(like, obstacles[stream])
        for stream in data.counts.streams
    ]
    seconds = time.perf_counter() - started
    provenance = replace(like.provenance, data_hash=data.fingerprint(), seconds=seconds)
    return replace(join_streams(data, alone), provenance=provenance)


def _as_scored(inputs: _Inputs) -> tuple[Dataset, dict[str, str]]:
    """The data as `detect` would score it, and why each stream that cannot be scored cannot.

    A watched run goes on without those, so that a disease just added does not silence the rest.
    """
    request, data = inputs.run.request, inputs.data
    model, settings = find_model(request.model), configure(request.settings)
    data = data.as_of(as_date(request.as_of)) if request.as_of else data
    data = apply_network(data, settings.table("network", NetworkSettings))
    own, streams = settings.table(model.section, model.settings), data.counts.streams
    found = {s: reason for s in streams if (reason := model.why_unsuitable(data.only(s), own))}
    if found and (len(found) == len(streams) or inputs.run.watch_id is None):
        stream, reason = next(iter(found.items()))
        raise InputError(f"{request.model} cannot score {data.name}. {stream}: {reason}")
    return data, found


def _as_part(result: Result) -> Result:
    """A result for one stream, as `join_streams` takes it."""
    return replace(one_stream(result, result.data.counts.streams[0]), checks=result.checks)


def _unscored(like: Result, reason: str) -> Result:
    blank = np.full_like(like.score, np.nan)
    return replace(
        like,
        expected=blank,
        score=blank,
        alarm=np.zeros_like(like.alarm),
        columns=dict.fromkeys(like.columns, blank),
        tables={},
        state={},
        checks=(Check("Scored", True, f"It is not scored. {reason}", advice=True),),
    )


def _counts_only(store: Store, run: RunRecord, reason: str) -> Result:
    """A result with no scores. It has no data hash, so no later run carries on from it."""
    request, data = run.request, store.datasets.load(run.snapshot_id)
    data = data.only(request.stream) if request.stream else data
    data = apply_network(data, configure(request.settings).table("network", NetworkSettings))
    data = replace(data, visits=None, case_ids=None)
    model, blank = find_model(request.model), np.full(data.counts.values.shape, np.nan)
    return Result(
        data=data,
        expected=blank,
        score=blank,
        alarm=np.zeros(blank.shape, bool),
        threshold=0.5,
        thresholds=(0.5,),
        layers=(Layer("score", model.title, "Not scored", "positive"),),
        checks=(Check("Scored", False, f"Only count rules can raise an alarm. {reason}"),),
        provenance=Provenance(
            request.model, request.settings, request.seed, revision=model.revision
        ),
    )


def _only(previous: Result, stream: str) -> Result | None:
    """What `detect` would have returned for that stream alone."""
    if stream not in previous.data.counts.streams:
        return None
    part = one_stream(previous, stream)
    if np.isnan(part.score).all() and not part.state:
        return None
    provenance = replace(previous.provenance, data_hash=part.data.fingerprint())
    return replace(join_streams(part.data, [part]), provenance=provenance)


def _saved_state(store: Store, run: RunRecord, data: Dataset) -> Result | None:
    """The watched model's latest result on what `data` says was known at the time."""
    if run.watch_id is None or find_model(run.request.model).resume is None:
        return None
    versions = {version.snapshot_id: version for version in store.datasets.versions(run.dataset_id)}
    finished = [r for r in store.watches.finished_runs(run.watch_id) if r.request == run.request]
    totals = running_totals(data)
    has_state = partial(keep_working, store.engine, run.dataset_id, run.watch_id)
    for earlier in finished[:_VERSIONS_SEARCHED]:
        if (version := versions.get(earlier.snapshot_id)) is None:
            continue
        periods = bisect_right(data.calendar.iso_dates, version.last_date)
        # The totals rule out most versions without hashing every count.
        is_possible = version.cases == totals[periods - 1]
        if is_possible and data.fingerprint_of_first(periods) == version.fingerprint:
            if has_state(earlier.id):
                return store.runs.result(earlier.id)
            break
    # One stream's history may have changed, and not the others'.
    may_serve = finished and _has_parts(run, data) and has_state(finished[0].id)
    return store.runs.result(finished[0].id) if may_serve else None
