"""Carrying out one run, and recording what becomes of it."""

import logging
import math
import time

from onsetmap.api import detect
from onsetmap.configuration import configure
from onsetmap.errors import InputError
from onsetmap.models.interface import Progress
from onsetmap.results.result import Result
from onsetmap.store import Store

_REPORT_SECONDS = 0.25

log = logging.getLogger(__name__)


class _Unwanted(Exception):
    """The run was cancelled or deleted."""


def execute_run(store: Store, run_id: int) -> None:
    run = store.runs.claim(run_id)
    if run is None:
        return
    request = run.request
    try:
        result = detect(
            store.datasets.load(run.snapshot_id),
            request.model,
            configure(request.settings),
            stream=request.stream,
            as_of=request.as_of,
            seed=request.seed,
            progress=_recorded_progress(store, run_id),
        )
        store.runs.finish(run_id, result)
    except _Unwanted:
        log.info("Run %d was cancelled", run_id)
    except InputError as error:
        store.runs.fail(run_id, str(error))
    except Exception as error:
        log.exception("Run %d failed", run_id)
        store.runs.fail(run_id, f"The fit stopped with {type(error).__name__}: {error}")


def _recorded_progress(store: Store, run_id: int) -> Progress:
    reported = -math.inf

    def report(done: float, message: str, interim: Result | None = None) -> None:
        nonlocal reported
        if interim is None and time.monotonic() - reported < _REPORT_SECONDS:
            return
        if not store.runs.report(run_id, done, message, interim):
            raise _Unwanted
        reported = time.monotonic()

    return report
