"""A hundred kills at random points: `python -m tests.benchmarks.kills [KILLS [SEED]] [OPTION]...`.

With `--team` the store is PostgreSQL, and work is delivered through Redis. With `--shared`, two
workers share each morning of a feed of several diseases, and one is killed while they do.
"""

import os
import sys
import tempfile
import time
from contextlib import ExitStack

from onsetmap.jobs import Jobs
from onsetmap.store import Store
from tests.support.crashes import survive_kills, survive_kills_while_sharing
from tests.support.processes import team_server, use_only


def main(kills=100, seed=0, *, team, shared):
    with tempfile.TemporaryDirectory() as home, ExitStack() as stack:
        use_only(home)
        redis = stack.enter_context(team_server()) if team else None
        if team:
            os.environ["ONSETMAP_LEASE_SECONDS"] = "3"
        started = time.perf_counter()
        if shared:
            print(dict(survive_kills_while_sharing(Jobs(Store()), kills, seed)))
            return
        found = survive_kills(Jobs(Store()), kills, seed, redis)
    during = ", ".join(f"{found[key]} {key}" for key in sorted(found) if key.startswith("during"))
    print(
        f"{kills} kills ({during}). {found['updates']} updates, {found['notes']} reviews and "
        f"{found['done']} finished runs are whole, and equal to those of an undisturbed store; "
        f"{found['losses of Redis']} losses of Redis; "
        f"{found['retried']} retries; {found['failed']} failed after three interruptions; "
        f"{found['running'] + found['queued']} stuck. {time.perf_counter() - started:.0f} s wall, "
        f"{sum(os.times()[:4]):.0f} s CPU."
    )


if __name__ == "__main__":
    numbers = (int(word) for word in sys.argv[1:] if not word.startswith("--"))
    main(*numbers, team="--team" in sys.argv, shared="--shared" in sys.argv)
