"""Seven detectors on outbreaks injected into real counts, and on labelled real outbreaks.

python -m tests.benchmarks.league --data FOLDER --out DIR [--only MODEL...] [--cases NAME...]

FOLDER holds `outside/` and `outbreaks/`. Each detector's result on each data set is kept in DIR, so
a second run does only what is missing. Delete a model's files to score it again.
"""

import argparse
import json
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from onsetmap import InputError, detect, load
from onsetmap.alarms.episodes import find_episodes
from onsetmap.alarms.grouping import GRACE
from onsetmap.data.regions import Regions
from onsetmap.evaluation.measures.amoc import Comparison
from onsetmap.evaluation.measures.false_signals import QuietSignals
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.plan import plan_study
from onsetmap.evaluation.readings import Reading
from onsetmap.evaluation.study import parse_study
from onsetmap.examples import find_example
from onsetmap.models.registry import find_model
from tests.support.studies import run_study

MODELS = ("stcar", "scpo", "scan", "bayes-scan", "farrington", "cusum", "ears")
BUDGET = 6
OUTBREAKS = {
    "count": 48,
    "growth": ["linear", "exponential", "point-source", "step"],
    "severity": [1.5, 3],
}
HORIZON = {"day": 10, "week": 6}
# How soon after its start a labelled outbreak must be found.
WITHIN = {"day": 21, "week": 6, "month": 6}


class Case(NamedTuple):
    """A data set. No detector is judged before `training`, which holds Farrington's `years`."""

    folder: str | None
    training: int
    years: int
    reading: tuple = ()
    background: tuple = ()
    budget: float = BUDGET


SALMONELLA_OUTBREAKS = [["2018-04-16", "2018-05-27"]]
BERLIN_OUTBREAKS = [["2013-09-16", "2013-10-13"], ["2013-12-02", "2013-12-29"]]
BERLIN_OUTBREAKS += [["2016-01-04", "2016-01-31"]]
BY_AGE = (("strata", "age"), ("absent_rows", "zero"))
INJECTED = {
    "salmonella": Case(
        "outside/nrw-notifiable",
        160,
        3,
        background=(("stream", "salmonella"), ("exclude", SALMONELLA_OUTBREAKS)),
    ),
    "campylobacter": Case(
        "outside/nrw-notifiable", 160, 3, background=(("stream", "campylobacter"),)
    ),
    "norovirus": Case(
        "outbreaks/norovirus-berlin-age", 108, 2, background=(("exclude", BERLIN_OUTBREAKS),)
    ),
    "respiratory": Case(
        "outside/nyc-ed-syndromic",
        752,
        2,
        background=(("stream", "respiratory"), ("end", "2019-07-30")),
    ),
    "dengue": Case(
        None,
        387,
        1,
        background=(("end", "2015-05-15"), ("exclude", [["2014-09-13", "2014-12-18"]])),
    ),
}
LABELLED = {
    "haiti": Case("outbreaks/cholera-haiti", 160, 3),
    "berlin": Case("outbreaks/norovirus-berlin-age", 56, 1, BY_AGE),
    "denmark": Case("outbreaks/denmark-foodborne-age", 26, 2, BY_AGE[:1], budget=2),
    "indiana": Case("outbreaks/covid-indiana", 42, 1, budget=12),
    "belgium": Case("outbreaks/covid-belgium-age-sex", 42, 1, BY_AGE, budget=12),
    "measles": Case(
        "outbreaks/measles-us-2025", 23, 1, (("absent_dates", "zero"), ("period", "week"))
    ),
}


@cache
def read(root, folder, reading):
    if folder is None:
        return find_example("dengue-tainan").load()
    path, settings = root / folder, {"data": dict(reading)}
    if "measles" in folder:
        whole = load(path / "counts.csv", "us-counties/all-us", settings)
        return around(whole, pd.read_csv(path / "outbreaks.csv", dtype=str)["region"])
    shapes = path / "regions.geojson"
    return load(path / "counts.csv", shapes if shapes.exists() else None, settings)


def around(data, codes):
    """The regions within two steps of these, since `scpo` is slow on 3,000."""
    regions, kept = data.regions, np.isin(data.regions.codes, codes)
    for _ in range(2):
        kept |= regions.neighbours @ kept > 0
    labels = (tuple(np.array(each)[kept].tolist()) for each in (regions.codes, regions.names))
    part = Regions(*labels, regions.shapes[kept], regions.population[kept])
    return replace(data, regions=part, counts=data.counts.transformed(lambda c: c[:, kept]))


def settings_of(model, case, data):
    """What the model declares for studies, with the case's history for those that need one."""
    method = find_model(model)
    own = dict(method.study_settings(data.calendar))
    own |= {"farrington": {"years": case.years}, "scpo": {"training": case.training}}.get(model, {})
    if "baseline" in own:
        own["baseline"] = min(own["baseline"], case.training - 3)
    return {method.section: own | dict(method.study_shortcuts)}


def injected(root, case, model):
    data = read(root, case.folder, case.reading)
    study = {
        "background": {"dataset": data.name, "training": case.training, **dict(case.background)},
        "outbreaks": [OUTBREAKS],
        "horizon": HORIZON[data.calendar.period],
        "false_signals": [case.budget],
        "detectors": [{"model": model, "name": model, "settings": settings_of(model, case, data)}],
    }
    return run_study(plan_study(parse_study(study), data), with_rules=False).to_bytes()


def labels_of(root, case, data):
    """Each labelled outbreak after the training: its regions, stream, first and last period."""
    calendar, rows = data.calendar, pd.read_csv(root / case.folder / "outbreaks.csv", dtype=str)
    # Haiti's weeks are dated by their last day.
    shift = pd.Timedelta(days=6 * ("haiti" in case.folder))
    for row in rows.fillna({"end": calendar.iso_dates[-1]}).to_dict("records"):
        first, last = (
            calendar.periods_through((pd.Timestamp(row[key]) + shift).date()) - 1
            for key in ("start", "end")
        )
        named = zip(data.regions.codes, data.regions.names, strict=True)
        regions = np.array([row["region"] in ("all", *pair) for pair in named])
        assert regions.any(), row
        yield regions, data.counts.streams.index(row.get("stream", "cases")), first, last


def labelled(root, case, model):
    """Each label's delay, at the threshold that keeps the budget away from the labels."""
    data = read(root, case.folder, case.reading)
    try:
        reading = Reading(detect(data, model, settings_of(model, case, data)))
    except InputError as error:
        return json.dumps({"refused": str(error)}).encode()
    period, links = data.calendar.period, data.regions.neighbours
    cells, grace, labels = reading.strength(()), GRACE[period], list(labels_of(root, case, data))
    away = cells.copy()
    for regions, stream, first, last in labels:
        near = regions | (links @ regions > 0)
        away[max(first - grace, 0) : last + grace + 1, near, stream] = -np.inf
    judged = np.where(np.arange(len(cells)) >= case.training, 0, np.nan)
    threshold = QuietSignals(judged, period, away, links, reading.raised(())).threshold_for(
        case.budget
    )
    delays = []
    for regions, stream, first, _ in labels:
        if first >= case.training:
            found = find_episodes(cells[:, regions, stream], threshold, 1, "bridge")
            # An alarm that has been on since long before the outbreak did not find it.
            timely = (found.declared >= first - grace) & (found.last >= first)
            delay = max(int(found.declared[timely].min(initial=10**6)) - first + 1, 1)
            delays.append(delay if delay <= WITHIN[period] else None)
    return json.dumps({"period": period, "delays": delays}).encode()


def injected_row(files):
    """Bold marks the fastest, and any that the study cannot tell from it."""
    outcomes = [Outcome.from_bytes(file.read_bytes()) for file in files.values()]
    joined = {
        name: {title: arms for each in outcomes for title, arms in getattr(each, name).items()}
        for name in ("signals", "recordings")
    }
    probabilities = tuple(title for each in outcomes for title in each.probabilities)
    outcome = replace(outcomes[0], probabilities=probabilities, **joined)
    comparison, rate = Comparison(outcome, "region"), outcome.rates[0]
    summary = comparison.summary(rate).set_index("detector")
    best = summary["delay"].idxmin()
    pairs = comparison.significance(rate)
    beaten = pairs["other"][(pairs["detector"] == best) & (pairs["p_faster"] >= 0.95)]
    return {
        title: f"{mark}{row.delay:.1f}{mark} ({row.missed:.0%})"
        for title, row in summary.iterrows()
        for mark in ["**" * (title not in set(beaten))]
    }


def labelled_row(files):
    row = {}
    for model, file in files.items():
        delays = json.loads(file.read_text()).get("delays")
        found = [delay for delay in delays or () if delay]
        mean = f", {np.mean(found):.1f}" if found else ""
        row[model] = "cannot" if delays is None else f"{len(found)}/{len(delays)}{mean}"
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--only", nargs="*", default=MODELS, choices=MODELS)
    parser.add_argument("--cases", nargs="+", default=[*INJECTED, *LABELLED])
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    cases = {name: (INJECTED | LABELLED)[name] for name in options.cases}
    for model in options.only:
        for name, case in cases.items():
            if not (file := options.out / f"{model}.{name}").exists():
                wall, cpu = time.perf_counter(), time.process_time()
                content = (injected if name in INJECTED else labelled)(options.data, case, model)
                (part := options.out / f"{file.name}.part").write_bytes(content)
                part.replace(file)
                wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
                print(f"{model} on {name}: CPU {cpu:.0f} s, wall {wall:.0f} s", flush=True)
    print(f"\n| Data | {' | '.join(f'`{model}`' for model in MODELS)} |\n{'| --- ' * 8}|")
    for name in cases:
        files = {m: file for m in MODELS if (file := options.out / f"{m}.{name}").exists()}
        row = (injected_row if name in INJECTED else labelled_row)(files) if files else {}
        print(f"| {name} | {' | '.join(row.get(model, '') for model in MODELS)} |")


if __name__ == "__main__":
    main()
