"""MSCPO's speed, convergence, choice of fields, and alarms on real data.

    python -m tests.benchmarks.diseases [speed] [selection] [real] [--outside FOLDER]

`real` needs a folder that holds `nrw-notifiable` and `us-states-respiratory`.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import onsetmap
from onsetmap.examples import find_example
from onsetmap.models.shared_component.simulate import simulate_shared
from tests.support.builders import dataset

SELECTION_REPLICATES = 40


def timed(data, limit=np.inf):
    cpu, wall = time.process_time(), time.perf_counter()
    result = onsetmap.detect(data, "mscpo")
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    r_hat = result.tables["refits"]["r_hat"].max()
    shares = result.alarm.sum(axis=(0, 1)) / (~np.isnan(result.score)).sum(axis=(0, 1))
    shares = dict(zip(data.counts.streams, shares, strict=True))
    print(f"{data.name} {result.score.shape}: {cpu:.0f} s CPU, {wall:.0f} s wall")
    print(f"  largest R-hat {r_hat:.3f}. {result.verdict}")
    print("  in alarm:", ", ".join(f"{name} {share:.1%}" for name, share in shares.items()))
    return result, shares, wall <= limit and r_hat < 1.05


def speed(_):
    return timed(find_example("respiratory-south-carolina").load(), 90)[2]


def selection(_):
    """Three diseases on the South Carolina map, with 20 weeks at 10 cases per 100,000 a week."""
    regions = find_example("respiratory-south-carolina").load().regions
    expected = np.tile(regions.population[:, None] / 10_000, (21, 1, 3))
    settings, found = {"mscpo": {"training": 20, "compare": False}}, {}
    for truth, loadings in {"shared": [[0.6] * 3], "independent": 0.6 * np.eye(3)}.items():
        widest = []
        for seed in range(SELECTION_REPLICATES):
            rng = np.random.default_rng(seed)
            counts = simulate_shared(regions.neighbours, expected, loadings, rng).counts
            table = onsetmap.detect(dataset(counts, regions, "week"), "mscpo", settings).tables
            members = table["loadings"].query("probability > 0.5").groupby("field").size()
            widest.append(max(members, default=0))
        found[truth] = np.mean(np.array(widest) > 1)
        print(f"{truth} fields: a shared one selected in {found[truth]:.0%} of {len(widest)} sets")
    return found["shared"] >= 0.9 and found["independent"] <= 0.15


def real(outside):
    def load(name):
        return onsetmap.load(outside / name / "counts.csv", outside / name / "regions.geojson")

    result, shares, passed = timed(load("nrw-notifiable"), 300)
    rows = result.to_frame().query("alarm == 1")
    measles = rows.query("region == '05112' and stream == 'measles' and date >= '2017-01-23'")
    salmonella = rows.query("region == '05116' and stream == 'salmonella' and date == '2014-11-10'")
    shown = ["date", "region", "stream", "observed", "expected", "evidence_share"]
    for found in (measles[:1], salmonella):
        print("  flagged:", found[shown].round(2).to_dict("records"))
    passed &= (measles["date"] <= "2017-02-13").any() and len(salmonella) == 1
    passed &= shares["measles"] <= 0.03 and shares["hepatitis_a"] <= 0.05
    return timed(load("us-states-respiratory"))[2] and passed


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, selection, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--outside", type=Path, default=Path("../shared/data/outside"))
    arguments = parser.parse_args()
    missed = []
    for name in arguments.parts:
        if name == "real" and not arguments.outside.is_dir():
            print(f"Skipped the real data: there is no folder {arguments.outside}.")
        elif not parts[name](arguments.outside):
            missed.append(name)
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)
