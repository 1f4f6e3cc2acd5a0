"""Pulling a data set from its source, on request or when it is due."""

import datetime as dt
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from onsetmap.data.reading import Source
from onsetmap.errors import InputError
from onsetmap.jobs.limits import Limits, positive_number
from onsetmap.jobs.periodic import Chore
from onsetmap.jobs.queue import Jobs
from onsetmap.jobs.updates import digest, update
from onsetmap.sources.fetching import fetch_apart
from onsetmap.sources.origins import Origin
from onsetmap.store import DatasetRecord, Store, StoreError
from onsetmap.store.schema import now

SENDER = "source"
NO_ROWS = "The source has no rows."
_REFUSED = "What the source sent was refused."
_LOOK_SECONDS = 2.0

log = logging.getLogger(__name__)


def pull_limits() -> tuple[float, float]:
    """The seconds and the megabytes that one pull may use."""
    return positive_number("ONSETMAP_PULL_SECONDS", 600), positive_number("ONSETMAP_PULL_MB", 500)


def fetched(origin: Origin) -> Source:
    """What the origin holds now, as a file. It is empty if there are no rows."""
    name = f"pull-{now():%Y-%m-%dT%H%M%SZ}"
    return Source(name, fetch_apart(origin, *pull_limits()))


def pull(jobs: Jobs, dataset: DatasetRecord, force: bool = False) -> str:
    """Pull now, once any pull that is under way has ended. Returns what it changed.

    A failure is recorded, and raises `InputError`.
    """
    while not jobs.store.sources.claim(dataset.id, _lease()):
        if jobs.store.sources.get(dataset.id) is None:
            raise InputError(f"{dataset.name} has no source. Set one with `onsetmap source`.")
        time.sleep(_LOOK_SECONDS / 10)
    with _held(jobs.store, dataset.id):
        return _recorded(jobs, dataset.id, force, is_scheduled=False)


def pull_due(jobs: Jobs) -> None:
    """Make the pulls that are due, leaving those that another worker has."""
    for dataset_id in jobs.store.sources.due():
        if jobs.store.sources.claim(dataset_id, _lease(), only_if_due=True):
            with _held(jobs.store, dataset_id):
                try:
                    _recorded(jobs, dataset_id, force=False, is_scheduled=True)
                except StoreError:
                    raise
                except InputError:
                    log.warning("Data set %d: its pull failed; `status` says why", dataset_id)


def pulling(jobs: Jobs) -> Chore:
    pull_limits()
    return Chore("Pulling from sources", lambda: pull_due(jobs), _LOOK_SECONDS)


def _lease() -> dt.timedelta:
    return dt.timedelta(seconds=Limits.from_environment().lease_seconds)


@contextmanager
def _held(store: Store, dataset_id: int) -> Iterator[None]:
    """If this process is killed, the claim lapses and the pull is still due."""
    lease = _lease()
    try:
        renew = partial(store.sources.hold, dataset_id, lease)
        with Chore("Holding a pull", renew, lease.total_seconds() / 5):
            yield
    finally:
        with suppress(StoreError):
            store.sources.hold(dataset_id, None)


class _Refused(InputError):
    """The table arrived whole, but the feed's guards did not take it."""


def _recorded(jobs: Jobs, dataset_id: int, force: bool, is_scheduled: bool) -> str:
    started = now()
    try:
        message = _take_in(jobs, dataset_id, force, is_scheduled)
    except StoreError:
        raise
    except InputError as error:
        # A refusal can quote cells and counts, so its words stay with the file and out of notices.
        problem = _REFUSED if isinstance(error, _Refused) else str(error)
        jobs.store.sources.record(dataset_id, started, problem)
        raise
    except Exception as error:
        log.exception("Data set %d: its pull met a fault", dataset_id)
        problem = f"It met {type(error).__name__}, a fault in onsetmap. The log says where."
        jobs.store.sources.record(dataset_id, started, problem)
        raise InputError(problem) from error
    jobs.store.sources.record(dataset_id, started)
    return message


def _take_in(jobs: Jobs, dataset_id: int, force: bool, is_scheduled: bool) -> str:
    store = jobs.store
    source, dataset = store.sources.get(dataset_id), store.datasets.get(dataset_id)
    if source is None or dataset is None:
        raise InputError("Its source has been removed.")
    file = fetched(source.origin)
    if not file.content:
        if dataset.mode == "append":
            return "The source has no new rows."
        raise InputError(NO_ROWS)
    newest = store.deliveries.all(dataset_id, most=1)
    # Each retry would otherwise add the same refusal to the list of files.
    if is_scheduled and [(d.outcome, d.digest) for d in newest] == [("refused", digest(file))]:
        raise _Refused(newest[0].message)
    try:
        return update(jobs, dataset_id, file, SENDER, force, is_current=True).message
    except StoreError:
        raise
    except InputError as error:
        raise _Refused(str(error)) from error
