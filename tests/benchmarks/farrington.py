"""`farrington` against R's `surveillance` on the last 52 weeks of every region: time and answers.

python -m tests.benchmarks.farrington --data FOLDER [--keep FILE]
"""

import argparse
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from onsetmap import detect, load
from onsetmap.data.calendar import Calendar
from onsetmap.models.farrington.settings import FarringtonSettings

WEEKS = 52
SCRIPT = """
suppressMessages(library(surveillance))
counts <- as.matrix(read.csv("counts.csv", header = FALSE))
control <- list(range = nrow(counts) - 51:0, b = 4, w = 3, alpha = 0.05, noPeriods = 10,
  weightsThreshold = 2.58, pastWeeksNotIncluded = 26, pThresholdTrend = 1, limit54 = c(0, 4),
  thresholdMethod = "nbPlugin", glmWarnings = FALSE)
used <- system.time(found <- suppressWarnings(farringtonFlexible(sts(counts), control)))
write.csv(data.frame(upper_bound = c(t(upperbound(found))), alarm = 1 * c(t(alarms(found))),
  cpu = used[[1]] + used[[2]], wall = used[[3]]), "answers.csv")
"""


def answers_of_r(counts):
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(counts).to_csv(Path(folder, "counts.csv"), header=False, index=False)
        Path(folder, "run.R").write_text(SCRIPT)
        subprocess.run(["Rscript", "run.R"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return pd.read_csv(Path(folder, "answers.csv"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="has counts.csv, regions.geojson")
    parser.add_argument("--keep", type=Path, help="save R's answers here, or reuse them")
    options = parser.parse_args()
    data = load(options.data / "counts.csv", options.data / "regions.geojson")
    length = FarringtonSettings().history("week") + WEEKS
    calendar = Calendar(data.calendar.dates[-length].date(), "week", length)
    counts = replace(data.counts.transformed(lambda cells: cells[-length:]), calendar=calendar)

    wall, cpu = time.perf_counter(), time.process_time()
    ours = detect(replace(data, counts=counts), "farrington", {"farrington.min_cases": 0})
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    is_kept = options.keep and options.keep.exists()
    theirs = pd.read_csv(options.keep) if is_kept else answers_of_r(counts.values[:, :, 0])
    if options.keep and not is_kept:
        theirs.to_csv(options.keep)

    print(f"{len(data.regions)} regions by {WEEKS} weeks")
    print(f"onsetmap: CPU {cpu:.1f} s, wall {wall:.1f} s")
    print(f"R: CPU {theirs.cpu[0]:.0f} s, wall {theirs.wall[0]:.0f} s{' (kept)' * bool(is_kept)}")
    print(f"R takes {theirs.cpu[0] / cpu:.0f} times the CPU")
    given = theirs["upper_bound"].notna().to_numpy()
    bounds = ours.columns["upper_bound"][-WEEKS:].ravel() == theirs["upper_bound"]
    alarms = ours.alarm[-WEEKS:].ravel() == theirs["alarm"]
    print(
        f"R gave {given.sum():,} of {len(given):,} bounds. Of those, {np.sum(bounds[given]):,} "
        f"bounds and {np.sum(alarms[given]):,} alarms are the same."
    )


if __name__ == "__main__":
    main()
