"""Two workers against one: `python -m tests.benchmarks.workers [--common N] [--rare N] [--team]`.

A feed of 100 counties takes a file each morning, which revises its last 14 days. Mornings with one
warm worker and with two alternate. The time runs from reading the file until its alarms are stored.
With `--backup FILE`, the store is saved there after the first fit, and a later run starts from it.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack, nullcontext
from pathlib import Path

import numpy as np

from onsetmap.data.reading import examine
from onsetmap.jobs import Jobs
from onsetmap.jobs.updates import update
from onsetmap.models.choosing import DEFAULT_MODEL
from onsetmap.store import RunRequest, Store
from onsetmap.store.backup import back_up, restore
from tests.benchmarks.morning import cpu_seconds, morning_file
from tests.benchmarks.storage import HISTORY, Case, simulated
from tests.support.processes import ONSETMAP, Started, frozen, team_server, until, use_only

# The first two let each worker load what a morning needs, and are not counted.
WORKERS = (2, 2, *[1, 2] * 5)


def measure(common, rare, backup, stack):
    data, jobs = simulated(Case(common, rare, len(WORKERS), 1)), Jobs(Store())
    stack.callback(jobs.store.close)
    if is_kept := backup and backup.exists():
        restore(jobs.store.engine, backup, replace=True)
    else:
        options = examine(morning_file(data, HISTORY), data.regions).options
        jobs.store.datasets.add(data.head(HISTORY), options=options)
    [feed] = jobs.store.datasets.all()
    workers = [stack.enter_context(Started([*ONSETMAP, "worker"])) for _ in range(2)]

    def timed(label, start):
        wall, cpu = time.perf_counter(), cpu_seconds()
        start()
        taken = time.perf_counter() - wall
        while (run := jobs.store.runs.all()[0]).active:
            time.sleep(0.02)
        assert run.state == "done", run.message
        wall, cpu = time.perf_counter() - wall, cpu_seconds() - cpu
        print(f"{label}: {wall:.2f} s wall ({taken:.1f} s to queue), {cpu:.1f} s CPU", flush=True)
        return wall, wall - taken

    until(lambda: len(jobs.store.workers.alive()) == 2, "both workers")
    if not is_kept:
        timed("The first fit", lambda: jobs.watch(feed, RunRequest(DEFAULT_MODEL)))
    if backup and not is_kept:
        back_up(jobs.store.engine, backup)
    seconds = {1: [], 2: []}
    for morning, count in enumerate(WORKERS, 1):
        file = morning_file(data, HISTORY + morning)
        # A worker that has just ended a task may still be writing to the store.
        time.sleep(0.5)
        with frozen(workers[1].process) if count == 1 else nullcontext():
            times = timed(f"{count} at work", lambda file=file: update(jobs, feed.id, file))
        seconds[count] += [times] * (morning > 2)
    assert jobs.store.datasets.get(feed.id).fingerprint == data.fingerprint()
    whole, scoring = np.median(seconds[2], axis=0) / np.median(seconds[1], axis=0)
    print(f"Two workers take {whole:.2f} of one's time, or {scoring:.2f} once the file is in.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--common", type=int, default=6)
    parser.add_argument("--rare", type=int, default=54)
    parser.add_argument("--backup", type=Path)
    parser.add_argument("--team", action="store_true", help="Use PostgreSQL and Redis.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home, ExitStack() as stack:
        use_only(home)
        if options.team:
            stack.enter_context(team_server())
        measure(options.common, options.rare, options.backup, stack)


if __name__ == "__main__":
    main()
