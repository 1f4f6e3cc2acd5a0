"""Running a model on a data set."""

import datetime as dt
import time
from dataclasses import replace
from importlib.metadata import version
from numbers import Integral
from typing import Any

from onsetmap.configuration import (
    Configuration,
    SettingsSource,
    as_configuration,
)
from onsetmap.data.calendar import as_date
from onsetmap.data.dataset import Dataset
from onsetmap.data.network import NetworkSettings, apply_network
from onsetmap.errors import InputError
from onsetmap.models.choosing import DEFAULT_MODEL
from onsetmap.models.common.usual_groups import with_strata_table
from onsetmap.models.interface import Model, Offer, Progress, no_progress
from onsetmap.models.registry import find_model
from onsetmap.results.result import Provenance, Result
from onsetmap.results.streams import ByStream, join_streams
from onsetmap.settings import Settings

_SEED_LIMIT = 2**31


def detect(
    data: Dataset,
    model: str = DEFAULT_MODEL,
    settings: SettingsSource = None,
    *,
    stream: str | None = None,
    as_of: dt.date | str | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
    previous: Result | None = None,
) -> Result:
    """Score every period and region.

    Args:
        settings: A TOML file, or a mapping such as `{"stcar.retrospective": False}`.
        stream: Use this stream only.
        as_of: Ignore later periods.
        previous: An earlier result to carry on from. It saves time and never changes a score:
            if its data, settings or seed differ, the fit starts afresh.
    """
    started = time.perf_counter()
    method, configuration = find_model(model), as_configuration(settings)
    own = configuration.table(method.section, method.settings)
    network = configuration.table("network", NetworkSettings)
    if not isinstance(data, Dataset):
        raise InputError("Read the data with `onsetmap.load`, and give `detect` what that returns.")
    if stream is not None:
        data = data.only(stream)
    if as_of is not None:
        data = data.as_of(as_date(as_of))
    data = apply_network(data, network)
    if reason := method.why_unsuitable(data, own):
        raise InputError(f"{model} cannot score {data.name}. {reason}")

    provenance = provenance_of(data, model, configuration, seed)

    def report(done: float, message: str, interim: Result | None = None) -> None:
        progress(done, message, interim and stamped(interim, provenance, started))

    if previous and not carries_on(previous, data, provenance):
        previous = None
    result = carry_on(data, model, configuration, provenance.seed, report, previous)
    return stamped(with_strata_table(result), provenance, started)


def provenance_of(data: Dataset, model: str, configuration: Configuration, seed: int) -> Provenance:
    if not (isinstance(seed, Integral) and 0 <= (seed := int(seed)) < _SEED_LIMIT):
        raise InputError(f"The seed is a whole number from 0 to {_SEED_LIMIT - 1}, not {seed!r}.")
    method = find_model(model)
    tables = {"network": NetworkSettings, method.section: method.settings}
    return Provenance(
        model=model,
        settings={
            name: configuration.table(name, kind).model_dump(mode="json")
            for name, kind in tables.items()
        },
        seed=seed,
        data_hash=data.fingerprint(),
        version=version("onsetmap"),
        revision=method.revision,
    )


def stamped(result: Result, provenance: Provenance, started: float) -> Result:
    now = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
    record = replace(provenance, finished=now, seconds=time.perf_counter() - started)
    return replace(result, provenance=record)


def carry_on(
    data: Dataset,
    model: str,
    configuration: Configuration,
    seed: int,
    progress: Progress,
    previous: Result | None,
) -> Result:
    """The fit without `detect`'s checks and provenance, which a study's short runs cannot afford.

    The caller vouches that `previous` is this model's result for the first periods of `data`.
    """
    method = find_model(model)
    # Streams that are scored together are released together, at the pace of the slowest.
    goes_apart = (
        method.streams_apart
        and _needs_help_with_delay(method, data)
        and len(data.counts.streams) > 1
    )
    run = _fit_each_stream if method.one_stream or goes_apart else fit_at_once
    own = configuration.table(method.section, method.settings)

    def report(done: float, message: str, interim: Result | None = None) -> None:
        progress(done, message, interim and _without_visits(interim))

    return _without_visits(run(method, data, own, seed, report, previous))


def _without_visits(result: Result) -> Result:
    return replace(result, data=replace(result.data, visits=None))


def fit_at_once(
    method: Model[Any],
    data: Dataset,
    settings: Settings,
    seed: int,
    progress: Progress,
    previous: Result | None,
) -> Result:
    """One fit for all of `data`'s streams, as `join_streams` takes it if there is only one."""
    periods = len(data.calendar)

    def run(data: Dataset, progress: Progress, previous: Result | None) -> Result:
        if previous and method.resume:
            return method.resume(data, settings, seed, progress, previous)
        return method.fit(data, settings, seed, progress)

    def fit_version(data: Dataset, progress: Progress, previous: Result | None) -> Result:
        # An earlier version of the past may have been too short for the model.
        if len(data.calendar) < periods and (reason := method.why_unsuitable(data, settings)):
            raise InputError(reason)
        if not _needs_help_with_delay(method, data):
            return run(data, progress, previous)
        # The import waits until now, so that a run without report dates starts sooner.
        from onsetmap.models.common.late_reports import allowing_for_delay

        return allowing_for_delay(
            run,
            data,
            progress,
            previous,
            obstacle=lambda counts: method.obstacle(counts, settings),
            # Fitting a quick model again costs less than storing both of its passes.
            resumes=method.resume is not None and not method.quick,
            follows_trend=Offer.TREND in method.offers,
        )

    if data.triangle is None:
        return fit_version(data, progress, previous)
    from onsetmap.models.common.recounts import allowing_for_recounts

    reads_cells = method.allows_for_delay and method.resume is not None
    return allowing_for_recounts(fit_version, data, progress, previous, reads_cells)


def _needs_help_with_delay(method: Model[Any], data: Dataset) -> bool:
    return data.triangle is not None and not method.allows_for_delay


def _fit_each_stream(
    method: Model[Any],
    data: Dataset,
    settings: Settings,
    seed: int,
    progress: Progress,
    previous: Result | None,
) -> Result:
    streams = data.counts.streams
    parts: list[Result] = []

    def report(done: float, message: str, interim: Result | None = None) -> None:
        is_last = len(parts) == len(streams) - 1
        # A run that carries on is soon done, and storing an interim result would only delay it.
        is_wanted = is_last and previous is None
        progress(
            (len(parts) + done) / len(streams),
            f"{streams[len(parts)]}: {message}" if len(streams) > 1 else message,
            join_streams(data, [*parts, interim]) if interim and is_wanted else None,
        )

    apart = previous and ByStream(previous)
    for stream in streams:
        earlier = apart.part(stream) if apart else None
        parts.append(fit_at_once(method, data.only(stream), settings, seed, report, earlier))
    return join_streams(data, parts)


def made_alike(earlier: Provenance, now: Provenance) -> bool:
    keys = "model", "settings", "seed", "version", "revision"
    return all(getattr(earlier, key) == getattr(now, key) for key in keys)


def carries_on(previous: Result, data: Dataset, now: Provenance) -> bool:
    """Whether `previous` is what this run would have given on the first periods of `data`."""
    periods = len(previous.data.calendar)
    return (
        made_alike(previous.provenance, now)
        and periods <= len(data.calendar)
        and previous.provenance.data_hash == data.fingerprint_of_first(periods)
    )
