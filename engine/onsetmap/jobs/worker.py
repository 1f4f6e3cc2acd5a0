"""A worker: it takes work, and watches over the process that does it."""

import logging
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial

from onsetmap.jobs.assignments import Assignment, Outcome, Scope, record, take_next
from onsetmap.jobs.broker import Broker
from onsetmap.jobs.limits import Limits
from onsetmap.jobs.periodic import Chore, Outages
from onsetmap.jobs.runner import Runner
from onsetmap.store import Store, StoreError
from onsetmap.store.uploads import Uploads

_WATCH_SECONDS = 0.25
_IDLE_SECONDS = 1.0
_LOOK_SECONDS = 0.05
_GRACE_SECONDS = 0.5
_RECOVERY_SECONDS = 2.0
_PATIENCE_SECONDS = 10
# An idle worker waits this long to start its process, which would slow the first page.
_WARM_UP_AFTER_SECONDS = 10
# A process that keeps more than this share of the limit between fits is replaced.
_IDLE_SHARE_OF_MEMORY = 0.5

log = logging.getLogger(__name__)


@contextmanager
def working(store: Store, scope: Scope | None = None) -> Iterator[None]:
    """One worker, for as long as the block lasts. It hands back what it has not finished."""
    limits, stop = Limits.from_environment(), threading.Event()
    # Interrupted work is the oldest, so it should be back in the queue before any is taken.
    with suppress(StoreError):
        recover(store)
    # A command waits for its own work, and so takes it straight from the store.
    broker = None if scope else Broker.from_environment()
    beat = broker and Chore("Holding a message", broker.keep_alive, limits.lease_seconds / 5)
    with leased_name(store, limits) as name, recovery(store, name), beat or nullcontext():
        worker = _Worker(store, name, limits, scope, broker, stop)
        thread = threading.Thread(target=worker.run, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join(_PATIENCE_SECONDS)


@contextmanager
def leased_name(store: Store, limits: Limits) -> Iterator[str]:
    """A name to take work under. Once it is no longer renewed, that work goes to others."""
    name, seconds = f"{socket.gethostname()}-{uuid.uuid4().hex[:8]}", limits.lease_seconds
    # On a full disk the pages should still open.
    with suppress(StoreError):
        store.workers.renew(name, seconds)
    try:
        with Chore("Renewing the lease", lambda: store.workers.renew(name, seconds), seconds / 5):
            yield name
    finally:
        with suppress(StoreError):
            store.workers.leave(name)


def recovery(store: Store, worker: str | None = None) -> Chore:
    return Chore("Looking for lost work", lambda: recover(store, worker), _RECOVERY_SECONDS)


def recover(store: Store, worker: str | None = None) -> None:
    """Queue again, or fail, whatever dead workers were doing, and clear away what was left."""
    store.workers.forget_dead(worker)
    if lost := store.runs.recover() + store.runs.parts.recover() + store.tasks.recover():
        log.warning("Took back %d runs or tasks from workers that have gone", lost)
    store.runs.parts.drop_orphans()
    Uploads(store.engine).delete_unused()


class _Worker:
    def __init__(
        self,
        store: Store,
        name: str,
        limits: Limits,
        scope: Scope | None,
        broker: Broker | None,
        stop: threading.Event,
    ) -> None:
        self._store, self._name, self._limits = store, name, limits
        self._scope, self._stop = scope, stop
        self._broker, self._outages = broker, Outages("Working")
        self._started: Runner | None = None
        self._warm_at = time.monotonic() + (0 if scope else _WARM_UP_AFTER_SECONDS)

    def run(self) -> None:
        try:
            while not self._stop.is_set():
                with self._outages.survived():
                    self._turn()
                    continue
                self._stop.wait(_IDLE_SECONDS)
        finally:
            if self._started:
                self._started.kill()

    def _live_runner(self) -> Runner:
        if self._started and not self._started.is_alive:
            self._started.kill()
            self._started = None
        self._started = self._started or Runner(self._store.url, polite=self._scope is None)
        return self._started

    def _turn(self) -> None:
        if time.monotonic() > self._warm_at:
            self._live_runner()
        # A claim may have been stored although its answer was lost with the connection.
        for ledger in (self._store.runs, self._store.runs.parts, self._store.tasks):
            ledger.recover(idle_worker=self._name)
        take = self._broker.take if self._broker else partial(take_next, scope=self._scope)
        if work := take(self._store, self._name):
            self._do(work)
            return
        for _ in range(round(_IDLE_SECONDS / _LOOK_SECONDS)):
            if self._stop.wait(_LOOK_SECONDS) or self._store.workers.has_queued_work():
                break

    def _do(self, work: Assignment) -> None:
        log.info("%s started on %s", work, self._name)
        started, runner = time.monotonic(), self._live_runner()
        runner.begin(work)
        while not (outcome := runner.outcome(_WATCH_SECONDS)):
            if outcome := self._reason_to_stop(work, runner):
                runner.kill()
                break
        if runner.megabytes > _IDLE_SHARE_OF_MEMORY * self._limits.megabytes:
            runner.kill()
        seconds = time.monotonic() - started
        log.info("%s", f"{work} {outcome.kind} after {seconds:.1f} s. {outcome.reason}".rstrip())
        self._record(work, outcome)

    def _reason_to_stop(self, work: Assignment, runner: Runner) -> Outcome | None:
        if self._stop.is_set():
            return Outcome("handed back")
        if breach := self._limits.breach(runner.seconds, runner.megabytes):
            return Outcome("failed", breach)
        with suppress(StoreError):
            is_held = work.ledger(self._store).is_held(work.id, self._name)
            # It may just have finished, or be about to notice for itself.
            if not is_held and not runner.answers_within(_GRACE_SECONDS):
                return Outcome("ended", "It was no longer wanted.")
        return None

    def _record(self, work: Assignment, outcome: Outcome) -> None:
        """Keep trying, since the disk may be full or the database away."""
        while True:
            with self._outages.survived():
                record(self._store, work, outcome)
                break
            if self._stop.wait(_IDLE_SECONDS):
                return
        if self._broker:
            self._broker.settle(outcome)
