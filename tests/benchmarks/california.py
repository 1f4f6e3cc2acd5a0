"""Both California scenarios of Corberán-Vallet (2012), beside the paper's tables 1 to 3.

    python -m tests.benchmarks.california [--replicates 100] [--known-means]

The paper's figure of outbreak counties is lost. Scenario 1 spreads from Los Angeles as its text
says; scenario 2 uses eight Bay Area and five Central Valley counties.
"""

import argparse
import datetime as dt
import sys
import time

import numpy as np
import pandas as pd
from scipy.special import gammaln

import onsetmap
from onsetmap.data.reading import read_regions
from onsetmap.models.disease_mapping.anchor import Totals
from onsetmap.models.disease_mapping.posterior import RiskModel
from onsetmap.models.disease_mapping.structures import build_structure, car_basis
from onsetmap.models.shared_component.comparison import information_criteria
from onsetmap.models.shared_component.simulate import Outbreak, simulate_shared
from tests.support.builders import dataset

PERIODS, TRAINING, ONSET, SPREAD = 20, 10, 14, 16
PAPER_SETTINGS = {"training": TRAINING, "likelihood": "poisson", "readmit_after": 0}
SHARED = {"fields": 6, "loading_sd": 10.0}

SOUTH = "Kern,Orange,San Bernardino,Ventura,Riverside,San Diego,Santa Barbara"
BAY = "Alameda,Contra Costa,Marin,San Francisco,San Mateo,Santa Clara,Solano,Sonoma"
VALLEY = "Placer,Sacramento,San Joaquin,Stanislaus,Yolo"
# Stream, relative risk, and counties by their place in the alphabet, from 1.
RAISED = [(0, 1.3, [8, 11, 12, 23, 45, 47, 52, 53]), (0, 1.8, [10, 16, 20]), (1, 1.5, [2, 3, 5, 9])]

PAPER_FIT = {
    "shared": [0.035, 0.013, 0.029, 6068.29],
    "convolution": [0.042, 0.018, 0.034, 6084.30],
}
PAPER_SENSITIVITY = {
    (1, "scpo"): [0.46, 0.28, 0.78],
    (1, "mscpo"): [0.68, 0.60, 0.82],
    (2, "scpo"): [0.42, 0.67, 0.96],
    (2, "mscpo"): [0.87, 0.67, 0.97],
}
PAPER_DELAY = {
    (1, "scpo"): [np.inf, np.inf, 1],
    (1, "mscpo"): [2, 2.5, 1],
    (2, "scpo"): [np.inf, 2, 1],
    (2, "mscpo"): [2.5, 2, 1],
}


def simulate(regions, scenario, rng):
    def counties(names):
        return [regions.names.index(f"{name} County") for name in names.split(",")]

    rates = 0.5656 + np.array([0, rng.gamma(3), rng.gamma(1)])
    expected = np.tile(regions.population[:, None] / 100_000 * rates, (PERIODS, 1, 1))
    level = np.tile(rng.normal(0, [0.01, 0.02, 0.01]), (len(regions), 1))
    if scenario == 1:
        loadings = np.vstack([np.full(3, 0.1), np.diag([0.02, 0.05, 0.05])])
        outbreaks = [
            Outbreak(counties(names), stream, start, rise, growth)
            for names, start in (("Los Angeles", ONSET), (SOUTH, SPREAD))
            for stream, (rise, growth) in enumerate([(0.3, 1.2), (0.1, 1.1), (0.5, 1.2)])
        ]
    else:
        loadings = np.zeros((0, 3))
        for stream, risk, places in RAISED:
            level[np.array(places) - 1, stream] += np.log(risk)
        outbreaks = [
            Outbreak(counties(BAY), 0, ONSET, 0.2, 1.2),
            Outbreak(counties(BAY), 2, ONSET, 0.5, 1.3),
            Outbreak(counties(VALLEY), 1, SPREAD, 0.3, 1.25),
        ]
    noise = {"noise_sd": [0.2, 0.1, 0.15], "drift_sd": [0.01, 0.02, 0.025]}
    return expected, simulate_shared(
        regions.neighbours, expected, loadings, rng, log_level=level, outbreaks=outbreaks, **noise
    )


def fit_errors(basis, expected, truth, rng):
    """Table 1: both models on the training periods."""
    counts, expected = truth.counts[:TRAINING], expected[:TRAINING]
    totals = Totals(counts.sum(0).T, expected.sum(0).T, np.full(counts[0].T.shape, np.inf))
    for name in PAPER_FIT:
        model = RiskModel(build_structure(name, 3, **SHARED), basis)
        log_risk = model.sample(totals, rng, 1000).log_risk
        errors = ((np.exp(log_risk).mean(0) - truth.risk[:TRAINING]) ** 2).mean(axis=(0, 1))
        dic = information_criteria(counts, expected, None, log_risk)["dic"].sum()
        yield {
            "model": name,
            "mse 1": errors[0],
            "mse 2": errors[1],
            "mse 3": errors[2],
            "dic": dic,
        }


def accuracy(alarm, in_outbreak):
    """A county is specific if it never alarms from the first onset to the end."""
    for stream in range(3):
        raised, truth = alarm[ONSET:, :, stream], in_outbreak[ONSET:, :, stream]
        affected, found = truth.any(0), raised & truth
        delay = np.where(found.any(0), found.argmax(0) - truth.argmax(0), np.inf)[affected]
        yield {
            "disease": stream + 1,
            "sensitivity": np.isfinite(delay).mean(),
            "delay": np.median(delay),
            "specificity": 1 - raised.any(0)[~affected].mean(),
        }


def run(replicates):
    regions = read_regions("us-counties/california")
    basis, fits, rows = car_basis(regions.neighbours), [], []
    for replicate in range(replicates):
        print(f"replicate {replicate + 1} of {replicates}", end="\r", file=sys.stderr)
        for scenario in (1, 2):
            rng = np.random.default_rng([scenario, replicate])
            expected, truth = simulate(regions, scenario, rng)
            if scenario == 1:
                fits += fit_errors(basis, expected, truth, rng)
            given = {"start": dt.date(2010, 1, 1), "covariates": {"expected": expected}}
            data = dataset(truth.counts, regions, "month", **given)
            structure = SHARED if scenario == 1 else {"structure": "convolution"}
            settings = {
                "scpo": PAPER_SETTINGS,
                "mscpo": PAPER_SETTINGS | structure | {"compare": False},
            }
            for model in settings:
                result = onsetmap.detect(data, model, settings, seed=replicate)
                r_hat = result.tables["refits"]["r_hat"].max()
                keys = {"scenario": scenario, "model": model, "r_hat": r_hat}
                rows += [keys | row for row in accuracy(result.alarm, truth.in_outbreak)]
    return pd.DataFrame(fits), pd.DataFrame(rows)


def with_known_means(replicates):
    """Scenario 2, disease 2, by the paper's rule with no model: the true means are given."""
    regions, rows = read_regions("us-counties/california"), []
    for replicate in range(replicates):
        expected, truth = simulate(regions, 2, np.random.default_rng([2, replicate]))
        counts, mean = truth.counts, expected * truth.risk
        above = counts > mean
        scaled = above * ((counts - mean) * np.log(mean) - gammaln(counts + 1) + gammaln(mean + 1))
        limit = np.log(0.5 * 10.0 ** -above.sum(axis=2, keepdims=True))
        joint = above & (scaled.sum(axis=2, keepdims=True) < limit)
        spared = ~truth.in_outbreak.any(axis=(0, 2))
        for model, alarm in {"scpo": scaled < np.log(0.05), "mscpo": joint}.items():
            calm = {"where no disease breaks out": 1 - alarm[ONSET:, spared, 1].any(0).mean()}
            rows.append({"model": model} | list(accuracy(alarm, truth.in_outbreak))[1] | calm)
    return pd.DataFrame(rows).drop(columns=["disease", "delay"]).groupby("model").mean()


def report(fits, rows):
    fit = fits.groupby("model").mean()
    paper = pd.DataFrame.from_dict(PAPER_FIT, orient="index", columns=fit.columns)
    print("\nTable 1\n", pd.concat({"here": fit, "paper": paper}).round(4), sep="")
    table = rows.groupby(["scenario", "model", "disease"]).agg(
        sensitivity=("sensitivity", "mean"),
        error=("sensitivity", "sem"),
        delay=("delay", "median"),
        specificity=("specificity", "mean"),
    )
    for place, name, known in ((1, "paper", PAPER_SENSITIVITY), (4, "paper delay", PAPER_DELAY)):
        table.insert(place, name, [known[key[:2]][key[2] - 1] for key in table.index])
    for scenario in (1, 2):
        print(f"\nTable {scenario + 1}\n", table.loc[scenario].round(3).to_string(), sep="")
    first, errors = table.loc[1], fit.drop(columns="dic")
    gain = first.loc["mscpo", "sensitivity"] - first.loc["scpo", "sensitivity"]
    targets = {
        "sensitivities within 0.15": (first["sensitivity"] - first["paper"]).abs() <= 0.15,
        "MSCPO beats SCPO on diseases 1 and 2": gain[[1, 2]] > 0,
        "specificity from 0.92 to 0.98": first["specificity"].between(0.92, 0.98),
        "shared model's error no worse": errors.loc["shared"] <= errors.loc["convolution"],
    }
    print(f"\nLargest R-hat {rows['r_hat'].max():.3f}. In scenario 1:")
    for target, met in targets.items():
        print(f"  {target}: {'met' if met.all() else 'MISSED'}")
    return all(met.all() for met in targets.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--known-means", action="store_true", help=with_known_means.__doc__)
    options = parser.parse_args()
    if options.known_means:
        print(with_known_means(options.replicates).round(3))
        sys.exit()
    cpu, wall = time.process_time(), time.perf_counter()
    passed = report(*run(options.replicates))
    print(f"{time.process_time() - cpu:.0f} s CPU, {time.perf_counter() - wall:.0f} s wall")
    sys.exit(not passed)
