"""Fifty viewers while a fit runs: `python -m tests.benchmarks.viewers [--home DIR]`.

One viewer's callbacks are recorded from Chromium, signed in, on the Tainan example. Fifty then
replay them, each with its own dates, a step's callbacks all at once as a browser sends them.
"""

import argparse
import datetime as dt
import http.client
import json
import os
import random
import tempfile
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from onsetmap.jobs import Jobs
from onsetmap.jobs.queue import FIRST_EXAMPLE
from onsetmap.store import RunRequest, Store
from onsetmap_dashboard.shell.content import BUSY_MILLISECONDS
from tests.support.driving import chromium_path, settle
from tests.support.processes import ONSETMAP, Started, use_only

CALLBACKS = "/_dash-update-component"
PASSWORD = "a benchmark's own"
DATES = ["2015-08-10", "2015-08-11", "2015-08-12", "2015-08-13"]
REGIONS = ["67000340", "67000350"]
_BROWSER_CONNECTIONS = 6


def record(site):
    """The session's cookie, the callbacks of each step of a visit, and those sent by the clock."""
    sent, steps = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium_path()).new_page()
        page.set_default_timeout(180_000)
        page.goto(f"{site}/sign-in?next=/health")
        page.get_by_label("Name").fill("viewer")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button").click()
        page.wait_for_url(f"{site}/health")
        page.on(
            "request", lambda r: r.url.startswith(site + CALLBACKS) and sent.append(r.post_data)
        )

        def step(**changes):
            change = "changes => dash_clientside.set_props('view-change', {data: {changes}})"
            if changes:
                page.evaluate(change, changes)
            page.wait_for_timeout(1500)
            settle(page)
            steps.append([body for body in sent if not _is_poll(body)])
            polls.update({json.loads(body)["output"]: body for body in sent if _is_poll(body)})
            sent.clear()

        polls = {}
        page.goto(f"{site}/map?run=1&date={DATES[0]}")
        settle(page)
        step()
        for date in DATES[1:]:
            step(date=date)
        for region in REGIONS:
            step(region=region)
        for path in ("/decisions", "/runs", "/"):
            step(path=path)
        page.wait_for_timeout(6000)
        polls.update({json.loads(body)["output"]: body for body in sent if _is_poll(body)})
        [cookie] = page.context.cookies()
    assert all(steps) and len(polls) >= 2
    return f"{cookie['name']}={cookie['value']}", steps, list(polls.values())


def _is_poll(body):
    """The page's clock, and the progress bar that it moves while a fit runs."""
    request = json.loads(body)
    is_tick = request["changedPropIds"] == ["pulse.n_intervals"]
    return is_tick or request["output"] == "run-status.children"


class Crowd:
    def __init__(self, site, cookie, steps, polls):
        self._address, self._steps, self._polls = site.removeprefix("http://"), steps, polls
        self._headers = {"Content-Type": "application/json", "Cookie": cookie}
        self._own = threading.local()
        self.seconds, self.errors = defaultdict(list), []

    def browse(self, seed, until, pause):
        rng = random.Random(seed)
        position, shift = rng.randrange(len(self._steps)), rng.randrange(-300, 200)
        with ThreadPoolExecutor(_BROWSER_CONNECTIONS) as tabs:
            tabs.submit(self._keep_polling, until, rng.random())
            while time.sleep(rng.uniform(0, 2 * pause)) or time.monotonic() < until:
                position, shift = (position + 1) % len(self._steps), shift + 1
                list(
                    tabs.map(self._call, [_shifted(body, shift) for body in self._steps[position]])
                )

    def _keep_polling(self, until, delay):
        time.sleep(delay)
        while time.monotonic() < until:
            for body in self._polls:
                self._call(body, "poll")
            time.sleep(BUSY_MILLISECONDS / 1000)

    def _call(self, body, kind="action"):
        if not hasattr(self._own, "connection"):
            self._own.connection = http.client.HTTPConnection(self._address, timeout=120)
        started = time.perf_counter()
        try:
            self._own.connection.request("POST", CALLBACKS, body.encode(), self._headers)
            response = self._own.connection.getresponse()
            content = response.read()
            # Dash answers 200 when a callback fails, with a toast or a failed page inside.
            if response.status not in (200, 204) or b'"toast"' in content or b'"fault"' in content:
                self.errors.append((response.status, content[:200]))
        except (OSError, http.client.HTTPException) as error:
            self.errors.append(error)
            del self._own.connection
        self.seconds[kind].append(time.perf_counter() - started)


def _shifted(body, days):
    for date in DATES:
        body = body.replace(date, str(dt.date.fromisoformat(date) + dt.timedelta(days)))
    return body


def measure(jobs, server, crowd, viewers, seconds, pause):
    dataset = jobs.store.datasets.get(1)
    fits = [jobs.submit(dataset, RunRequest("stcar", seed=seed)) for seed in range(1, 9)]
    while not jobs.store.runs.count("running"):
        time.sleep(0.1)
    used, until = sum(server.process.cpu_times()[:2]), time.monotonic() + seconds
    with ThreadPoolExecutor(viewers) as people:
        list(people.map(lambda seed: crowd.browse(seed, until, pause), range(viewers)))
    used = sum(server.process.cpu_times()[:2]) - used
    assert jobs.store.runs.get(fits[-1].id).active, "The fits ended too soon"
    for fit in fits:
        jobs.store.runs.delete(fit.id)
    every = crowd.seconds["action"] + crowd.seconds["poll"]
    print(
        f"{viewers} viewers, {pause:g} s between steps: {len(every):,} callbacks in {seconds} s, "
        f"{len(crowd.errors)} errors {crowd.errors[:1] or ''}, {1000 * used / len(every):.1f} ms "
        f"of server CPU each. Load average {os.getloadavg()[0]:.1f}."
    )
    for name, times in (("all", every), ("without polls", crowd.seconds["action"])):
        median, high, worst = np.percentile(times, [50, 95, 100]) * 1000
        print(f"  {name}: median {median:.0f} ms, 95th percentile {high:.0f}, worst {worst:.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--home", type=Path, help="Keeps the example's fit for next time.")
    parser.add_argument("--viewers", type=int, default=50)
    parser.add_argument("--seconds", type=int, default=40)
    parser.add_argument("--pauses", type=float, nargs="+", default=[3, 1])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        use_only(options.home or scratch)
        jobs = Jobs(Store())
        jobs.open_example(FIRST_EXAMPLE)
        if not jobs.store.accounts.all():
            jobs.store.accounts.add("viewer", "viewer", PASSWORD)
        with Started([*ONSETMAP, "--port", "0", "--no-browser"]) as server:
            site = server.says(r"onsetmap is at (http://\S+)/")[1]
            while jobs.store.runs.get(1).active:
                time.sleep(0.5)
            visit = record(site)
            for pause in options.pauses:
                measure(jobs, server, Crowd(site, *visit), options.viewers, options.seconds, pause)


if __name__ == "__main__":
    main()
