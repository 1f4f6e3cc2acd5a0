"""How long `onsetmap brief` and `onsetmap report` take, from a cold start to a finished file.

    python -m tests.benchmarks.briefing [maps] [weekly] [daily] [late] [--keep FOLDER]

All but `maps` are stored feeds of 60 diseases in 100 counties, which must take at most 10 s. `late`
is weekly, with report dates.
"""

import argparse
import io
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import onsetmap
from onsetmap.data.reading import read_regions
from onsetmap.examples import all_examples
from onsetmap.jobs import Jobs
from onsetmap.results.folder import save_result
from onsetmap.store import RunRequest, Store
from tests.support.builders import dataset
from tests.support.triangles import reported_late

MOST_SECONDS = 10
KINDS = ("html", "pdf", "pptx")


def country():
    """A year of noise in every county, with a rise in the north-east at the end."""
    regions = read_regions("us-counties/all-us")
    rates = np.full((365, len(regions)), 8.0)
    rates[-10:, regions.centres[:, 0] > -78] *= 2.5
    return replace(dataset(np.random.default_rng(0).poisson(rates), regions), simulated=True)


def sixty_diseases(name):
    """Five years of weeks, or two of days. A quarter are seasonal, and ten have an outbreak."""
    regions, rng = read_regions("us-counties/north-carolina"), np.random.default_rng(0)
    period = "day" if name == "daily" else "week"
    length, a_year = (260, 52.18) if period == "week" else (730, 365.25)
    size = regions.population / regions.population.mean() * 52.18 / a_year
    means = np.tile(size[:, None] * np.geomspace(10, 0.005, 60), (length, 1, 1))
    phase = 2 * np.pi * (np.arange(length) - length)[:, None] / a_year + np.linspace(0, 5, 15)
    means[:, :, ::4] *= np.exp(1.5 * np.cos(phase))[:, None]
    for stream in range(1, 60, 6):
        means[-3:, rng.integers(len(regions)), stream] += 15
    names = [f"disease {number}" for number in range(60)]
    data = dataset(rng.poisson(means), regions, period, names)
    if name == "late":
        late = {"regions": regions, "period": period, "streams": names}
        data = reported_late(data.counts.values, [0.7, 0.2, 0.1], **late)
    return replace(data, name=name, simulated=True)


def timed(title, *command):
    """Returns the seconds, and what was printed."""
    wall, cpu = time.perf_counter(), sum(psutil.Process().cpu_times()[2:4])
    run = [sys.executable, "-m", "onsetmap_dashboard", *map(str, command)]
    printed = subprocess.run(run, check=True, capture_output=True, text=True).stdout
    wall, cpu = time.perf_counter() - wall, sum(psutil.Process().cpu_times()[2:4]) - cpu
    size = f", {command[-1].stat().st_size / 1e6:.1f} MB" if "--out" in command else ""
    print(f"{title}: {wall:.1f} s ({cpu:.1f} s CPU){size}", flush=True)
    return wall, printed


def maps(folder):
    cases = {
        "Tainan": (all_examples()["dengue-tainan"].load(), "2015-08-19"),
        "3,142 counties": (country(), "2024-12-25"),
    }
    for number, (name, (data, date)) in enumerate(cases.items()):
        save_result(onsetmap.detect(data, "cusum"), result := folder / f"result-{number}")
        for kind in KINDS:
            out = folder / f"brief-{number}.{kind}"
            timed(f"{name}, {kind}", "brief", result, "--date", date, "--out", out)
    return True


def feed(name, folder):
    data, jobs = sixty_diseases(name), Jobs(Store())
    if not jobs.store.datasets.named(name):
        record = jobs.store.datasets.add(data)
        jobs.store.watches.add(record.id, RunRequest("cusum"))
        jobs.finish_runs(record.id, workers=0)
    seconds, printed = timed(f"{name}, report as CSV", "report", name)
    table = pd.read_csv(io.StringIO(printed), dtype={"region": str}).query("region != 'all'")
    stored = data.counts.values[-7 if name == "daily" else -1 :].sum(axis=0).T.ravel()
    np.testing.assert_array_equal(table["count"], stored)
    for command, kind in (("report", "xlsx"), *(("brief", kind) for kind in KINDS)):
        out = folder / f"{name}.{kind}"
        seconds = max(seconds, timed(f"{name}, {kind}", command, name, "--out", out)[0])
    return seconds <= MOST_SECONDS


if __name__ == "__main__":
    parts = {"maps": maps} | {name: partial(feed, name) for name in ("weekly", "daily", "late")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--keep", type=Path, help="Keep the files and the store here.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        os.environ["ONSETMAP_HOME"] = str(folder / "home")
        os.environ.pop("DATABASE_URL", None)
        missed = [name for name in arguments.parts if not parts[name](folder)]
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)
