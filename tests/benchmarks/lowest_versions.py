"""Whether the declared lower bounds work: `python -m tests.benchmarks.lowest_versions [TESTS...]`.

uv installs the oldest release that each runtime dependency allows into a clean environment. The
named tests, by default a few that between them use every dependency, then run in it.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
import time
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TEST_TOOLS = ("hypothesis", "openpyxl", "playwright", "pytest", "requests")
TESTS = (
    "tests/api",
    "tests/data",
    "tests/store",
    "tests/dashboard/test_app.py",
    "tests/dashboard/test_encoding.py",
    "tests/briefing/test_briefings.py",
    "tests/briefing/test_powerpoint.py",
    "tests/briefing/test_weekly_report.py",
    "tests/operations/test_commands.py",
    "tests/operations/test_first_version.py",
    "tests/operations/test_team_server.py",
    "tests/models/stcar/test_published.py::test_an_earlier_posterior_becomes_the_prior",
    "tests/browser/test_data.py",
)


def run(*command):
    subprocess.run([*map(str, command)], check=True, cwd=ROOT)


def install(folder):
    """The Python of an environment that holds the oldest allowed versions."""
    run(sys.executable, "-m", "venv", folder)
    scripts = Path(sysconfig.get_paths("venv", {"base": folder, "platbase": folder})["scripts"])
    python, pins = scripts / "python", folder / "lowest.txt"
    run(python, "-m", "pip", "install", "-q", "uv")
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (folder / "declared.txt").write_text("\n".join(declared))
    uv, options = (scripts / "uv", "-q", "pip"), ("--python", python, "--only-binary", ":all:")
    lowest = ("--resolution", "lowest-direct", "--no-annotate", "--no-header", "-o", pins)
    run(*uv, "compile", *options, *lowest, folder / "declared.txt")
    run(*uv, "install", *options, "-r", pins, *TEST_TOOLS)
    run(*uv, "install", "--python", python, "--no-deps", "-e", ROOT)
    print("Installed:", *pins.read_text().split(), flush=True)
    return python


def main(tests):
    os.environ.pop("PYTHONPATH", None)
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    with tempfile.TemporaryDirectory() as folder:
        python = install(Path(folder))
        status = subprocess.run([python, "-m", "pytest", "-q", *tests], cwd=ROOT).returncode
    print(f"{sum(os.times()[:4]) - cpu:.0f} s CPU, {time.perf_counter() - wall:.0f} s in all.")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or TESTS))
