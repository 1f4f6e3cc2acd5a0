"""Killing a busy server at random points, and checking what the store then holds."""

import hashlib
import random
import time
from collections import Counter
from contextlib import ExitStack, suppress

import numpy as np
import psutil

from onsetmap import detect
from onsetmap.alarms.history import episodes_of
from onsetmap.jobs.updates import update
from onsetmap.store import RunRequest
from tests.support.feeds import counts_file, scored_feed
from tests.support.processes import ONSETMAP, Started, is_gone, runner_of, until

VICTIMS = ("server and fit", "fit", "server")
_HISTORY, _BACKLOG = 300, 12


def survive_kills(jobs, kills, seed=0):
    """Returns what became of the runs. Any loss fails an assertion."""
    store, rng, counts = jobs.store, random.Random(seed), np.random.default_rng(seed)
    values = counts.poisson(5, (_HISTORY, 4))
    dataset = scored_feed(jobs, values, [RunRequest("ears"), RunRequest("cusum")])
    finished, periods, server = {}, _HISTORY, None

    def done():
        return [run for run in store.runs.all() if run.state == "done"]

    def is_idle():
        return not any(run.active for run in store.runs.all())

    def check_finished():
        now = {run.id: hashlib.sha256(store.runs.result(run.id).score).digest() for run in done()}
        assert finished.items() <= now.items(), "A finished run was lost or changed"
        finished.update(now)

    with ExitStack() as servers:

        def serve():
            return servers.enter_context(Started([*ONSETMAP, "--port", "0", "--no-browser"]))

        for kill in range(kills):
            # A number fixed beforehand, since the worker may be quicker than the updates.
            for _ in range((_BACKLOG - store.runs.count("queued") + 1) // 2):
                update(jobs, dataset.id, counts_file(counts.poisson(6, (1, 4)), periods))
                periods += 1
            server, before = server or serve(), len(done())
            runner = until(lambda: runner_of(server.process), "a runner")  # noqa: B023
            # Mostly mid-work, where a fit is quick beside its writes; sometimes while starting.
            if kill % 5 != 4:
                until(lambda: len(done()) > before or is_idle(), "work", 0.01)  # noqa: B023
            time.sleep(rng.uniform(0, 0.15))
            victim = VICTIMS[kill % len(VICTIMS)]
            with suppress(psutil.NoSuchProcess):
                {"fit": runner, "server": server.process, "server and fit": server}[victim].kill()
            until(lambda: is_gone(runner), "the fit's process to end")  # noqa: B023
            if victim != "fit":
                server.process.wait()
                server = None
            check_finished()
        server = server or serve()
        until(is_idle, "every run to end")
    check_finished()

    for run in done():
        whole = detect(store.datasets.load(run.snapshot_id), run.request.model)
        np.testing.assert_array_equal(store.runs.result(run.id).score, whole.score)
    for watch in store.watches.all(dataset.id):
        episodes = episodes_of(store.runs.result(watch.run_id))
        assert len(store.alarms.all(dataset.id, watch.id)) == len(episodes) > 0
    with store.engine.connect() as connection:
        assert connection.exec_driver_sql("PRAGMA integrity_check").scalar() == "ok"
    runs = store.runs.all()
    assert all("stopped 3 times" in run.message for run in runs if run.state != "done")
    return Counter(run.state for run in runs) + Counter(retried=sum(r.interruptions for r in runs))
