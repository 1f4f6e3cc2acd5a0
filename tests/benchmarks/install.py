"""Installs outside the checkout: `python -m tests.benchmarks.install [wheel] [git]`.

Each goes into a clean environment, and must fit the example and draw its map in Chromium. Every
Python process of it runs with fork, POSIX signals and the shell taken away.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import requests
from playwright.sync_api import sync_playwright

from tests.support.driving import chromium_path, settle, watch
from tests.support.processes import Started, use_only

ROOT = Path(__file__).resolve().parents[2]
# Stands in for Windows. Python's own way of spawning a process is left, as it is there.
WITHOUT_POSIX = """
import os, signal, sys

def refuse(event, arguments):
    is_shell = event == "subprocess.Popen" and os.path.basename(arguments[0]) in ("sh", "bash")
    if is_shell or event in ("os.fork", "os.forkpty", "os.system", "os.killpg"):
        print("FORBIDDEN", event, file=sys.stderr, flush=True)
        os._exit(9)

sys.addaudithook(refuse)
for name in ("SIGALRM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGQUIT", "alarm", "setitimer"):
    delattr(signal, name)
print("Running without POSIX", file=sys.stderr, flush=True)
"""


def run(*command, **options):
    subprocess.run([*map(str, command)], check=True, stdout=subprocess.DEVNULL, **options)


def install(source, folder):
    """The environment's `onsetmap` command. Both sources are the last commit."""
    requirement, place = f"git+{ROOT.as_uri()}", folder / "environment"
    if source == "wheel":
        run("git", "clone", "--quiet", ROOT, folder / "clone")
        run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, folder / "clone")
        [requirement] = folder.glob("*.whl")
        (folder / "clone").rename(folder / "moved")
        print(f"The wheel is {requirement.stat().st_size / 1e6:.1f} MB.")
    run(sys.executable, "-m", "venv", place)
    paths = sysconfig.get_paths("venv", {"base": place, "platbase": place})
    scripts = Path(paths["scripts"])
    run(scripts / "python", "-m", "pip", "install", "-q", "--no-compile", requirement, cwd=folder)
    (Path(paths["purelib"]) / "without_posix.py").write_text(WITHOUT_POSIX)
    (Path(paths["purelib"]) / "without_posix.pth").write_text("import without_posix\n")
    return scripts / "onsetmap"


def serve_the_example(command, folder):
    with Started([command, "--port", "0", "--no-browser"], cwd=folder) as server:
        site, session = server.says(r"onsetmap is at (http://\S+)/")[1], requests.Session()
        session.trust_env = False
        while "Run 1 ended" not in server.log:
            assert server.process.poll() is None, server.log
            assert "Run 1 failed" not in server.log and "FORBIDDEN" not in server.log, server.log
            time.sleep(0.5)
        scores = session.get(f"{site}/api/v1/datasets/1/scores.json").json()["scores"]
        assert len(scores) == 37 and all(0 <= row["score"] <= 1 for row in scores)
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=chromium_path()).new_page()
            problems = watch(page)
            page.set_default_timeout(180_000)
            page.goto(f"{site}/map")
            settle(page)
            shapes = page.locator("#map .regions path").count()
            assert shapes == 37 and not problems, (shapes, problems)
        assert server.log.count("Running without POSIX") >= 2, server.log


def main(sources):
    os.environ.pop("PYTHONPATH", None)
    os.environ.pop("ONSETMAP_CACHE", None)
    for source in sources:
        with tempfile.TemporaryDirectory() as name:
            folder, started, used = Path(name), time.perf_counter(), sum(os.times()[:4])
            use_only(folder / "home")
            command = install(source, folder)
            installed = time.perf_counter()
            serve_the_example(command, folder)
        print(
            f"{source}: installed in {installed - started:.0f} s; fitted the example and drew its "
            f"map {time.perf_counter() - installed:.0f} s later. "
            f"{sum(os.times()[:4]) - used:.0f} s CPU, without the fit.",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["wheel", "git"])
