"""The long studies, run through the command line with a store of their own.

python -m tests.benchmarks.studies thesis|thesis-rivals|salmonella --out DIR [--data FOLDER]
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

# Two known outbreaks are left out: Moenchengladbach with Heinsberg, and Hagen.
SALMONELLA = """
name = "Salmonella in North Rhine-Westphalia"
seed = {seed}
horizon = 6
false_alarms = [1, 3, 6, 12]

[background]
data = '{folder}/counts.csv'
regions = '{folder}/regions.geojson'
stream = "salmonella"
training = 52
exclude = [[2014-11-03, 2014-12-28], [2018-04-16, 2018-05-27]]

[[outbreaks]]
count = 100
growth = ["linear", "quadratic", "step"]
severity = [2, 3, 4]
size = [1, 2, 4]

[[detectors]]
model = "stcar"

[[detectors]]
model = "scpo"

[[detectors]]
model = "scan"
settings.scan = {{ replications = 0, window = 4, history = 52 }}

[[detectors]]
model = "cusum"
settings.cusum.baseline = 26

[[detectors]]
model = "ears"
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["thesis", "thesis-rivals", "salmonella"])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--data", type=Path, help="holds counts.csv and regions.geojson")
    parser.add_argument("--workers", default="2")
    parser.add_argument("--seed", type=int, default=0, help="of the salmonella study")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        study = options.study
        if study == "salmonella":
            if options.data is None:
                parser.error("salmonella needs --data")
            study = Path(home, "study.toml")
            study.write_text(SALMONELLA.format(folder=options.data.resolve(), seed=options.seed))
        command = ["evaluate", study, "--out", options.out, "--workers", options.workers]
        alone = {k: v for k, v in os.environ.items() if k not in ("DATABASE_URL", "REDIS_URL")}
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "onsetmap_dashboard", *command],
            env=alone | {"ONSETMAP_HOME": home},
            check=True,
        )
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"\nWall {time.perf_counter() - started:.0f} s, CPU {used.ru_utime + used.ru_stime:.0f} s"
    )
    probabilities = pd.read_csv(options.out / "significance.csv")
    print("\nThe chance that each detector is faster than each other, by false alarms a year")
    by_rate = probabilities.pivot(index=["curve", "detector", "other"], columns="false_alarms")
    print(by_rate["p_faster"].round(3).to_string())


if __name__ == "__main__":
    main()
