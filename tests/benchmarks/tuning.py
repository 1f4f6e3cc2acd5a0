"""Whether tuned rules keep their false-alarm rate, and how soon the tuning controls answer.

python -m tests.benchmarks.tuning [fresh] [controls]
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from onsetmap import detect
from onsetmap.data.reading import read_regions
from onsetmap.decisions import in_alarm
from onsetmap.evaluation.gather import run_study
from onsetmap.evaluation.injection.background import simulated_background
from onsetmap.evaluation.measures.tuning import all_candidates, best_within_budget
from onsetmap.evaluation.plan import plan_study
from onsetmap.evaluation.study import bundled_studies, parse_study
from onsetmap.jobs import Jobs
from onsetmap.jobs.studies import submit_study
from onsetmap.store import RunRequest, Store
from tests.benchmarks.dashboard import cpu_seconds, new_page
from tests.support.driving import serving, settle

MAP = "us-counties/south-carolina"
TRAINING, YEAR, BUDGET, STEPS = 56, 365, 6, 15
REPLICATES = {"cusum": 40, "ears": 40, "stcar": 3}

# From a key press or a click to the frame after the element's text has changed.
RECORD = """(selector) => {
    window.delays = []; let pressed = null;
    for (const kind of ["keydown", "pointerdown"])
        addEventListener(kind, (event) => (pressed = event.timeStamp), true);
    const note = () => { if (pressed) delays.push(performance.now() - pressed); pressed = null; };
    new MutationObserver(() => requestAnimationFrame(() => setTimeout(note))).observe(
        document.querySelector(selector), {subtree: true, childList: true, characterData: true});
}"""


def fresh():
    """Tune on one simulated year; count false alarms in the next."""
    regions, rows = read_regions(MAP), []
    for model, replicates in REPLICATES.items():
        for seed in range(replicates):
            background = {"simulate": "shared-component", "regions": MAP, "periods": 2 * YEAR}
            study = parse_study(
                {
                    "seed": seed,
                    "background": background,
                    "outbreaks": [{"count": 10}],
                    "detectors": [{"model": model}],
                }
            )
            data = simulated_background(study, regions)
            plan = plan_study(study, data.head(TRAINING + YEAR))
            outcome = run_study(plan)
            rule = best_within_budget(outcome, all_candidates(outcome), BUDGET)
            score = detect(data, model, plan.arms[0].configuration, seed=seed).score[:, :, 0]
            later = in_alarm(score, rule.threshold, rule.days)[-YEAR:].any(axis=1).sum()
            low, high = rule.false_alarms_low, rule.false_alarms_high
            rows.append((model, rule.false_alarms, low, high, later, low <= later <= high))
    table = pd.DataFrame(rows, columns=["model", "stated", "low", "high", "fresh", "within"])
    print(table.groupby("model").mean().assign(years=table["model"].value_counts()).round(2))


def controls():
    with tempfile.TemporaryDirectory() as home:
        os.environ["ONSETMAP_HOME"] = home
        jobs, study = Jobs(Store()), bundled_studies()["quick"]
        data = replace(simulated_background(study, read_regions(MAP)), name="Counts")
        jobs.submit(jobs.store.datasets.add(data), RunRequest("cusum"))
        own = study.to_document() | {"background": {"dataset": data.name}}
        submit_study(jobs, parse_study(own))
        while jobs.work_once():
            pass
        with serving(Path(home)) as address, new_page() as page:
            slider, cells = page.locator("#tune-budget [role=slider]"), page.locator(".rule")
            moves = {
                "Budget": ("#tune-advice", lambda step: slider.press("ArrowRight")),
                "Rule": ("#declared-rule", lambda step: cells.nth(step % 2 * 8).click()),
            }
            for name, (answer, move) in moves.items():
                page.goto(f"{address}/decisions")
                settle(page)
                page.evaluate(RECORD, answer)
                before = cpu_seconds()
                for step in range(STEPS):
                    move(step)
                    page.wait_for_function(f"delays.length > {step}")
                    settle(page)
                delays, used = page.evaluate("delays"), 1000 * (cpu_seconds() - before) / STEPS
                print(
                    f"{name}: median {np.median(delays):.0f} ms, best {min(delays):.0f}, "
                    f"worst {max(delays):.0f}; {used:.0f} ms of CPU a move, all processes"
                )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["fresh", "controls"]:
        wall, cpu = time.perf_counter(), time.process_time()
        {"fresh": fresh, "controls": controls}[part]()
        print(f"Wall {time.perf_counter() - wall:.0f} s, CPU {time.process_time() - cpu:.0f} s")
