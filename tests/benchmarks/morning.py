"""How long a morning takes: `python -m tests.benchmarks.morning [CASE]... [--workers N]`.

A simulated feed has two years of daily counts, and each morning's file revises its last 14 days.
The time runs from reading the file until the scores and alarms are stored, with real workers that
have already scored the mornings before.

With `--home FOLDER` each case's store is kept there. A later run undoes the mornings and takes them
again, and so skips the first fit. Delete the folder once the model's saved state has changed.
"""

import argparse
import os
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from onsetmap.data.reading import Source, examine, read_regions
from onsetmap.jobs import Jobs
from onsetmap.jobs.updates import undo, update
from onsetmap.models.choosing import DEFAULT_MODEL
from onsetmap.store import RunRequest, Store
from tests.support.processes import ONSETMAP, Started, use_only
from tests.support.triangles import reported_late

CASES = {
    "state": ("us-counties/north-carolina", 1),
    "diseases": ("us-counties/north-carolina", 20),
    "country": ("us-counties", 1),
}
DAYS, REVISED = 730, 14
DELAYS = (weights := 0.75 ** np.arange(REVISED + 1)) / weights.sum()


def simulated(place, diseases, days):
    regions, rng = read_regions(place), np.random.default_rng(0)
    season = 1 + 0.4 * np.sin(2 * np.pi * np.arange(days) / 365)
    rates = np.geomspace(1e-4, 1e-5, diseases)
    mean = season[:, None, None] * regions.population[:, None] * rates
    final = rng.negative_binomial(20, 20 / (20 + mean))
    return reported_late(final, DELAYS, regions=regions, since=REVISED)


def morning_file(data, days):
    known, recent = data.head(days), slice(-REVISED - 1, None)
    axes = [known.calendar.iso_dates[recent], known.regions.codes, known.counts.streams]
    rows = pd.MultiIndex.from_product(axes, names=["date", "region", "disease"])
    table = pd.DataFrame({"count": known.counts.values[recent].ravel().astype(int)}, rows)
    return Source(f"{days}.csv", table.to_csv().encode())


def cpu_seconds():
    """Of this process and all that it started."""
    total, own = 0.0, psutil.Process()
    for process in (own, *own.children(recursive=True)):
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def measure(name, model, workers, mornings):
    data, jobs = simulated(*CASES[name], DAYS + mornings), Jobs(Store())
    kept = jobs.store.datasets.all()
    options = examine(morning_file(data, DAYS), data.regions).options
    feed = kept[0] if kept else jobs.store.datasets.add(data.head(DAYS), options=options)

    for _ in jobs.store.datasets.versions(feed.id)[1:]:
        undo(jobs, feed.id)

    def timed(label, start):
        wall, cpu = time.perf_counter(), cpu_seconds()
        start()
        taken = time.perf_counter() - wall
        while (run := jobs.store.runs.all()[0]).active:
            time.sleep(0.05)
        assert run.state == "done", run.message
        print(
            f"{name}, {label}: {time.perf_counter() - wall:.1f} s wall ({taken:.1f} s to take the "
            f"file in), {cpu_seconds() - cpu:.1f} s CPU",
            flush=True,
        )

    with ExitStack() as running:
        for _ in range(workers):
            running.enter_context(Started([*ONSETMAP, "worker"]))
        timed("winding back" if kept else "first fit", lambda: jobs.watch(feed, RunRequest(model)))
        for morning in range(1, mornings + 1):
            file = morning_file(data, DAYS + morning)
            timed(f"morning {morning}", lambda file=file: update(jobs, feed.id, file))
    latest = jobs.store.datasets.get(feed.id)
    assert latest.fingerprint == data.fingerprint(), "The feed is not what was simulated"
    jobs.store.close()


def command(diseases=60, days=72):
    """`onsetmap update` on a list of cases in 100 counties. Nine in ten diseases are rare."""
    codes = np.array(read_regions(place := CASES["state"][0]).codes)
    rates = np.where(np.arange(diseases) % 10, 0.004, 2)
    counts = np.random.default_rng(1).poisson(rates, (days, len(codes), diseases))
    day, region, disease = (np.repeat(at, counts[counts > 0]) for at in np.nonzero(counts))
    dates = pd.date_range("2026-03-01", periods=days)[day]
    cases = pd.DataFrame(
        {"date": dates, "county": codes[region], "disease": [f"d{n}" for n in disease]}
    )
    file = Path(os.environ["ONSETMAP_HOME"], "cases.csv")
    for last in range(days - 3, days):
        cases[day <= last].to_csv(file, index=False)
        words = (
            ["add", "x", file, "--regions", place] if last == days - 3 else ["update", "x", file]
        )
        wall, cpu = time.perf_counter(), cpu_seconds()
        subprocess.run([*ONSETMAP, *words], capture_output=True, check=True)
        print(
            f"{words[0]}: {time.perf_counter() - wall:.1f} s wall, {cpu_seconds() - cpu:.1f} s CPU"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join([*CASES, "command"]))
    parser.add_argument("--model", default=DEFAULT_MODEL)
    parser.add_argument("--workers", type=int, help="By default, two for several diseases.")
    parser.add_argument("--mornings", type=int, default=3)
    parser.add_argument("--home", type=Path, help="Keep the stores here, and use them again.")
    options = parser.parse_args()
    for name in options.cases or CASES:
        with tempfile.TemporaryDirectory() as home:
            use_only(options.home / f"{name}-{options.model}" if options.home else home)
            if name == "command":
                command()
                continue
            workers = options.workers or min(CASES[name][1], 2)
            measure(name, options.model, workers, options.mornings)


if __name__ == "__main__":
    main()
