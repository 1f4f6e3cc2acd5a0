"""The thesis's main study as the thesis ran it, and what onsetmap's own allowances change.

python -m tests.benchmarks.studies thesis|swings|thesis-rivals --out DIR
"""

import argparse
import time
from pathlib import Path

import pandas as pd

from onsetmap.evaluation.injection.background import load_background
from onsetmap.evaluation.plan import plan_study
from onsetmap.evaluation.report import save_outcome
from onsetmap.evaluation.study import bundled_studies, parse_study
from tests.support.studies import run_study


def swings():
    """A quarter of the thesis's study, of `pc` and `pct` with the same-day swing and without."""
    detectors = [
        {"model": model, "name": f"{model}{label}", "settings": {"pc": {"training": 182} | more}}
        for model in ("pc", "pct")
        for label, more in (("", {}), (", no swing", {"seasons": False}))
    ]
    thesis = bundled_studies()["thesis"].to_document()
    outbreaks = [group | {"count": 20} for group in thesis["outbreaks"]]
    return parse_study(thesis | {"detectors": detectors, "outbreaks": outbreaks})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["thesis", "swings", "thesis-rivals"])
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    wall, cpu = time.perf_counter(), time.process_time()
    study = swings() if options.study == "swings" else bundled_studies()[options.study]
    save_outcome(run_study(plan_study(study, load_background(study)), False), options.out)
    print(f"Wall {time.perf_counter() - wall:.0f} s, CPU {time.process_time() - cpu:.0f} s")
    for name, rows, value in (("summary", [], "delay"), ("significance", ["other"], "p_faster")):
        table = pd.read_csv(options.out / f"{name}.csv")
        by_rate = table.pivot(index=["curve", "detector", *rows], columns="false_alarms")
        print(f"\n{value}\n{by_rate[value].round(2).to_string()}")


if __name__ == "__main__":
    main()
