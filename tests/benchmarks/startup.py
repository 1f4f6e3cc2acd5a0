"""How long whole commands take, imports included: `python -m tests.benchmarks.startup [FOLDER]`.

FOLDER holds `flu-southern-germany`'s `counts.csv` and `regions.geojson`, for the scan. Each
command runs once to compile its modules, as installing does, and is then timed five times.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EXPORT, SETTINGS = (ROOT / "docs" / "tutorial" / name for name in ("export.csv", "settings.toml"))
STATE = "us-counties/north-carolina"
SCAN = ("scan.history=52", "scan.window=7", "scan.last=1")
FIRST_WEEK, LAST_WEEK = "2007-02-26", "2008-02-18"
RUNS = 5


def commands(flu, scratch):
    yield "`--version`", ["--version"]
    yield "`--help`", ["--help"]
    yield "`check`, 481 rows", ["check", EXPORT, "--regions", STATE, "--config", SETTINGS]
    if not flu:
        return
    heading, *rows = (flu / "counts.csv").read_text().splitlines()
    year = [row for row in rows if FIRST_WEEK <= row[:10] <= LAST_WEEK]
    (scratch / "year.csv").write_text("\n".join([heading, *year]))
    options = ["--regions", flu / "regions.geojson", "--model", "scan", "--as-of", LAST_WEEK]
    options += ["--out", scratch / "fit", *(part for key in SCAN for part in ("--set", key))]
    yield "`scan`, from a file of its 52 weeks", ["detect", scratch / "year.csv", *options]
    yield "`scan`, from a file of eight years", ["detect", flu / "counts.csv", *options]


def timed(arguments, environment):
    """CPU and wall-clock seconds."""
    command = [sys.executable, "-m", "onsetmap_dashboard", *map(str, arguments)]
    cpu, wall = sum(os.times()[2:4]), time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=environment)
    return sum(os.times()[2:4]) - cpu, time.perf_counter() - wall


def main(flu=None):
    print("| Command | CPU s | Wall s |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPYCACHEPREFIX": f"{folder}/compiled"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        for title, arguments in commands(flu and Path(flu), Path(folder)):
            _, *runs = (timed(arguments, environment) for _ in range(RUNS + 1))
            cpu, wall = map(statistics.median, zip(*runs, strict=True))
            print(f"| {title} | {cpu:.2f} | {wall:.2f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
