"""A hundred kills at random points: `python -m tests.benchmarks.kills [KILLS [SEED]]`."""

import os
import sys
import tempfile
import time

from onsetmap.jobs import Jobs
from onsetmap.store import Store
from tests.support.crashes import survive_kills
from tests.support.processes import use_only


def main(kills=100, seed=0):
    with tempfile.TemporaryDirectory() as home:
        use_only(home)
        started = time.perf_counter()
        found = survive_kills(Jobs(Store()), kills, seed)
    during = ", ".join(f"{found[key]} {key}" for key in sorted(found) if key.startswith("during"))
    print(
        f"{kills} kills ({during}). {found['updates']} updates, {found['notes']} reviews and "
        f"{found['done']} finished runs are whole, and equal to those of an undisturbed store; "
        f"{found['retried']} retries; {found['failed']} failed after three interruptions; "
        f"{found['running'] + found['queued']} stuck. {time.perf_counter() - started:.0f} s wall, "
        f"{sum(os.times()[:4]):.0f} s CPU."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
