"""How soon the board and a signal's page open: `python -m tests.benchmarks.board [DISEASES]`.

One watched data set has 50 diseases in 100 counties over two years, with 14 days of late reports.
`cusum` scores it, since the pages do the same work for any model. Each time is in Chromium, from
the request until the page's content is on screen.
"""

import os
import statistics
import sys
import tempfile
import time
import uuid
from dataclasses import replace
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from onsetmap.data.reading import read_regions
from onsetmap.data.triangle import Triangle
from onsetmap.jobs import Jobs
from onsetmap.store import RunRequest, Store
from onsetmap.store.deliveries import Delivery
from tests.support.builders import dataset
from tests.support.driving import chromium_path, serving

DAYS, REVISED, OPENINGS = 730, 14, 5


def diseases(count):
    """One in five has an outbreak in its last ten days."""
    rng, regions = np.random.default_rng(0), read_regions("us-counties/north-carolina")
    rates = np.tile(regions.population[:, None] * 1e-5 * rng.uniform(0.2, 3, count), (DAYS, 1, 1))
    for stream in range(0, count, 5):
        rates[-10:, rng.integers(len(regions)), stream] += 15
    counts = rng.poisson(rates)
    cell = np.nonzero(counts)
    late = rng.binomial(counts[cell], np.where(cell[0] >= DAYS - 2 * REVISED, 0.4, 0))
    reported = np.r_[cell[0], cell[0] + rng.integers(1, 6, len(late))]
    rows = (reported, *(np.r_[axis, axis] for axis in cell), np.r_[counts[cell] - late, late])
    triangle = Triangle.of(*(column[reported < DAYS] for column in rows))
    data = dataset(triangle.totals(np.zeros(counts.shape)), regions)
    return replace(data, name="diseases", triangle=triangle)


def seconds_until(page, selector, action):
    started = time.perf_counter()
    action()
    page.wait_for_selector(selector, timeout=120_000)
    return time.perf_counter() - started


def fetch_scripts(page, address):
    """The browser's own scripts are fetched once, whatever the data."""
    page.goto(f"{address}/nowhere")
    page.wait_for_selector(".empty-state")


def visit(page, address):
    """The seconds until the board is on screen, and then its first signal's page."""
    board = seconds_until(page, "#board tbody tr", lambda: page.goto(address))
    page.wait_for_selector("#board :text('nowcast')", timeout=120_000)
    link = page.locator("#overview-signals td a").first
    return board, seconds_until(page, "#signal-map .regions path[fill]", link.click)


def update(jobs):
    """Add a case to the last count, and wait until the server's worker has scored it."""
    [record] = jobs.store.datasets.all()
    data = jobs.store.datasets.load(record.snapshot_id)
    count = data.triangle.count.copy()
    count[-1] += 1
    triangle = replace(data.triangle, count=count)
    counts = replace(data.counts, values=triangle.totals(data.counts.values))
    delivery = Delivery("morning.csv", uuid.uuid4().hex, "applied", "")
    jobs.store.deliveries.add(delivery, record, replace(data, counts=counts, triangle=triangle))
    while jobs.store.runs.all()[0].active:
        time.sleep(0.05)
    assert jobs.store.runs.all()[0].snapshot_id > record.snapshot_id


def main(count=50):
    with tempfile.TemporaryDirectory() as folder:
        home = Path(os.environ.get("BOARD_HOME", folder))
        os.environ["ONSETMAP_HOME"] = str(home)
        jobs = Jobs(Store())
        if not jobs.store.datasets.all():
            record = jobs.store.datasets.add(diseases(int(count)))
            jobs.watch(record, RunRequest("cusum"))
            jobs.finish_runs(record.id, workers=2)
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=chromium_path()).new_page()
            with serving(home) as address:
                fetch_scripts(page, address)
                print(f"The board, as soon as the server is up: {visit(page, address)[0]:.2f} s")
            with serving(home) as address:
                fetch_scripts(page, address)
                page.wait_for_timeout(10_000)
                board, signal = zip(*(visit(page, address) for _ in range(OPENINGS)), strict=True)
                for name, times in (("The board", board), ("A signal's page", signal)):
                    later = statistics.median(times[1:])
                    print(f"{name}: {times[0]:.2f} s at first, then a median of {later:.2f} s")
                for wait in (0, 10):
                    page.goto("about:blank")
                    update(jobs)
                    time.sleep(wait)
                    print(f"The board, {wait} s after an update: {visit(page, address)[0]:.2f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
