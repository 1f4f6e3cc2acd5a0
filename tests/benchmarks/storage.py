"""What each morning adds to the store: `python -m tests.benchmarks.storage [CASE]...`.

The default model watches simulated diseases in North Carolina's 100 counties, with late reports. A
common disease has 200 cases a day, and a rare one 0.4. `history` measures a morning of three
diseases after histories of several lengths, and `sixty-history` one of sixty. With `largest [MB]`,
it stores one huge result instead.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from onsetmap.data.reading import read_regions
from onsetmap.data.triangle import Triangle
from onsetmap.jobs import Jobs
from onsetmap.store import RunRequest, Store
from onsetmap.store.backup import back_up, restore
from onsetmap.store.deliveries import Delivery
from tests.benchmarks.morning import REVISED
from tests.support.builders import dataset, scored
from tests.support.processes import running_postgres, use_only
from tests.support.stores import finished_run


class Case(NamedTuple):
    common: int
    rare: int
    mornings: int
    # Each line of output is the mean of this many mornings.
    stretch: int


CASES = {"year": Case(1, 2, 364, 52), "few": Case(6, 4, 30, 10), "sixty": Case(6, 54, 30, 10)}
SLOW_CASES = {"sixty-year": Case(6, 54, 364, 28)}
HISTORIES = {"history": (1, 2, (90, 420, 730)), "sixty-history": (6, 54, (90, 730))}
HISTORY = 70


def simulated(case):
    regions, rng = read_regions("us-counties/north-carolina"), np.random.default_rng(0)
    days, share = HISTORY + case.mornings, regions.population / regions.population.sum()
    rates = share[:, None] * np.repeat([200, 0.4], [case.common, case.rare])
    counts = rng.poisson(rates, (days, *rates.shape))
    period, region, stream = (np.repeat(axis, counts[counts > 0]) for axis in np.nonzero(counts))
    reported = period + np.minimum(rng.geometric(0.4, len(period)) - 1, REVISED)
    rows = Triangle.of(reported, period, region, stream, np.ones_like(period)).head(days)
    return replace(dataset(rows.totals(counts * 1.0), regions), triangle=rows)


def stored_bytes(store):
    with store.engine.connect() as connection:
        pages, size = (connection.exec_driver_sql(f"PRAGMA page_{n}") for n in ("count", "size"))
        return pages.scalar() * size.scalar()


def measure(name):
    case, jobs = (CASES | SLOW_CASES)[name], Jobs(Store())
    data, store = simulated(case), jobs.store
    record = store.datasets.add(data.head(HISTORY))
    jobs.watch(record, RunRequest("stcar"))

    def score():
        [run] = jobs.finish_runs(record.id, workers=0)
        assert run.state == "done", run.message
        return stored_bytes(store), time.process_time(), time.perf_counter()

    before = score()
    print(f"{name}, {case}: {before[0] / 1e6:.1f} MB with {HISTORY} days", flush=True)
    for morning in range(1, case.mornings + 1):
        delivery = Delivery("counts.csv", str(morning), "applied", "")
        store.deliveries.add(delivery, store.datasets.get(record.id), data.head(HISTORY + morning))
        now = score()
        if morning % case.stretch == 0:
            size, cpu, wall = (np.subtract(now, before) / case.stretch).tolist()
            print(
                f"  to morning {morning}: {size / 1e3:,.1f} kB, {cpu:.2f} s CPU and {wall:.2f} s "
                f"wall a morning; {now[0] / 1e6:.1f} MB in all",
                flush=True,
            )
            before = now
    runs = store.runs.all()
    for label, run in (("newest", runs[0]), ("second oldest", runs[-2])):
        start = time.process_time()
        store.runs.result(run.id)
        print(f"  reading the {label} result: {time.process_time() - start:.2f} s CPU")
    store.close()


def compare_histories(common, rare, lengths, mornings=8):
    """The feeds take their mornings in turn, so that a busy machine slows them alike."""
    data, jobs = simulated(Case(common, rare, max(lengths) + mornings - HISTORY, 1)), Jobs(Store())
    store, costs = jobs.store, {length: [] for length in lengths}
    feeds = {n: store.datasets.add(replace(data.head(n), name=str(n))) for n in lengths}
    for record in feeds.values():
        jobs.watch(record, RunRequest("stcar"))
        jobs.finish_runs(record.id, workers=0)
    for morning in range(1, mornings + 1):
        for length, record in feeds.items():
            size, delivery = stored_bytes(store), Delivery("file", str(morning), "applied", "")
            start = time.process_time()
            store.deliveries.add(
                delivery, store.datasets.get(record.id), data.head(length + morning)
            )
            jobs.finish_runs(record.id, workers=0)
            costs[length].append((time.process_time() - start, stored_bytes(store) - size))
    for length, each in costs.items():
        seconds, size = np.median(each, axis=0)
        print(f"history of {length} days: {seconds:.2f} s CPU and {size / 1e3:,.0f} kB a morning")
    store.close()


def round_trip(megabytes=1100):
    """A result of random bytes, which cannot be compressed, in each database and a backup."""
    noise = np.random.default_rng(0).integers(256, size=megabytes * 10**6 // 10, dtype=np.uint8)
    state = {f"{at}": np.roll(noise, at) for at in range(10)}
    with tempfile.TemporaryDirectory() as home, running_postgres() as postgres:
        use_only(home)
        for name, url in (("SQLite", None), ("PostgreSQL", postgres.new_database())):
            wall, cpu, store = time.perf_counter(), time.process_time(), Store(url)
            run = finished_run(Jobs(store), scored(np.zeros((5, 2)), state=state))
            back_up(store.engine, backup := Path(home) / "backup.zip")
            restore(store.engine, backup, replace=True)
            back = store.runs.result(run.id).state
            assert all(np.array_equal(back.pop(key), array) for key, array in state.items())
            print(
                f"{name}: {backup.stat().st_size / 1e6:,.0f} MB stored, backed up, restored and "
                f"read back whole in {time.perf_counter() - wall:.0f} s wall, "
                f"{time.process_time() - cpu:.0f} s CPU"
            )
            store.close()


if __name__ == "__main__":
    if sys.argv[1:2] == ["largest"]:
        sys.exit(round_trip(*map(int, sys.argv[2:])))
    # JAX keeps writing compiled code to the first home, so all of them last to the end.
    with tempfile.TemporaryDirectory() as homes:
        for case in sys.argv[1:] or [*CASES, "history"]:
            use_only(tempfile.mkdtemp(dir=homes))
            compare_histories(*HISTORIES[case]) if case in HISTORIES else measure(case)
