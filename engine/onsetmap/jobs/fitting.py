"""Carrying out one run, or one part of it."""

from dataclasses import replace

import numpy as np

from onsetmap.api.detection import as_date, detect
from onsetmap.configuration import configure
from onsetmap.data.dataset import Dataset
from onsetmap.data.network import NetworkSettings, apply_network
from onsetmap.data.reading.maps.network_files import read_groups
from onsetmap.errors import InputError
from onsetmap.jobs.inputs import Inputs
from onsetmap.jobs.limits import Limits
from onsetmap.jobs.sharing import Shared, run_in_parts
from onsetmap.models.interface import Progress
from onsetmap.models.registry import find_model
from onsetmap.results.result import Check, Layer, Provenance, Result
from onsetmap.results.streams import with_streams
from onsetmap.store import RunRecord, Store, StoreError
from onsetmap.store.alarms.recording import alarm_recorder

# A worker that helps with a run loads it once for all the parts that it takes.
_helping_with: dict[tuple[str, int], Shared] = {}


def execute_run(store: Store, run_id: int, worker: str, progress: Progress) -> None:
    _helping_with.clear()
    run, known = store.runs.get(run_id), None
    if run is None:
        return
    try:
        inputs = Inputs(store, run)
        _require_room(inputs)
        if inputs.has_parts:
            run_in_parts(store, inputs, worker, progress)
            return
        result = _fit_together(inputs, progress)
        known = inputs.known
    except StoreError:
        raise
    except InputError as error:
        # Count rules need no model, so they are not silenced by one that cannot score.
        if not (run.watch_id and any(p.within for p in store.policies.in_force(run.dataset_id))):
            raise
        result = _counts_only(store, run, str(error))
    alarms = run.watch_id and alarm_recorder(run, result, store.policies.in_force(run.dataset_id))
    store.runs.finish(run_id, result, worker, alarms or None, known)


def execute_part(store: Store, part_id: int, worker: str, progress: Progress) -> None:
    part = store.runs.parts.get(part_id)
    if part is None or (run := store.runs.get(part.run_id)) is None:
        return
    shared = _helping_with.pop((store.url, run.id), None)
    _helping_with.clear()
    shared = shared or Shared(store, Inputs(store, run))
    store.runs.parts.finish(part_id, shared.for_the_owner(part.streams, progress), worker)
    if any(each.state == "queued" for each in store.runs.parts.of([run.id])):
        _helping_with[store.url, run.id] = shared


def _require_room(inputs: Inputs) -> None:
    request, data = inputs.run.request, inputs.data
    periods, regions, streams = data.counts.values.shape
    if request.as_of:
        periods = data.calendar.periods_through(as_date(request.as_of))
    if groups := configure(request.settings).table("network", NetworkSettings).merge:
        regions = len(set(read_groups(groups, data.regions)))
    shape = periods, regions, 1 if request.stream else streams
    Limits.from_environment().require_room(shape, inputs.has_parts, bool(inputs.run.watch_id))


def _fit_together(inputs: Inputs, progress: Progress) -> Result:
    """A watched run goes on without streams whose missing past would stop it for them all."""
    request, data = inputs.run.request, inputs.data
    previous = inputs.previous.whole() if inputs.previous else None

    def fit(data: Dataset = data, previous: Result | None = previous) -> Result:
        return detect(
            data,
            request.model,
            configure(request.settings),
            stream=request.stream,
            as_of=request.as_of,
            seed=request.seed,
            progress=progress,
            previous=previous,
        )

    if inputs.run.watch_id is None or request.stream or len(data.counts.streams) == 1:
        return fit()
    model, settings = find_model(request.model), configure(request.settings)
    own, streams = settings.table(model.section, model.settings), data.counts.streams
    shaped = apply_network(data, settings.table("network", NetworkSettings))
    if (reason := model.why_unsuitable(shaped, own)) is None:
        return fit()
    lengths = data.counts.reported.sum(axis=1).astype(bool).sum(axis=0)
    for least in np.unique(lengths)[1:]:
        kept = [stream for stream, n in zip(streams, lengths, strict=True) if n >= least]
        if model.why_unsuitable(shaped.only(*kept), own) is None:
            break
    else:
        return fit()
    if previous and set(kept) <= set(previous.data.counts.streams):
        previous = with_streams(previous, previous.data.only(*kept))
    result = fit(data.only(*kept), previous)
    text = f"It is not scored. {reason}"
    left_out = (
        Check("Scored", True, f"{s}: {text}", advice=True) for s in streams if s not in kept
    )
    whole = with_streams(result, replace(shaped, visits=None))
    return replace(whole, checks=(*result.checks, *left_out))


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
