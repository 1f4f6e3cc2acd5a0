"""Registering a data set with the models that watch it."""

import re
from collections.abc import Iterable
from dataclasses import replace

from onsetmap.configuration import configure
from onsetmap.data.cases import first_versions
from onsetmap.data.dataset import Dataset
from onsetmap.data.network import NetworkSettings, apply_network
from onsetmap.data.reading import Reading, Source
from onsetmap.data.reading.files.source import open_source
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.updating import Mode
from onsetmap.errors import InputError
from onsetmap.jobs.queue import Jobs, checked
from onsetmap.jobs.updates.files import digest
from onsetmap.jobs.updates.intake import (
    facts_of,
)
from onsetmap.models.registry import find_model
from onsetmap.store import DatasetRecord, RunRequest, Store
from onsetmap.store.cases.versions import pack_cases
from onsetmap.store.deliveries import Delivery

_LONGEST_NAME = 100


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
    facts["is_by_id"] = bool(reading.cases and reading.cases.has_ids)
    delivery = Delivery(source.name, digest(source), "applied", message, sender, facts=facts)
    cases = None
    if reading.cases and reading.cases.is_worth_keeping:
        cases = pack_cases(first_versions(reading.cases.rows, bool(data.triangle)), is_first=True)
        data = replace(data, case_ids=None)
    jobs.store.deliveries.add_first(delivery, data, reading.options, requests, mode, cases)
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
    name = re.sub(r'[<>:"/\\|?*]', "_", dataset_name).rstrip(". ") or "_"
    # Windows keeps these names for devices, with any ending.
    return re.sub(r"(?i)^(con|prn|aux|nul|(com|lpt)[\d¹²³])(?= *(\.|$))", r"\1_", name)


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
    return reason and f"{model.title} cannot score {data.name}. {reason}"
