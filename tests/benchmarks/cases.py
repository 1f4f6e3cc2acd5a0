"""A whole export of a million cases: `python -m tests.benchmarks.cases [CASES]`.

Each command runs in a process of its own. Each later export adds, changes and removes 1% in all.
With `grid`, it looks for Tainan's first cluster of 2015 on 1 km cells instead.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj

import onsetmap
from onsetmap.alarms.rules import Policy
from onsetmap.alarms.situation import Situation
from onsetmap.data.reading import read_regions
from onsetmap.resources import shipped_folder
from onsetmap.store import Store
from tests.support.processes import use_only

MAP = "us-counties/north-carolina"
CLUSTER = 120.2105, 23.0140
SETTINGS = {
    "ids alone": [],
    "report dates, groups and kept columns": [
        *("report_date=reported", 'strata=["age", "sex"]', 'keep=["school", "serotype"]')
    ],
}


def write_exports(cases, folder):
    rng, codes, more = np.random.default_rng(0), np.array(read_regions(MAP).codes), cases // 300
    days = pd.date_range("2023-01-01", periods=1101).strftime("%Y-%m-%d").to_numpy()
    reported = np.r_[np.sort(rng.integers(0, 1100, cases)), np.full(more, 1100)]
    size = len(reported)
    table = pd.DataFrame(
        {
            "case_id": [f"NC-{number:08}" for number in rng.permutation(size)],
            "onset": days[np.maximum(reported - rng.poisson(3, size), 0)],
            "reported": days[reported],
            "county": rng.choice(codes, size),
            "disease": rng.choice(["influenza", "covid", "rsv", "pertussis", "mumps"], size),
            "age": rng.integers(0, 90, size),
            "sex": rng.choice(["female", "male"], size),
            "school": rng.choice([f"School {number}" for number in range(2000)], size),
            "serotype": rng.choice(list("ABCDEFGH"), size),
        }
    )
    table[:cases].to_csv(folder / "monday.csv", index=False)
    moved, gone = rng.choice(cases, (2, more), replace=False)
    table.loc[moved, "county"] = rng.choice(codes, more)
    table.drop(index=gone).to_csv(folder / "tuesday.csv", index=False)
    table.loc[rng.choice(cases, more), "county"] = rng.choice(codes, more)
    table.drop(index=rng.choice(cases, more)).to_csv(folder / "wednesday.csv", index=False)


def timed(*arguments):
    started = time.monotonic()
    command = [sys.executable, "-m", "onsetmap_dashboard", *map(str, arguments), "--no-wait"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, said
    cpu, wall = usage.ru_utime + usage.ru_stime, time.monotonic() - started
    return f"{wall:.1f} s ({cpu:.1f} s of CPU), {usage.ru_maxrss / 1e6:.2f} GB", said


def stored(store):
    """The megabytes of the whole store, and of its cases."""
    with store.engine.connect() as connection:
        ask = connection.exec_driver_sql
        sizes = (f"SELECT total(length(content)) FROM case_{t}" for t in ("blocks", "values"))
        pages = ask("PRAGMA page_count").scalar() * ask("PRAGMA page_size").scalar()
        return np.array([pages, sum(ask(query).scalar() for query in sizes)]) / 1e6


def measure(folder):
    store = Store()
    for number, (title, settings) in enumerate(SETTINGS.items()):
        options = [f"--set=data.{each}" for each in ("date=onset", *settings)]
        empty, name = stored(store), f"feed{number}"
        first = ("add", name, folder / "monday.csv", "--regions", MAP, "--model", "ears")
        cost, _ = timed(*first, "--mode", "whole", *options)
        before = stored(store)
        print(f"{title}\n  add: {cost}; {{:.2f}} MB, {{:.2f}} of it cases".format(*before - empty))
        for day in ("tuesday", "wednesday"):
            before, (cost, said) = stored(store), timed("update", name, folder / f"{day}.csv")
            size, cases = stored(store) - before
            print(f"  {day}: {cost}; {size:.2f} MB, {cases:.2f} of it cases")
            print(f"    {said[said.index('Cases:') :].partition(')')[0]})")
        started = time.monotonic()
        listed = store.cases.known_on(store.datasets.require(name).id, stream="mumps")
        print(f"  a disease's {len(listed):,} cases are read in {time.monotonic() - started:.2f} s")


def find_the_first_cluster(*settings):
    folder = shipped_folder("shapefiles") / "dengue-tainan"
    options = {"data.grid": 1000, "data.date": "reported", "data.end": "2015-06-30"}
    options |= dict(each.split("=") for each in settings)
    data = onsetmap.load(folder / "points.csv", folder / "regions.geojson", options)
    result = onsetmap.detect(data, "stcar", {"stcar.retrospective": False})
    signals, dates = onsetmap.signals(result), np.array(data.calendar.iso_dates)
    print(f"{len(signals)} signals, of which {(signals['observed'] < 2).sum()} had a single case")
    stricter = Situation(
        result, (Policy("Two cases", "stcar", 0.5, 1, min_cases=2),), len(dates) - 1
    )
    opened = [(s.declared, stricter.name(s)) for s in stricter.every_signal]
    print(
        f"With at least 2 cases: {len(opened)} signals; {[o for o in opened if o[0] > '2015-05']}"
    )
    for period, cell, _ in np.argwhere(result.alarm[dates >= "2015-05-01"] > 0)[:10]:
        metres = pyproj.Geod(ellps="WGS84").inv(*data.regions.centres[cell], *CLUSTER)[2]
        date = dates[dates >= "2015-05-01"][period]
        print(f"{date}: {data.regions.names[cell]}, centred {metres:,.0f} m from the cluster")


if __name__ == "__main__":
    if sys.argv[1:2] == ["grid"]:
        find_the_first_cluster(*sys.argv[2:])
        sys.exit()
    with tempfile.TemporaryDirectory() as name:
        use_only(Path(name) / "home")
        write_exports(int(sys.argv[1]) if sys.argv[1:] else 1_000_000, Path(name))
        measure(Path(name))
