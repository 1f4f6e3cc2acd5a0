"""The thesis's equations 3.1 to 3.16 by plain summation, and small cases to try them on."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
import shapely
from scipy.special import logsumexp

from onsetmap.data.regions import Regions
from onsetmap.data.visits import Visits
from tests.support.builders import dataset, grid_regions

FINDINGS = ("cough", "diarrhea", "other")
PROFILES = {"flu": (0.7, 0.0, 0.3), "crypto": (0.02, 0.68, 0.3)}
PRIORS = {"flu": 0.7, "crypto": 0.3}
BACKGROUND = np.array([0.1, 0.05, 0.85])
P_OTHER, SEVERITIES = 0.002, (0.0002, 0.001)
KNOWLEDGE = """
[findings]
cough = ["cough"]
diarrhea = ["diarrhea"]
[diseases.flu]
prior = 0.7
complaints = { cough = 0.7, other = 0.3 }
[diseases.crypto]
prior = 0.3
complaints = { cough = 0.02, diarrhea = 0.68 }
"""


def settings(**changes):
    fixed = {"p_other": P_OTHER, "background": dict(zip(FINDINGS, BACKGROUND, strict=True))}
    table = {"knowledge": {"name": "tiny.toml", "text": KNOWLEDGE}, "fixed": fixed}
    return {"pc": table | {"grid": 3, "window": 3, "severities": SEVERITIES} | changes}


def scattered(rng, count=6):
    """Points in a 3 x 3 square, with one in each of two opposite corners."""
    xy = np.vstack([[[0, 0], [3, 3]], rng.uniform(0, 3, (count - 2, 2))])
    codes = tuple(f"R{index}" for index in range(count))
    people = rng.integers(2000, 9000, count).astype(float)
    return Regions(codes, codes, shapely.points(xy), people, planar=True)


def quiet_counts(rng, regions, days):
    usual = regions.population[:, None] * P_OTHER * BACKGROUND
    return rng.poisson(usual, (days, *usual.shape)).astype(float)


def visit_list(counts, regions, texts=FINDINGS):
    """Counts by period, region and text as a list of visits. NaN is a feed that was down."""
    place = np.nonzero(np.nan_to_num(counts))
    visits = Visits(tuple(texts), *place, counts[place].astype(int))
    return replace(dataset(counts.sum(axis=2), regions), visits=visits)


def all_rectangles(regions, grid=3):
    cell = np.minimum(regions.centres * grid // 3, grid - 1)
    spans = list(combinations_with_replacement(range(grid), 2))
    return [
        tuple(r for r, (x, y) in enumerate(cell) if left <= x <= right and low <= y <= high)
        for (left, right), (low, high) in product(spans, spans)
    ]


def summed(counts, regions, subregions, window, growth="linear", only=None, weights=None):
    """The last day's posterior. `only` is (disease, findings) for the binary variant."""

    def log_likelihood(day, region, profile, f):
        probability = f * np.array(profile) + (1 - f) * P_OTHER * BACKGROUND
        seen = counts[day, region]
        if only:
            probability, seen = (np.array([part[only[1]].sum()]) for part in (probability, seen))
        home = regions.population[region] - seen.sum()
        return seen @ np.log(probability) + home * np.log(1 - probability.sum())

    priors = {only[0]: 1} if only else PRIORS
    weights = np.full(len(subregions), 1 / len(subregions)) if weights is None else weights
    keys, logs = [], []
    for (inside, weight), disease, f, days in product(
        zip(subregions, weights, strict=True), priors, SEVERITIES, range(1, window + 1)
    ):
        total = np.log(0.05 * weight * priors[disease] / (len(SEVERITIES) * window))
        for lag, region in product(range(days), inside):
            then = f * (days - lag) / days if growth == "linear" else f
            total += log_likelihood(-1 - lag, region, PROFILES[disease], then)
            total -= log_likelihood(-1 - lag, region, PROFILES[disease], 0)
        keys.append((inside, disease, f, days))
        logs.append(total)
    probabilities = np.exp(np.array(logs) - logsumexp([*logs, np.log(0.95)]))
    found = {name: defaultdict(float) for name in ("subregion", "disease", "severity", "duration")}
    for key, probability in zip(keys, probabilities, strict=True):
        for name, value in zip(found, key, strict=True):
            found[name][value] += probability
    return found


def diarrhea_outbreak():
    """Ten days with no noise. Diarrhea rises in R000 and R001 on the last two."""
    counts = np.tile([1.0, 0, 9], (10, 9, 1))
    counts[8:, :2, 1] = 25
    regions = grid_regions(3, 3, population=5000)
    return visit_list(counts, regions, ("cough", "diarrhea", "fell at home"))
