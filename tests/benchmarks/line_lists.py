"""A signal's line list: `python -m tests.benchmarks.line_lists [speed|naming]`.

`speed` opens a list of 5,000 located cases, of 55,000, in Chromium. `naming` counts how often a
planted school is named, and how often anything is named when none is planted.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from onsetmap.jobs import Jobs
from onsetmap.store import Store
from tests.support.driving import chromium_path, serving, settle
from tests.support.line_lists import located_feed, register_of
from tests.support.processes import use_only
from tests.support.schools import share_named
from tests.support.stores import view_of

RUNS, PLANTED = 1000, (0, 4, 5, 6, 8, 10)
_ROWS_SHOWN = """async (address) => {
    const start = performance.now();
    window.onsetmap.view.change(address);
    const rows = "#signal-line-list .ag-row";
    while (!document.querySelector(rows)) await new Promise(requestAnimationFrame);
    return (performance.now() - start) / 1000;
}"""


def speed():
    with tempfile.TemporaryDirectory() as home:
        use_only(home)
        jobs = Jobs(Store())
        located_feed(jobs, register_of(outbreak=6300, usual=1680))
        [signal] = view_of(jobs).situation.open_signals
        with serving(Path(home)) as address, sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=chromium_path()).new_page()
            page.goto(f"{address}/signals")
            times = []
            for _ in range(8):
                settle(page)
                time.sleep(2)
                times.append(page.evaluate(_ROWS_SHOWN, {"path": "/signal", "signal": signal.id}))
                page.evaluate("window.onsetmap.view.change({path: '/signals'})")
            for ending in ("csv", "xlsx"):
                start = time.perf_counter()
                page.request.get(f"{address}/download/signal-cases.{ending}?signal={signal.id}")
                print(f"Export as {ending}: {time.perf_counter() - start:.2f} s")
        jobs.store.close()
    print(
        f"{signal.observed:,.0f} cases, from the click to the rows: {times[0]:.2f} s at first, "
        f"then {statistics.median(times[1:]):.2f} s ({min(times[1:]):.2f} to {max(times[1:]):.2f})"
    )


def naming():
    print(f"Share of {RUNS:,} outbreaks of 10 cases, by the cases in one school: {PLANTED}")
    for options in ({}, {"others": 60}, {"local_schools": True}):
        shares = (f"{share_named(planted, RUNS, **options):.3f}" for planted in PLANTED)
        print(options, *shares, flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("speed", "naming"):
        {"speed": speed, "naming": naming}[name]()
