"""Stated chances against the truth, for the models that sum over subregions.

python -m tests.benchmarks.calibration [edges] [seasons]

The counts break the models' assumptions on purpose: outbreaks are connected groups of regions and
not rectangles, and quiet years have seasons, busy days and overdispersion.
"""

import argparse
import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

import onsetmap
from onsetmap.data.calendar import Calendar
from onsetmap.data.reading import read_regions
from onsetmap.evaluation.injection.areas import Areas
from onsetmap.models.complaints.knowledge import read_knowledge
from onsetmap.models.complaints.simulate import add_visits, simulate_visits
from tests.support.builders import dataset

MAP, TRAINING = "us-zips/allegheny", 56
OUTBREAKS, DAYS = 60, 4
BANDS = [0, 0.01, 0.1, 0.5, 0.9, 0.99, 1]
STREAMS = {"cough": 0.05, "diarrhea": 0.02, "fever": 0.04, "headache": 0.04, "other": 0.85}


def edges():
    """Each region's chance on an outbreak's last day, where the model has found the outbreak."""
    regions, rng = read_regions(MAP), np.random.default_rng(0)
    quiet = simulate_visits(regions, Calendar(dt.date(2024, 1, 1), "day", TRAINING + DAYS), rng)
    history = quiet.counts.values[:, :, 0]
    areas, flu = Areas(regions, history, 16, 0), read_knowledge().profile_of("influenza")
    runs = {
        "pcts": ("pc", {"training": TRAINING}),
        "bayes-scan": ("bayes_scan", {"findings": ["cough", "fever_chills"], "summed": True}),
    }
    rows = []
    for _ in range(OUTBREAKS):
        truth = np.isin(range(len(regions)), areas.connected(rng.integers(2, 13), rng))
        course = np.maximum(np.arange(len(history)) - TRAINING + 1, 0) / DAYS
        means = np.outer(course, truth * history.mean(axis=0)) * rng.uniform(0.3, 1.5)
        data = add_visits(quiet, rng.poisson(means), flu, rng)
        for model, (section, own) in runs.items():
            for kind in ("sharp", "ragged"):
                settings = {section: own | {"edges": kind}}
                result = onsetmap.detect(data, model, settings)
                if result.tables["signals"]["probability"].iloc[-1] > 0.9:
                    cells = {"chance": result.score[-1, :, 0], "affected": truth}
                    rows.append(pd.DataFrame({"model": model, "edges": kind} | cells))
    cells = pd.concat(rows, ignore_index=True)
    cells["brier"] = (cells["chance"] - cells["affected"]) ** 2
    bands = cells.groupby(["model", "edges", pd.cut(cells["chance"], BANDS, include_lowest=True)])
    table = bands[["chance", "affected"]].mean().assign(cells=bands.size())
    print(table.round(3), cells.groupby(["model", "edges"])["brier"].mean().round(4), sep="\n")


def quiet_year(visits, season, noise, rng):
    """Counts by complaint. Cough and fever have twice the season of the rest."""
    regions = read_regions(MAP)
    regions = replace(regions, population=np.maximum(regions.population, 1))
    share = regions.population / regions.population.sum()
    phase = np.sin(2 * np.pi * (np.arange(TRAINING + 365) / 365 + rng.random()))
    common_trend = np.exp(season * np.outer(phase, [2, 1, 2, 1, 1]))
    common_trend *= rng.lognormal(0, season / 3, (len(common_trend), 1))
    means = visits * share[:, None] * (common_trend * list(STREAMS.values()))[:, None]
    if noise:
        means *= rng.gamma(noise**-2, noise**2, means.shape)
    return dataset(rng.poisson(means), regions, streams=tuple(STREAMS))


def seasons():
    """The share of a quiet year's days on which an outbreak is more likely than not."""
    rows = []
    for case in [(577, 0, 0), (577, 0.2, 0), (577, 0.2, 0.3), (10_000, 0.2, 0.1)]:
        for seed in range(2):
            data = quiet_year(*case, np.random.default_rng(seed))
            for on in (False, True):
                settings = {
                    "pc": {"training": TRAINING, "grid": 8, "seasons": on, "overdispersion": on},
                    "bayes_scan": {"grid": 8, "seasons": on, "summed": True},
                }
                for model in ("pct", "pcts", "bayes-scan"):
                    probability = onsetmap.detect(data, model, settings).tables["signals"][
                        "probability"
                    ]
                    rows.append((*case, model, on, (probability > 0.5).mean()))
    keys = ["visits", "season", "noise"]
    table = pd.DataFrame(rows, columns=[*keys, "model", "allowed for", "share"])
    print(table.pivot_table("share", keys, ["model", "allowed for"]).round(3).to_string())


PARTS = {part.__name__: part for part in (edges, seasons)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=" or ".join(PARTS))
    for name in parser.parse_args().parts:
        PARTS[name]()
