"""Time the PC family, complaint mapping and the scan statistic.

python -m tests.benchmarks.subregions [pcts|visits|scan] [--flu FOLDER]

Each part runs in a fresh process with an empty compilation cache.
"""

import argparse
import datetime as dt
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import onsetmap
from onsetmap.data.calendar import Calendar
from onsetmap.data.reading import ReadOptions, read_regions
from onsetmap.models.complaints.knowledge import read_knowledge
from onsetmap.models.complaints.simulate import simulate_visits
from onsetmap.models.complaints.tally import Tally, unmatched_table

MAP = "us-zips/allegheny"


@contextmanager
def timed(label):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{label}: {wall:.2f} s wall, {cpu:.2f} s CPU, {peak:.2f} GB at most", flush=True)


def simulated(days, visits_per_day=577):
    calendar, rng = Calendar(dt.date(2023, 1, 1), "day", days), np.random.default_rng(0)
    regions = read_regions(MAP, ReadOptions())
    return simulate_visits(regions, calendar, rng, visits_per_day=visits_per_day)


def pcts(_):
    data = simulated(730)
    with timed("pcts, a year learnt and a year scored, with imports and compilation"):
        result = onsetmap.detect(data, "pcts", {"pc.training": 365})
    probability = result.tables["signals"]["probability"]
    print(f"  {(probability > 0.5).sum()} of {len(probability)} quiet days above 0.5")


def visits(_):
    """Nearly every complaint is distinct, which is the worst case for mapping."""
    data, rng = simulated(365, 2800), np.random.default_rng(1)
    rows = rng.permutation(np.repeat(np.arange(len(data.visits.count)), data.visits.count))[: 10**6]
    texts = pd.Series(np.array(data.visits.complaints)[data.visits.complaint[rows]])
    asides = ["pt states started", "denies chest pain, seen", "sent by clinic", "no sick contacts"]
    detail = (
        pd.Series(rng.choice(asides, len(rows)))
        + " "
        + rng.integers(0, 10**5, len(rows)).astype(str)
    )
    table = {
        "date": np.array(data.calendar.iso_dates)[data.visits.period[rows]],
        "region": np.array(data.regions.codes)[data.visits.region[rows]],
        "complaint": texts + ", " + detail,
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(table).to_csv(path := Path(folder) / "visits.csv", index=False)
        with timed(f"{len(rows):,} visits read and mapped"):
            with timed("  of which reading"):
                read = onsetmap.load(path, MAP)
            tally = Tally(read, read_knowledge())
            counted = sum(np.nansum(tally.counts(day)) for day in range(len(read.calendar)))
            unmatched_table(tally.texts, tally.matches, tally.visits_by_text().tolist(), 50)
    print(f"  {len(tally.texts):,} distinct complaints, {counted:,.0f} visits counted")


def scan(folder):
    if not folder.is_dir():
        sys.exit(f"{folder} is not there. Name the influenza counts' folder with --flu.")
    # The source numbers 52 weeks in every year, so its week 372 is the calendar's 373rd.
    data = onsetmap.load(folder / "counts.csv", folder / "regions.geojson").head(373)
    print("scan of the 52 weeks from {} to {}".format(*data.calendar.iso_dates[-52::51]))
    for statistic in ("permutation", "poisson"):
        settings = {"scan": {"statistic": statistic, "history": 52, "window": 7, "last": 1}}
        onsetmap.detect(data, "scan", settings)
        with timed(f"  {statistic}, 999 replications, warm"):
            onsetmap.detect(data, "scan", settings)


PARTS = {part.__name__: part for part in (pcts, visits, scan)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS)
    parser.add_argument("--flu", type=Path, default="../shared/data/outside/flu-southern-germany")
    given = parser.parse_args()
    if given.part:
        with tempfile.TemporaryDirectory() as cache:
            os.environ["ONSETMAP_CACHE"] = cache
            PARTS[given.part](given.flu)
    else:
        for name in PARTS:
            subprocess.run([sys.executable, "-m", __spec__.name, name, "--flu", given.flu])
