"""Driving the dashboard as a user does, for browser tests and benchmarks."""

import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

PATIENCE = 45_000
_OUTSIDE = re.compile(r"^https?://(?!127\.0\.0\.1[:/])")


def chromium_path():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


def watch(page):
    """A list that collects console errors and outside requests, which are also blocked."""
    problems = []

    def block(route):
        problems.append(f"outside request: {route.request.url}")
        route.abort()

    page.set_default_timeout(PATIENCE)
    page.route(_OUTSIDE, block)
    page.on("console", lambda line: line.type == "error" and problems.append(line.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    return problems


def delay_callbacks(page, most_milliseconds):
    """Hold each callback back on its way out and on its way in, as a slow network would."""
    page.add_init_script(
        """{
            const send = fetch;
            const pause = () => new Promise((go) => setTimeout(go, Math.random() * MOST / 2));
            window.fetch = async (address, ...rest) => {
                if (!String(address).includes("_dash-update")) return send(address, ...rest);
                await pause();
                const answer = await send(address, ...rest);
                await pause();
                return answer;
            };
        }""".replace("MOST", str(most_milliseconds))
    )


def settle(page):
    """Wait until the page is drawn and no callback has been at work for a moment."""
    page.wait_for_selector(".page")
    page.evaluate(
        """async () => {
            for (let calm = 0; calm < 5; ) {
                await new Promise((resolve) => setTimeout(resolve, 100));
                const busy = ".redrawing, ._dash-loading-callback, .loading";
                calm = document.querySelector(busy) ? 0 : calm + 1;
            }
        }"""
    )


def choose(page, dropdown, label):
    page.locator(dropdown).click()
    page.get_by_role("option", name=label).first.click()


def download(page, card_title, entry):
    """The path of what an entry in a card's Download menu saves."""
    card = page.locator(".card", has=page.get_by_role("heading", name=card_title))
    card.locator(".menu.downloads summary").click()
    with page.expect_download() as saved:
        card.get_by_role("button", name=entry, exact=True).click()
    return saved.value.path()


@contextmanager
def serving(home):
    """Run the real command, with its worker, on the store in `home`. Yields its address."""
    home.mkdir(exist_ok=True)
    log = home / "serve.log"
    command = [sys.executable, "-m", "onsetmap_dashboard", "--port", "0", "--no-browser"]
    with log.open("w") as output:
        process = psutil.Popen(
            command,
            env=os.environ | {"ONSETMAP_HOME": str(home)},
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        while not (found := re.search(r"onsetmap is at (http://\S+)/", log.read_text())):
            assert process.poll() is None, log.read_text()
            time.sleep(0.02)
        yield found[1]
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in [process, *process.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()
