"""Killing a busy server and a busy analyst's commands at random points, and checking the store.

Run as a program, this is the analyst.
"""

import csv
import io
import random
import re
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil

from onsetmap import detect
from onsetmap.jobs import Jobs
from onsetmap.jobs.updates import update
from onsetmap.store import RunRequest, Store
from onsetmap.store.database import is_sqlite
from onsetmap.store.deliveries import Delivery
from tests.support.builders import ROOT, run_cli
from tests.support.builders import dataset as built
from tests.support.feeds import counts_file, scored_feed, written
from tests.support.processes import ONSETMAP, Started, is_gone, runner_of, until

VICTIMS = ("server and fit", "commands", "fit", "server", "commands")
_HISTORY, _BACKLOG = 60, 6
_MODELS = (RunRequest("ears"), RunRequest("cusum"))


def _morning(period):
    """The cases newly reported on a day, of which some are late. Appending it twice would show."""
    rng = np.random.default_rng(period)
    values = rng.poisson([[0.5], [1], [4]], (3, 4))
    values[2, period % 4] += 30 * (period % 7 == 0)
    return counts_file(values, period - 2)


def _first_feed(jobs, seed):
    history = np.random.default_rng(seed).poisson(5, (_HISTORY, 4))
    history[-5, 0] = 60
    return scored_feed(jobs, history, _MODELS)


def _work_as_an_analyst(period, folder):
    """Update, nowcast and review for ever, saying what is begun and what was reported done."""

    def do(label, *command):
        print("begun", label, flush=True)
        outcome = run_cli(*command)
        assert outcome.status == 0, outcome.err
        print("done", label, flush=True)

    signal = next(csv.DictReader(io.StringIO(run_cli("signals", "flu").out)))["id"]
    while True:
        file, note = written(_morning(period), Path(folder)), f"{time.time_ns()}"
        do(f"update {period}", "update", "flu", file, "--mode", "append", "--no-wait")
        do(f"review {note}", "signal", "flu", signal, "note", "--note", note)
        do("nowcast -", "nowcast", "flu")
        period += 1


def survive_kills(jobs, kills, seed=0, redis=None):
    """Returns what became of the runs, and what was under way at each kill. A loss fails.

    Given a team's `redis`, Redis is killed too, and comes back empty, at some of the kills.
    """
    store, rng, dataset = jobs.store, random.Random(seed), _first_feed(jobs, seed)
    period, server, notes, found, finished = _HISTORY, None, [], Counter(), set()

    def done():
        return {run.id for run in store.runs.all() if run.state == "done"}

    def is_idle():
        return not any(run.active for run in store.runs.all())

    def send_next():
        """It may have been taken already, just before its command was killed."""
        nonlocal period
        update(jobs, dataset.id, _morning(period), mode="append")
        period += 1

    def kill_the_commands():
        nonlocal period
        wanted = rng.choice(["update", "review", "nowcast"])
        with Started([sys.executable, "-m", __name__, period, folder], cwd=ROOT) as analyst:
            # The first round is mostly imports.
            analyst.says(rf"(?s)done nowcast.*begun {wanted}")
            time.sleep(rng.uniform(0, 0.1))
            assert analyst.process.poll() is None, analyst.log
            analyst.kill()
            steps = re.findall(r"(?m)^(begun|done) (\w+) (\S+)\n", analyst.log)
        found[f"during {steps[-1][1]}"] += 1
        notes.extend(what for *step, what in steps if step == ["done", "review"])
        period += sum(step == ["done", "update"] for *step, _ in steps)

    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())

        def serve():
            return stack.enter_context(Started([*ONSETMAP, "--port", "0", "--no-browser"]))

        for kill in range(kills):
            victim = VICTIMS[kill % len(VICTIMS)]
            if victim == "commands":
                kill_the_commands()
                continue
            # A number fixed beforehand, since the worker may be quicker than the updates.
            for _ in range((_BACKLOG - store.runs.count("queued") + 1) // 2):
                send_next()
            server, before = server or serve(), len(done())
            runner = until(lambda: runner_of(server.process), "a runner")  # noqa: B023
            # Mostly mid-work, where a fit is quick beside its writes; sometimes while starting.
            if rng.random() < 0.8:
                until(lambda: len(done()) > before or is_idle(), "work", 0.01)  # noqa: B023
            time.sleep(rng.uniform(0, 0.15))
            finished |= done()
            if redis and kill % 3 == 0:
                redis.kill()
                redis = stack.enter_context(Started(redis.process.args))
                found["losses of Redis"] += 1
            with suppress(psutil.NoSuchProcess):
                {"fit": runner, "server": server.process, "server and fit": server}[victim].kill()
            until(lambda: is_gone(runner), "the fit's process to end")  # noqa: B023
            found["during scoring"] += 1
            if victim != "fit":
                server.process.wait()
                server = None
        send_next()
        server = server or serve()
        until(is_idle, "every run to end")
        assert finished <= done(), "A finished run was lost"
        _require_as_undisturbed(store, Jobs(Store(f"sqlite:///{folder}/calm.db")), period, seed)
    assert set(notes) <= {review.note for review in store.signals.reviews(dataset.id)}
    runs = store.runs.all()
    assert all("stopped 3 times" in run.message for run in runs if run.state != "done")
    found.update(run.state for run in runs)
    found.update(retried=sum(run.interruptions for run in runs), notes=len(notes))
    return found + Counter(updates=period - _HISTORY)


def survive_kills_while_sharing(jobs, kills, seed=0):
    """Kill one of two workers, or its fit, in each morning. Every result must equal `detect`'s."""
    store, rng, found = jobs.store, random.Random(seed), Counter()
    data = built(np.random.default_rng(seed).poisson(3, (_HISTORY + kills, 4, 12)))
    feed = store.datasets.add(data.head(_HISTORY))
    jobs.watch(feed, RunRequest("stcar"))

    def run():
        return store.runs.all()[0]

    def is_shared():
        states = [part.state for part in store.runs.parts.of([run().id])]
        return states.count("running") == 2 or not run().active

    with ExitStack() as stack:
        workers = [stack.enter_context(Started([*ONSETMAP, "worker"])) for _ in range(2)]
        for periods in range(_HISTORY + 1, _HISTORY + kills + 1):
            until(lambda: not run().active and len(store.workers.alive()) == 2, "idle workers")
            delivery = Delivery("file", str(periods), "applied", "")
            store.deliveries.add(delivery, store.datasets.get(feed.id), data.head(periods))
            until(is_shared, "two parts", 0.005)
            time.sleep(rng.uniform(0, 0.2))
            found["during a run" if run().active else "after a run"] += 1
            if runner := rng.random() < 0.5 and runner_of(workers[0].process):
                runner.kill()
            else:
                workers[0].kill()
                workers[0].process.wait()
                workers[0] = stack.enter_context(Started([*ONSETMAP, "worker"]))
            rng.shuffle(workers)
        until(lambda: not run().active, "the last run")
    alone = None
    for periods, each in enumerate(reversed(store.runs.all()), _HISTORY):
        assert each.state == "done", each.message
        alone = detect(data.head(periods), previous=alone)
        assert store.runs.result(each.id).to_frame().equals(alone.to_frame())
        found.update({"equal runs": 1, "runs begun again": each.interruptions})
    return found


def _require_as_undisturbed(store, calm, periods, seed):
    """Every version, score and alarm is that of a store that had the same files and no kill."""
    dataset = _first_feed(calm, seed)
    for period in range(_HISTORY, periods):
        update(calm, dataset.id, _morning(period), mode="append")
    calm.finish_runs(dataset.id, workers=0)
    ours, theirs = ([v.fingerprint for v in s.datasets.versions(1)] for s in (store, calm.store))
    assert ours == theirs, "A case was lost or doubled"
    for run, twin in zip(store.runs.all(), calm.store.runs.all(), strict=True):
        if run.state == "done":
            scores = store.runs.result(run.id).score, calm.store.runs.result(twin.id).score
            np.testing.assert_array_equal(*scores)
    for watch in store.watches.all(dataset.id):
        ours, theirs = (
            sorted((a.region, a.declared, a.known, a.last) for a in each.alarms.all(1, watch.id))
            for each in (store, calm.store)
        )
        # After a failed run, its alarms come to light a day later.
        has_failed = any(r.state != "done" for r in store.runs.all() if r.watch_id == watch.id)
        assert ours and (has_failed or ours == theirs)
    if is_sqlite(store.engine):
        with store.engine.connect() as connection:
            assert connection.exec_driver_sql("PRAGMA integrity_check").scalar() == "ok"
    calm.store.close()


if __name__ == "__main__":
    _work_as_an_analyst(int(sys.argv[1]), sys.argv[2])
