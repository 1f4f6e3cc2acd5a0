"""Two workers against one: `python -m tests.benchmarks.workers [--diseases N] [--days N] [--team]`.

A feed of 100 counties takes a file each morning, which revises its last 14 days. Mornings with one
warm worker and with two alternate. The time runs from reading the file until its alarms are stored.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack, nullcontext

import numpy as np

from onsetmap.data.reading import examine
from onsetmap.jobs import Jobs
from onsetmap.jobs.updates import update
from onsetmap.models.choosing import DEFAULT_MODEL
from onsetmap.store import RunRequest, Store
from tests.benchmarks.morning import CASES, cpu_seconds, morning_file, simulated
from tests.support.processes import ONSETMAP, Started, frozen, team_server, until, use_only

# The first of these lets each worker compile what a morning needs, and is not counted.
WORKERS = (2, 1, 2, 1, 2, 1, 2)


def measure(diseases, days, stack):
    data, jobs = simulated(CASES["state"][0], diseases, days + len(WORKERS)), Jobs(Store())
    stack.callback(jobs.store.close)
    options = examine(morning_file(data, days), data.regions).options
    feed = jobs.store.datasets.add(data.head(days), options=options)
    workers = [stack.enter_context(Started([*ONSETMAP, "worker"])) for _ in range(2)]

    def timed(label, start):
        wall, cpu = time.perf_counter(), cpu_seconds()
        start()
        taken = time.perf_counter() - wall
        while (run := jobs.store.runs.all()[0]).active:
            time.sleep(0.05)
        assert run.state == "done", run.message
        wall, cpu = time.perf_counter() - wall, cpu_seconds() - cpu
        print(f"{label}: {wall:.1f} s wall ({taken:.1f} s to queue), {cpu:.1f} s CPU", flush=True)
        return wall, wall - taken

    until(lambda: len(jobs.store.workers.alive()) == 2, "both workers")
    timed("The first fit", lambda: jobs.watch(feed, RunRequest(DEFAULT_MODEL)))
    seconds = {1: [], 2: []}
    for morning, count in enumerate(WORKERS, 1):
        file = morning_file(data, days + morning)
        # A worker that has just ended a task may still be writing to the store.
        time.sleep(0.5)
        with frozen(workers[1].process) if count == 1 else nullcontext():
            times = timed(f"{count} at work", lambda file=file: update(jobs, feed.id, file))
        seconds[count] += [times] * (morning > 1)
    assert jobs.store.datasets.get(feed.id).fingerprint == data.fingerprint()
    whole, scoring = np.median(seconds[2], axis=0) / np.median(seconds[1], axis=0)
    print(f"Two workers take {whole:.2f} of one's time, or {scoring:.2f} once the file is in.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--diseases", type=int, default=20)
    parser.add_argument("--days", type=int, default=60)
    parser.add_argument("--team", action="store_true", help="Use PostgreSQL and Redis.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home, ExitStack() as stack:
        use_only(home)
        if options.team:
            stack.enter_context(team_server())
        measure(options.diseases, options.days, stack)


if __name__ == "__main__":
    main()
