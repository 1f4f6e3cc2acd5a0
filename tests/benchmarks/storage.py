"""What a year of daily updates adds to the store: `python -m tests.benchmarks.storage [CASE]...`.

The year is a feed's second. Its middle day stands for all of it: 18 months of simulated counts, and
a version half way between two bases. With `largest [MB]`, it stores one huge result instead.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from onsetmap.data.archive import dataset_to_bytes
from onsetmap.data.reading import read_regions
from onsetmap.jobs import Jobs
from onsetmap.results.archive import result_to_bytes
from onsetmap.store import RunRequest, Store
from onsetmap.store.backup import back_up, restore
from onsetmap.store.deliveries import Delivery
from onsetmap.store.deltas.bases import VERSIONS_TO_A_BASE
from tests.support.builders import dataset, scored
from tests.support.feeds import contents
from tests.support.processes import running_postgres, use_only
from tests.support.stores import finished_run

STATE, COUNTRY = "us-counties/north-carolina", "us-counties"
REAL_TIME = RunRequest("stcar", {"stcar.retrospective": False})
CASES = {
    "state-ears": (STATE, RunRequest("ears")),
    "state-realtime": (STATE, REAL_TIME),
    "state-stcar": (STATE, RunRequest("stcar")),
    "country-ears": (COUNTRY, RunRequest("ears")),
    "country-realtime": (COUNTRY, REAL_TIME),
}
DAYS = 548


def measure(name):
    place, request = CASES[name]
    regions, jobs = read_regions(place), Jobs(Store())
    counts = np.random.default_rng(0).poisson(regions.population * 1e-4, (DAYS, len(regions)))
    data, store, start = dataset(counts, regions), jobs.store, DAYS - VERSIONS_TO_A_BASE // 2
    record = store.datasets.add(data.head(start - 1))
    for days in (start, DAYS):
        delivery = Delivery("counts.csv", str(days), "applied", "")
        store.deliveries.add(delivery, store.datasets.get(record.id), data.head(days))
        jobs.watch(record, request)
        [run] = jobs.finish_runs(record.id, workers=0)
        assert run.state == "done", run.message
    rows = contents(store)

    def size(table, row):
        rest = (piece for piece in rows["pieces"] if getattr(piece, table) == row[0])
        return sum(len(each.content) for each in (row, *rest))

    bases = sum(size("bases", base) for base in rows["bases"])
    changes = sum(size(table, rows[table][-1]) for table in ("snapshots", "results"))
    whole = len(dataset_to_bytes(data)) + len(result_to_bytes(store.runs.result(run.id)))
    daily = changes + bases / VERSIONS_TO_A_BASE
    print(
        f"{name}: {365 * daily / 1e6:,.0f} MB a year; whole copies, {365 * whole / 1e6:,.0f} MB",
        flush=True,
    )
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
        for case in sys.argv[1:] or CASES:
            use_only(tempfile.mkdtemp(dir=homes))
            measure(case)
