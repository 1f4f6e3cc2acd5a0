"""Registering a data set, and taking in its later files."""

import hashlib
import logging
import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onsetmap.configuration import configure
from onsetmap.data.dataset import Dataset
from onsetmap.data.network import NetworkSettings, apply_network
from onsetmap.data.reading import Reading, ReadOptions, Source, read_regions
from onsetmap.data.reading.files.source import open_source
from onsetmap.data.reading.maps.boundaries import MapSource
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.regions import Regions
from onsetmap.data.updating import Mode
from onsetmap.data.updating.extending import extended
from onsetmap.data.updating.versions import seen_since
from onsetmap.errors import InputError, listing
from onsetmap.jobs.intake import Doubtful, Intake, facts_of, read_file, require_safe, take_in
from onsetmap.jobs.queue import Jobs, checked
from onsetmap.models.registry import find_model
from onsetmap.store import DatasetRecord, RunRequest, Store, StoreError
from onsetmap.store.deliveries import Delivery

_LONGEST_NAME = 100

log = logging.getLogger(__name__)


def register(
    jobs: Jobs,
    name: str,
    reading: Reading,
    source: Source,
    watched: Iterable[RunRequest] = (),
    sender: str | None = None,
    mode: Mode = "replace",
) -> DatasetRecord:
    """Store a data set with the way that it was read, and queue the models that watch it."""
    name = unused_name(jobs.store, name)
    data = replace(reading.dataset, name=name)
    requests = [replace(checked(request), as_of=None) for request in watched]
    require_watchable(data, requests)
    calendar = data.calendar
    message = f"Added {plural(len(calendar), calendar.period)}, to {calendar.iso_dates[-1]}."
    facts = facts_of(open_source(source), reading) | {"is_agreed": True}
    delivery = Delivery(source.name, digest(source), "applied", message, sender, facts=facts)
    jobs.store.deliveries.add_first(delivery, data, reading.options, requests, mode)
    jobs.wakeup.ring(len(requests))
    return jobs.store.datasets.require(name)


def unused_name(store: Store, name: str) -> str:
    """Tidied. Two data sets must not share a subfolder, even where file names ignore case."""
    name = " ".join(name.split())
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise InputError(f"Give the data set a name of 1 to {_LONGEST_NAME} characters.")
    for other in store.datasets.all():
        if subfolder_name(other.name).casefold() == subfolder_name(name).casefold():
            raise InputError(
                f"There is already a data set named {other.name!r}. Update it, delete it, or "
                "choose another name."
            )
    return name


def subfolder_name(dataset_name: str) -> str:
    """Its place in the watched folder: the name, less what Windows allows in no file name."""
    return re.sub(r'[<>:"/\\|?*]', "_", dataset_name).rstrip(". ") or "_"


def require_watchable(data: Dataset, requests: Iterable[RunRequest]) -> None:
    for request in requests:
        if obstacle := why_unwatchable(data, request):
            raise InputError(obstacle)


def why_unwatchable(data: Dataset, request: RunRequest) -> str | None:
    """Why a run would be refused, without waiting for a worker to find out."""
    model, settings = find_model(request.model), configure(request.settings)
    data = data if request.stream is None else data.only(request.stream)
    data = apply_network(data, settings.table("network", NetworkSettings))
    reason = model.why_unsuitable(data, settings.table(model.section, model.settings))
    return reason and f"{request.model} cannot score {data.name}. {reason}"


def update(
    jobs: Jobs,
    dataset_id: int,
    source: Source,
    sender: str | None = None,
    force: bool = False,
    mode: Mode | None = None,
) -> Delivery:
    """Add a file's periods and revisions, and queue every watched model.

    A file that cannot be used is recorded as refused, and raises `InputError`.

    Args:
        force: Take it even if it was taken before, or looks like a mistake.
        mode: For this file and later ones. By default, the data set's.
    """
    store, content = jobs.store, digest(source)
    while True:
        base = _require(store, dataset_id)
        if not force and (repeat := _taken_before(store, base, source, sender)):
            store.datasets.set_mode(dataset_id, mode or base.mode)
            return repeat
        facts = {"mode": mode or base.mode, "mode_before": base.mode}
        try:
            intake = examine_update(store, base, source, mode)
            if not force:
                require_safe(intake)
        except StoreError:
            raise
        except InputError as error:
            reason = _reason(error, source)
            facts["is_unread"] = not isinstance(error, Doubtful)
            refusal = Delivery(source.name, content, "refused", reason, sender, facts=facts)
            store.deliveries.add(refusal, base)
            raise InputError(f"{source.name}: {reason}") from error
        is_news = _is_news(intake, base)
        delivery = Delivery(
            source.name,
            content,
            "applied" if is_news else "unchanged",
            intake.message(is_done=True, is_news=is_news),
            sender,
            problem=" ".join(intake.problems) or None,
            facts=intake.facts | facts | {"is_agreed": force},
        )
        # If another update has landed meanwhile, merge with that one instead.
        if store.deliveries.add(delivery, base, intake.merger.data if is_news else None, mode):
            log.info("Data set %d: a file was %s", dataset_id, delivery.outcome)
            jobs.wakeup.ring()
            return delivery


class Preview(NamedTuple):
    """What `update` would do. With an `objection`, it takes the file only if it is forced."""

    message: str
    objection: str | None


def preview(store: Store, dataset_id: int, source: Source, mode: Mode | None = None) -> Preview:
    """Store nothing. A file that cannot be read raises `InputError`."""
    base = _require(store, dataset_id)
    try:
        intake = examine_update(store, base, source, mode)
    except StoreError:
        raise
    except InputError as error:
        raise InputError(f"{source.name}: {_reason(error, source)}") from error
    repeat = _taken_before(store, base, source, None)
    objection = repeat.message if repeat else " ".join(intake.objections) or None
    return Preview(intake.message(is_done=False, is_news=_is_news(intake, base)), objection)


def examine_update(store: Store, base: DatasetRecord, source: Source, mode: Mode | None) -> Intake:
    source, stored = open_source(source), store.datasets.with_triangle(base)
    reading = read_file(source, stored, store.datasets.read_options(base.id), mode or base.mode)
    earlier = [each for each in store.deliveries.all(base.id) if each.is_taken]
    since = 0
    if stored.triangle is None:
        dates, versions = stored.calendar.iso_dates, store.datasets.versions(base.id)
        since = seen_since([bisect_right(dates, version.last_date) for version in versions])
    return take_in(source, reading, stored, mode or base.mode, earlier, since)


def digest(source: Source) -> str:
    """Of the content, so that neither a new name nor gzip makes a file new."""
    try:
        return hashlib.sha256(open_source(source).content).hexdigest()
    except InputError:
        return hashlib.sha256(source.content).hexdigest()


def undo(jobs: Jobs, dataset_id: int, snapshot_id: int | None = None) -> str:
    """Go back to the version before the last update. Returns what to tell the analyst.

    Args:
        snapshot_id: The version that the analyst saw, which must still be the latest.
    """
    store = jobs.store
    base = _require(store, dataset_id)
    restored, description = _undoing(store, base)
    if snapshot_id not in (None, base.snapshot_id) or not store.deliveries.undo(base, restored):
        raise InputError(f"{base.name} has just been updated again, so nothing was undone.")
    jobs.wakeup.ring()
    return f"Undid {description}"


def describe_undo(store: Store, dataset_id: int) -> str:
    return f"This would undo {_undoing(store, _require(store, dataset_id))[1]}"


def extend(
    jobs: Jobs,
    dataset_id: int,
    regions: MapSource | None = None,
    codes: Sequence[str] = (),
    streams: Sequence[str] = (),
    zeros: bool = False,
    sender: str | None = None,
) -> Delivery:
    """Add regions or streams to a feed, as an update that can be undone. See `extended`."""
    store, source = jobs.store, None
    if regions is not None:
        source = _read_map(regions, store.datasets.read_options(dataset_id))
    while True:
        base = _require(store, dataset_id)
        stored = store.datasets.with_triangle(base)
        if streams and not store.datasets.read_options(dataset_id).stream:
            raise InputError(
                f"{base.name}'s files have no column that names the disease. Add the new one as a "
                "data set of its own."
            )
        data = extended(stored, source, codes, streams, zeros)
        pairs = zip(data.regions.codes, data.regions.names, strict=True)
        names = [name for code, name in pairs if code not in stored.regions.position]
        message = (
            f"Added {listing([*names, *streams])}, with {'zero' if zeros else 'missing'} counts "
            f"up to {base.last_date}."
        )
        name = "New regions" if names else "New streams"
        delivery = Delivery(name, "", "applied", message, sender)
        if store.deliveries.add(delivery, base, data):
            jobs.wakeup.ring()
            return delivery


def _read_map(source: MapSource, options: ReadOptions) -> Regions:
    """As the feed's own map was read, unless this one names its properties otherwise."""
    try:
        return read_regions(source, options)
    except InputError:
        return read_regions(source)


def _require(store: Store, dataset_id: int) -> DatasetRecord:
    if record := store.datasets.get(dataset_id):
        return record
    raise InputError("That data set has been deleted.")


def _taken_before(
    store: Store, base: DatasetRecord, source: Source, sender: str | None
) -> Delivery | None:
    """Taking a file again could undo the revisions that have come since, or double its cases."""
    for earlier in store.deliveries.of_file(base.id, digest(source)):
        if earlier.is_taken:
            message = f"This file was already taken in, on {earlier.received:%Y-%m-%d}."
            return Delivery(source.name, earlier.digest, "unchanged", message, sender)
    return None


def _is_news(intake: Intake, base: DatasetRecord) -> bool:
    merger = intake.merger
    return bool(merger.added or merger.revised) or merger.data.fingerprint() != base.fingerprint


def _reason(error: InputError, source: Source) -> str:
    reason = str(error).removeprefix(f"{source.name}: ")
    reason = reason.removeprefix(f"{source.name.removesuffix('.gz')}: ")
    if reason.startswith("Not on the map"):
        # A feed's options are fixed, so the reader's advice on them does not apply.
        found = reason.partition(" Give each its region")[0].partition(" Check the map")[0]
        return f"{found} Correct the file, or add the region with `onsetmap extend`."
    return reason


def _undoing(store: Store, base: DatasetRecord) -> tuple[DatasetRecord, str]:
    """The version before `base`, and what going back to it changes."""
    versions = [v for v in store.datasets.versions(base.id) if v.snapshot_id <= base.snapshot_id]
    if len(versions) < 2:
        raise InputError(f"{base.name} has no update to undo. `onsetmap delete` removes it.")
    applied = (each.name for each in store.deliveries.all(base.id) if each.outcome == "applied")
    after, before = (
        int(np.nansum(store.datasets.load(version.snapshot_id).counts.values))
        for version in versions[-2:]
    )
    return versions[-2], (
        f"{next(applied, 'the last update')}, back to {versions[-2].last_date}. "
        f"Cases: {before:,} before, {after:,} after."
    )
