"""What a year of daily updates adds to the store: `python -m tests.benchmarks.storage [CASE]...`.

The year is a feed's second. Its middle day stands for all of it: 18 months of simulated counts, and
a version half way between two bases.
"""

import sys
import tempfile

import numpy as np

from onsetmap.data.archive import dataset_to_bytes
from onsetmap.data.reading import read_regions
from onsetmap.jobs import Jobs
from onsetmap.results.archive import result_to_bytes
from onsetmap.store import RunRequest, Store
from onsetmap.store.deliveries import Delivery
from onsetmap.store.deltas.bases import VERSIONS_TO_A_BASE
from tests.support.builders import dataset
from tests.support.feeds import contents
from tests.support.processes import use_only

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
    bases = sum(len(base.content) for base in rows["bases"])
    changes = sum(len(rows[table][-1].content) for table in ("snapshots", "results"))
    whole = len(dataset_to_bytes(data)) + len(result_to_bytes(store.runs.result(run.id)))
    daily = changes + bases / VERSIONS_TO_A_BASE
    print(
        f"{name}: {365 * daily / 1e6:,.0f} MB a year; whole copies, {365 * whole / 1e6:,.0f} MB",
        flush=True,
    )
    store.close()


if __name__ == "__main__":
    # JAX keeps writing compiled code to the first home, so all of them last to the end.
    with tempfile.TemporaryDirectory() as homes:
        for case in sys.argv[1:] or CASES:
            use_only(tempfile.mkdtemp(dir=homes))
            measure(case)
