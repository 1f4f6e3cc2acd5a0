"""Registering a data set, and taking in its later files."""

import datetime as dt
import hashlib
import logging
import re
from collections.abc import Iterable
from dataclasses import replace

from onsetmap.configuration import configure
from onsetmap.data.calendar import DAYS_IN
from onsetmap.data.dataset import Dataset
from onsetmap.data.network import NetworkSettings, apply_network
from onsetmap.data.reading import Reading, Source, read_update
from onsetmap.data.reading.files.source import open_source
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.updating import Merger, merge
from onsetmap.errors import InputError
from onsetmap.jobs.queue import Jobs, checked
from onsetmap.models.registry import find_model
from onsetmap.store import DatasetRecord, RunRequest, Store, StoreError
from onsetmap.store.deliveries import Delivery

_LONGEST_NAME = 100
# A longer silence is more likely a mistyped date, which would stretch the calendar for good.
_LONGEST_GAP_DAYS, _LONGEST_GAP_PERIODS = 90, 3
_FORCE = "If that is right, use `onsetmap update --force`."

log = logging.getLogger(__name__)


def register(
    jobs: Jobs,
    name: str,
    reading: Reading,
    source: Source,
    watched: Iterable[RunRequest] = (),
    sender: str | None = None,
) -> DatasetRecord:
    """Store a data set with the way that it was read, and queue the models that watch it."""
    name = unused_name(jobs.store, name)
    data = replace(reading.dataset, name=name)
    requests = [replace(checked(request), as_of=None) for request in watched]
    require_watchable(data, requests)
    calendar = data.calendar
    message = f"Added {plural(len(calendar), calendar.period)}, to {calendar.iso_dates[-1]}."
    delivery = Delivery(source.name, digest(source), "applied", message, sender)
    jobs.store.deliveries.add_first(delivery, data, reading.options, requests)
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
    jobs: Jobs, dataset_id: int, source: Source, sender: str | None = None, force: bool = False
) -> Delivery:
    """Add a file's periods and revisions, and queue every watched model.

    A file that cannot be used is recorded as refused, and raises `InputError`.

    Args:
        force: Take it even if it was taken before, or its dates are far ahead.
    """
    store, content = jobs.store, digest(source)
    while True:
        base = store.datasets.get(dataset_id)
        if base is None:
            raise InputError("That data set has been deleted.")
        sent = store.deliveries.of_file(dataset_id, content)
        # Taking it again could undo the revisions that have come since.
        if not force and (taken := [each for each in sent if each.outcome != "refused"]):
            message = f"This file was already taken in, on {taken[0].received:%Y-%m-%d}."
            return Delivery(source.name, content, "unchanged", message, sender)
        try:
            data, message = _merged(jobs, base, source, force)
        except StoreError:
            raise
        except InputError as error:
            reason = str(error).removeprefix(f"{source.name}: ")
            store.deliveries.add(Delivery(source.name, content, "refused", reason, sender), base)
            raise InputError(f"{source.name}: {reason}") from error
        delivery = Delivery(
            source.name, content, "applied" if data else "unchanged", message, sender
        )
        # If another update has landed meanwhile, merge with that one instead.
        if store.deliveries.add(delivery, base, data):
            log.info("Data set %d: a file was %s", dataset_id, delivery.outcome)
            jobs.wakeup.ring()
            return delivery


def digest(source: Source) -> str:
    """Of the content, so that neither a new name nor gzip makes a file new."""
    try:
        return hashlib.sha256(open_source(source).content).hexdigest()
    except InputError:
        return hashlib.sha256(source.content).hexdigest()


def _merged(
    jobs: Jobs, base: DatasetRecord, source: Source, force: bool
) -> tuple[Dataset | None, str]:
    """The data with the file in it, unless that changes nothing, and what to tell the sender."""
    stored = jobs.store.datasets.load(base.snapshot_id)
    reading = read_update(source, stored, jobs.store.datasets.read_options(base.id))
    merger = merge(stored, reading.dataset)
    if not force:
        _require_likely_dates(stored, merger)
    report = reading.report
    cautions = [
        *merger.warnings,
        *report.warnings,
        *(report.accounts() if report.set_aside else []),
    ]
    if merger.data.fingerprint() == base.fingerprint:
        return None, " ".join(["It holds nothing new.", *cautions])
    calendar = merger.data.calendar
    summary = (
        f"Added {plural(merger.added, calendar.period)} and revised "
        f"{plural(merger.revised, 'count')}; the data now runs to {calendar.iso_dates[-1]}."
    )
    return merger.data, " ".join([summary, *cautions])


def _require_likely_dates(stored: Dataset, merger: Merger) -> None:
    calendar = merger.data.calendar
    days = DAYS_IN[calendar.period]
    # A week may be dated by its last day, and the sender's clock may be a day ahead.
    horizon = str(dt.date.today() + dt.timedelta(days=7 if calendar.period == "week" else 1))
    if stored.calendar.iso_dates[-1] <= horizon < calendar.iso_dates[-1]:
        raise InputError(f"It runs to {calendar.iso_dates[-1]}, which is in the future. {_FORCE}")
    if merger.gap > max(_LONGEST_GAP_DAYS / days, _LONGEST_GAP_PERIODS):
        raise InputError(
            f"It starts {plural(merger.gap, calendar.period)} after the stored counts end, on "
            f"{stored.calendar.iso_dates[-1]}. {_FORCE}"
        )
