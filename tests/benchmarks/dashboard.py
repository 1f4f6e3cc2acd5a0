"""How soon the dashboard appears and how quickly it repaints, in headless Chromium.

    python -m tests.benchmarks.dashboard [first-start] [country]

It runs the real command. CPU is that of the server, its worker and the browser together.
"""

import os
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import sync_playwright
from scipy.special import expit

from onsetmap.data.reading import read_regions
from onsetmap.jobs import Jobs
from onsetmap.store import Store
from tests.support.builders import dataset, scored
from tests.support.driving import PATIENCE, chromium_path, serving, settle
from tests.support.stores import finished_run

PAINTED_MAP = "#map .regions path[fill]"
# Each link on the home page, and what shows that it has arrived.
TOUR = {
    "Map of P": PAINTED_MAP,
    "Threshold-by-N-day table": "#rule-matrix table",
    "A detected subregion": "#sub-map .regions path[fill]",
    "A wave and its season": "#season-story",
    "Shared components": ":text('Patterns that diseases share')",
    "Diseases from complaints": "#sub-course .scatterlayer .trace",
    "A signal's cases on the map": ".page a[href*='/signal?']",
    "AMOC curve": "#study-amoc .scatterlayer .trace",
}
STEPS = 20
FIT_MILLISECONDS = 1_200_000

# The time of the frame after each change of the map, and of each key press.
RECORD = """() => {
    window.paints = []; window.presses = [];
    addEventListener("keydown", (event) => presses.push(event.timeStamp), true);
    const afterPaint = () => setTimeout(() => paints.push(performance.now()));
    new MutationObserver(() => requestAnimationFrame(afterPaint))
        .observe(document.querySelector("#map"), {attributeFilter: ["data-title"]});
}"""

# The time from navigation to the frame after the map is first coloured.
FIRST_PAINT = f"""const timer = setInterval(() => {{
    if (!document.querySelector("{PAINTED_MAP}")) return;
    clearInterval(timer);
    requestAnimationFrame(() => setTimeout(() => (window.firstPaint = performance.now())));
}}, 10)"""


def cpu_seconds():
    total = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def stopwatch():
    wall, cpu = time.perf_counter(), cpu_seconds()
    return lambda what: print(
        f"{what}: {time.perf_counter() - wall:.1f} s ({cpu_seconds() - cpu:.1f} s CPU)", flush=True
    )


@contextmanager
def new_page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path())
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.set_default_timeout(PATIENCE)
        yield page
        browser.close()


def time_steps(page, what):
    """Single steps, each after the page has come to rest; then continuous play."""
    page.evaluate(RECORD)
    for step in range(STEPS):
        settle(page)
        page.keyboard.press("ArrowRight")
        page.wait_for_function(f"paints.length > {step}", polling=100)
    delays = np.subtract(page.evaluate("paints"), page.evaluate("presses"))
    print(f"{what}, key to repaint: median {np.median(delays):.0f} ms, worst {delays.max():.0f} ms")
    settle(page)
    cpu = cpu_seconds()
    page.get_by_role("button", name="Play").click()
    page.wait_for_function(f"paints.length > {3 * STEPS}", polling=250)
    paints = page.evaluate("paints")[STEPS:]
    rate, each = 1000 / np.diff(paints).mean(), 1000 * (cpu_seconds() - cpu) / len(paints)
    print(f"{what}, playing: {rate:.1f} steps a second ({each:.0f} ms CPU a step)", flush=True)


def first_start(home):
    with new_page() as page:
        lap = stopwatch()
        with serving(home) as address:
            page.goto(address)
            page.wait_for_selector("#counts-map .regions path[fill]")
            lap("First start, to the map of counts")
            assert page.locator(".tour a").count() == len(TOUR)
            for link, shown in TOUR.items():
                page.goto(address)
                page.locator(".tour").get_by_role("link", name=link).click()
                page.wait_for_selector(shown, timeout=FIT_MILLISECONDS)
                lap(f"First start, to {link}")
    with new_page() as page:
        lap = stopwatch()
        with serving(home) as address:
            page.goto(f"{address}/map")
            page.wait_for_selector(PAINTED_MAP)
            lap("Restart, to the map")
            time_steps(page, "Tainan")


def country(home):
    """Made-up probabilities: a wave crossing the country, over noise that changes most fills."""
    regions, rng = read_regions("us-counties/all-us"), np.random.default_rng(0)
    front = np.linspace(-130, -60, 365)[:, None]
    score = expit(
        3 - np.minimum(abs(regions.centres[:, 0] - front), 6) + rng.normal(size=(365, len(regions)))
    )
    data = replace(dataset(rng.poisson(5 + 10 * score), regions), simulated=True)
    os.environ["ONSETMAP_HOME"] = str(home)
    finished_run(Jobs(Store()), scored(score, data=data))
    with new_page() as page, serving(home) as address:
        # The worker is still importing; it would not be when somebody opens a map.
        time.sleep(5)
        page.add_init_script(FIRST_PAINT)
        page.goto(f"{address}/map?date=2024-07-01", wait_until="commit")
        opened = page.wait_for_function("window.firstPaint", polling=250).json_value()
        print(f"3,142 counties, opening the map with nothing cached: {opened / 1000:.1f} s")
        time_steps(page, "3,142 counties")


if __name__ == "__main__":
    parts = {"first-start": first_start, "country": country}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
