"""How long `onsetmap brief` takes, from a cold start to a finished file.

python -m tests.benchmarks.briefing [FOLDER to keep the files in]
"""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

import onsetmap
from onsetmap.data.reading import read_regions
from onsetmap.examples import all_examples
from onsetmap.results.folder import save_result
from tests.support.builders import dataset


def country():
    """A year of noise in every county, with a rise in the north-east at the end."""
    regions = read_regions("us-counties/all-us")
    rates = np.full((365, len(regions)), 8.0)
    rates[-10:, regions.centres[:, 0] > -78] *= 2.5
    return replace(dataset(np.random.default_rng(0).poisson(rates), regions), simulated=True)


def spent():
    return sum(psutil.Process().cpu_times()[2:4])


def main(folder):
    cases = {
        "Tainan": (all_examples()["dengue-tainan"].load(), "2015-08-19"),
        "3,142 counties": (country(), "2024-12-25"),
    }
    for number, (name, (data, date)) in enumerate(cases.items()):
        save_result(onsetmap.detect(data, "cusum"), result := folder / f"result-{number}")
        for kind in ("html", "pdf"):
            out, wall, cpu = folder / f"brief-{number}.{kind}", time.perf_counter(), spent()
            command = ["-m", "onsetmap_dashboard", "brief", result, "--date", date, "--out", out]
            subprocess.run([sys.executable, *command], check=True, capture_output=True)
            print(
                f"{name}, {kind}: {time.perf_counter() - wall:.1f} s ({spent() - cpu:.1f} s CPU), "
                f"{out.stat().st_size / 1e6:.1f} MB",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
