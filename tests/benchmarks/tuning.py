"""Whether tuned rules keep their budget, and how soon the Decisions page answers.

python -m tests.benchmarks.tuning [fresh] [first] [controls] [--models MODEL...] [--pairs N]
"""

import argparse
import os
import tempfile
import time
from contextlib import ExitStack
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from onsetmap import detect
from onsetmap.alarms.rules import Policy
from onsetmap.alarms.situation import Situation
from onsetmap.data.reading import read_regions
from onsetmap.evaluation.default_study import Subject
from onsetmap.evaluation.measures.rules import best_within_budget, rule_of
from onsetmap.evaluation.plan import plan_study
from onsetmap.jobs import Jobs
from onsetmap.jobs.queue import FIRST_EXAMPLE
from onsetmap.jobs.studies import submit_default_study
from onsetmap.store import RunRequest, Store
from tests.benchmarks.dashboard import cpu_seconds, new_page
from tests.support.builders import dataset
from tests.support.driving import serving, settle
from tests.support.studies import run_study

MAP = "us-counties/south-carolina"
TRAINING, YEAR, BUDGET, STEPS = 56, 365, 6, 15

# From a key press or a click to the frame after the element's text has changed.
RECORD = """(selector) => {
    window.delays = []; let pressed = null;
    for (const kind of ["keydown", "pointerdown"])
        addEventListener(kind, (event) => (pressed = event.timeStamp), true);
    const note = () => { if (pressed) delays.push(performance.now() - pressed); pressed = null; };
    new MutationObserver(() => requestAnimationFrame(() => setTimeout(note))).observe(
        document.querySelector(selector), {subtree: true, childList: true, characterData: true});
}"""


def persistent_counts(regions, days, seed):
    """Poisson counts around log-normal noise that lasts for weeks, by county and map-wide."""
    rng = np.random.default_rng([seed, 16])
    own, shared = (
        lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal((days + 50, n)), axis=0)[50:]
        for n in (len(regions), 1)
    )
    mean = regions.population * 5e-5 * np.exp(0.2 * own + 0.1 * shared)
    return dataset(rng.poisson(mean), regions)


def fresh(options):
    """Tune on one simulated year as Decisions does, then count the signals opened in the next."""
    regions, rows = read_regions(MAP), []
    for model, seed in product(options.models, range(options.pairs)):
        data = persistent_counts(regions, TRAINING + 2 * YEAR, seed)
        year = data.head(TRAINING + YEAR)
        study = Subject(year, model, {}, ()).study(with_rivals=False)
        plan = plan_study(study.model_copy(update={"seed": seed}), year)
        outcome = run_study(plan)
        offered = outcome.candidates[outcome.candidates["watches"] == "score"]
        rule = best_within_budget(outcome, offered, BUDGET)
        (threshold, days, cases), column = rule_of(rule), rule["column"]
        policies = (Policy("", model, threshold, days, min_cases=cases, column=column),)
        result = detect(data, model, plan.arms[0].configuration, seed=seed)
        found = Situation(result, policies, len(data.calendar) - 1)
        later = [
            s for s in found.every_signal if found.known.period_of[s.declared] >= TRAINING + YEAR
        ]
        low, high = rule.false_signals_low, rule.false_signals_high
        found = (len(later), sum(s.is_widespread for s in later), low <= len(later) <= high)
        rows.append((model, rule.false_signals, low, high, *found))
        print(*rows[-1], flush=True)
    names = ["model", "stated", "low", "high", "fresh", "widespread", "within"]
    print(pd.DataFrame(rows, columns=names).groupby("model").mean().round(2))


def first(options):
    """From pressing the button on Tainan's Decisions page to the proposed rule.

    The example is fitted beforehand, since the tour of an empty store would start the study itself.
    """
    with tempfile.TemporaryDirectory() as home, ExitStack() as stack:
        os.environ["ONSETMAP_HOME"] = home
        jobs = Jobs(Store())
        jobs.finish_runs(jobs.open_example(FIRST_EXAMPLE).dataset_id, workers=0)
        address, page = stack.enter_context(serving(Path(home))), stack.enter_context(new_page())
        page.set_default_timeout(600_000)
        page.goto(f"{address}/decisions")
        page.wait_for_selector("#tune-start:visible")
        settle(page)
        wall, cpu = time.perf_counter(), cpu_seconds()
        page.click("#tune-start")
        page.wait_for_selector("#tune-table")
        wall, cpu = time.perf_counter() - wall, cpu_seconds() - cpu
        print(f"First answer: {wall:.0f} s; {cpu:.0f} s of CPU, all processes")
        print(page.inner_text("#tune-advice"))


def controls(options):
    with tempfile.TemporaryDirectory() as home:
        os.environ["ONSETMAP_HOME"] = home
        jobs, data = Jobs(Store()), persistent_counts(read_regions(MAP), TRAINING + YEAR, 0)
        submit_default_study(jobs, jobs.submit(jobs.store.datasets.add(data), RunRequest("cusum")))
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["fresh", "first", "controls"])
    parser.add_argument("--models", nargs="+", default=["cusum", "stcar"])
    parser.add_argument("--pairs", type=int, default=20)
    arguments = parser.parse_args()
    for part in arguments.parts:
        wall, cpu = time.perf_counter(), time.process_time()
        {"fresh": fresh, "first": first, "controls": controls}[part](arguments)
        print(f"Wall {time.perf_counter() - wall:.0f} s, CPU {time.process_time() - cpu:.0f} s")
