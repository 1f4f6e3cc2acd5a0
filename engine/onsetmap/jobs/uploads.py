"""Reading a large upload in a worker process of its own.

The pages stay quick meanwhile, a file that takes too much memory ends only that process, and a
preview does not queue behind a long fit.
"""

import logging
import multiprocessing
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import psutil

from onsetmap.data.reading import Reading, ReadOptions, Report, Source, examine
from onsetmap.errors import InputError
from onsetmap.jobs.limits import MEGABYTE, Limits
from onsetmap.jobs.queue import Jobs
from onsetmap.jobs.runner import become_helper
from onsetmap.store import Store, StoreError
from onsetmap.store.uploads import Uploads

T = TypeVar("T")

_LOOK_SECONDS = 0.5

log = logging.getLogger(__name__)


class Streamed(Source):
    """A file that was sent in parts. It is fetched from the store only if its content is used."""

    store: Store
    token: str

    def __init__(self, name: str, store: Store, token: str) -> None:
        vars(self).update(name=name, store=store, token=token)

    @cached_property
    def content(self) -> bytes:
        return Uploads(self.store.engine).content(self.token)


def with_file(jobs: Jobs, source: Source, function: Callable[..., T], **arguments: Any) -> T:
    """Call `function(jobs, source=source, **arguments)`, in another process for a large file."""
    if not isinstance(source, Streamed):
        return function(jobs, source=source, **arguments)
    answer: T = _apart(source, function, arguments)
    return answer


def examined(
    source: Source, regions: Source | str | None, options: ReadOptions, report: Report | None = None
) -> Reading:
    """As `examine`, in another process if the file is large."""
    if not isinstance(source, Streamed):
        return examine(source, regions, options, report, with_cases=True)
    arguments = {"regions": regions, "options": options, "report": Report()}
    return _apart(source, _examine, arguments, report)


def _examine(
    _jobs: Jobs, source: Source, regions: Source | str | None, options: ReadOptions, report: Report
) -> Reading:
    return examine(source, regions, options, report, with_cases=True)


def _apart(
    source: Streamed,
    function: Callable[..., Any],
    arguments: dict[str, Any],
    report: Report | None = None,
) -> Any:
    """`report` is filled in from the one among the arguments, even if the file is refused."""
    context, limits = multiprocessing.get_context("spawn"), Limits.from_environment()
    uploads, (ours, theirs) = Uploads(source.store.engine), context.Pipe(duplex=False)
    task = (source.store.url, source.name, source.token, function, arguments, theirs)
    process, started = context.Process(target=_work, args=task, daemon=True), time.monotonic()
    process.start()
    theirs.close()
    message: Any = "Opening the file"
    try:
        while isinstance(message, str):
            seconds = time.monotonic() - started
            uploads.report(source.token, f"{message}… {seconds:.0f} s")
            with suppress(psutil.Error):
                megabytes = psutil.Process(process.pid).memory_info().rss / MEGABYTE
                if breach := limits.breach(seconds, megabytes):
                    raise InputError(f"{source.name} could not be read. {breach}")
            message = ours.recv() if ours.poll(_LOOK_SECONDS) else message
    except EOFError as error:
        raise InputError(
            f"Reading {source.name} stopped unexpectedly. The server may be short of memory; its "
            "log may say more."
        ) from error
    finally:
        process.kill()
        process.join()
        ours.close()
        with suppress(StoreError):
            uploads.report(source.token, "")
    answer, filled = message
    if report and filled:
        vars(report).update(vars(filled))
    if isinstance(answer, InputError):
        raise answer
    return answer


def _work(
    url: str,
    name: str,
    token: str,
    function: Callable[..., Any],
    arguments: dict[str, Any],
    pipe: Connection,
) -> None:
    """It sends the stage that it has reached, as text, and at last its answer with its report."""
    become_helper()
    report, done = arguments.get("report"), threading.Event()

    def tell_stages() -> None:
        while not done.wait(_LOOK_SECONDS):
            pipe.send(_stage(report))

    teller = threading.Thread(target=tell_stages, daemon=True)
    try:
        store = Store(url)
        source = Source(name, Uploads(store.engine).content(token))
        teller.start()
        answer = function(Jobs(store), source=source, **arguments)
    except InputError as error:
        answer = error
    except Exception:
        log.exception("Reading an upload met a fault")
        return
    finally:
        done.set()
    if teller.ident:
        teller.join()
    pipe.send((answer, report))


def _stage(report: Report | None) -> str:
    if report is None:
        return "Reading the file and comparing it with the stored counts"
    if report.rows_read:
        return f"Counting {report.rows_read:,} rows"
    return "Reading the dates and places" if report.columns else "Splitting the file into rows"
