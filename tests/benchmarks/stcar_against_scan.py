"""STCAR against a tuned scan on outbreaks injected into real weekly counts, at equal signals.

    python -m tests.benchmarks.stcar_against_scan FOLDER... [--count N] [--seed N] [--shapes S]

Each FOLDER holds counts.csv and regions.geojson for a German state. A detection is a score above
the threshold in a region that the outbreak has reached, where the background alone stays below
it. A miss counts as one week more than the outbreak is watched for.

The weekly defaults were chosen on the shapes `chains`, `discs`, `totals` and `curves`. Choose none
while looking at `set-aside`.
"""

import argparse
from dataclasses import replace
from itertools import product, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.ndimage import uniform_filter1d
from scipy.sparse.csgraph import shortest_path

import onsetmap
from onsetmap.alarms.grouping import GRACE
from onsetmap.api.detection import carry_on
from onsetmap.configuration import as_configuration
from onsetmap.models.interface import no_progress
from tests.support.signals import label_signals

STREAMS = ("salmonella", "campylobacter", "pertussis")
SHAPES = ("point-source", "growing", "spreading", "diffuse")
RATES, TRAINING, WEEKS = (3, 6, 12), 52, 6
DETECTORS = {
    "stcar": ("log_odds", {"stcar": {"retrospective": False, "forecast": 0}}),
    "scan": ("score", {"scan": {"replications": 0, "window": 6, "history": 52, "max_regions": 8}}),
}


class Outbreak(NamedTuple):
    shape: str
    start: int
    means: np.ndarray
    cases: np.ndarray


def draw_outbreaks(data, count, seed):
    """`count` of each shape. Sizes are in standard deviations of each district's counts."""
    random, links = np.random.default_rng(seed), data.regions.neighbours
    deviations, week = data.counts.values[:, :, 0].std(axis=0).clip(1), np.arange(WEEKS)[:, None]
    starts = random.integers(TRAINING, len(data.calendar) - WEEKS, count * len(SHAPES))
    for shape, start in zip(random.permutation(SHAPES * count), np.sort(starts), strict=True):
        sizes = {"point-source": (1, 2), "growing": (1, 3), "spreading": (3, 6), "diffuse": (6, 12)}
        area = [random.integers(len(deviations))]
        for _ in range(random.integers(*sizes[shape], endpoint=True) - 1):
            area.append(random.choice(np.setdiff1d(links[area].indices, area)))
        curve = {
            "point-source": np.array([3, 5, 2.5, 1, 0.3, 0])[:, None],
            "growing": 0.7 * 1.6**week,
            "spreading": np.clip(week + 1 - 0.75 * np.arange(len(area)), 0, 3),
            "diffuse": np.ones((WEEKS, 1)),
        }[shape]
        means = np.zeros((WEEKS, len(deviations)))
        means[:, area] = random.uniform(0.7, 1.4) * curve * deviations[area]
        yield Outbreak(str(shape), int(start), means, random.poisson(means))


def draw_discs(data, count, seed):
    """Areas are discs, not chains of neighbours, and sizes follow each season's own counts."""
    random, centres = np.random.default_rng(seed), data.regions.centres
    usual = uniform_filter1d(data.counts.values[:, :, 0], 27, axis=0)
    deviations, week = np.sqrt(usual + 0.1 * usual**2).clip(1), np.arange(WEEKS)[:, None]
    starts = random.integers(TRAINING, len(data.calendar) - WEEKS, count * len(SHAPES))
    for shape, start in zip(random.permutation(SHAPES * count), np.sort(starts), strict=True):
        sizes = {"point-source": (1, 1), "growing": (1, 4), "spreading": (4, 8), "diffuse": (5, 10)}
        away = np.linalg.norm(centres - centres[random.integers(len(centres))], axis=1)
        area = np.argsort(away)[: random.integers(*sizes[shape], endpoint=True)]
        incubation = stats.lognorm(0.6, scale=random.uniform(0.8, 2))
        curve = {
            "point-source": 11 * (incubation.cdf(week + 1) - incubation.cdf(week)),
            "growing": 0.8 * (week + 1),
            "spreading": 3.5
            / (1 + np.exp(1.5 - week + 3 * away[area] / away[area[-1]].clip(1e-9))),
            "diffuse": 1.6 * np.sin(np.pi * (week + 1) / (WEEKS + 2)),
        }[shape]
        means = np.zeros((WEEKS, len(centres)))
        means[:, area] = random.lognormal(0, 0.3) * curve * deviations[start, area]
        yield Outbreak(str(shape), int(start), means, random.poisson(means))


def draw_totals(data, count, seed):
    """A fixed number of cases in all, which fall by population and start on any day of a week."""
    random, links = np.random.default_rng(seed), data.regions.neighbours
    usual = uniform_filter1d(data.counts.values[:, :, 0], 53, axis=0)
    starts = random.integers(TRAINING, len(data.calendar) - WEEKS, count * len(SHAPES))
    for shape, start in zip(random.permutation(SHAPES * count), np.sort(starts), strict=True):
        sizes = {"point-source": (1, 1), "growing": (1, 3), "spreading": (3, 7), "diffuse": (5, 12)}
        steps = shortest_path(links, unweighted=True, indices=random.integers(len(data.regions)))
        order = np.argsort(steps + random.uniform(0, 1.5, len(steps)))
        area = order[: random.integers(*sizes[shape], endpoint=True)]
        edges = (np.arange(WEEKS + 1)[:, None] - random.uniform(0, 0.5)).clip(0)
        so_far = {
            "point-source": stats.gamma(2, scale=random.uniform(0.4, 1)).cdf(edges),
            "growing": np.expm1(random.uniform(0.25, 0.6) * edges),
            "spreading": (edges - steps[area].clip(max=3)).clip(0) ** 1.5,
            "diffuse": edges,
        }[shape]
        shares = np.diff(so_far, axis=0) * data.regions.population[area] ** 0.5
        deviation = np.sqrt((1 + usual[start, area] + 0.05 * usual[start, area] ** 2).sum())
        cases = random.uniform(0.6, 1.4) * (10 if shape == "point-source" else 20) * deviation
        means = np.zeros((WEEKS, len(steps)))
        means[:, area] = cases * shares / shares.sum()
        yield Outbreak(str(shape), int(start), means, random.poisson(means))


def draw_curves(data, count, seed):
    """Daily curves summed by week. An area is nearby districts, and favours the larger ones."""
    random, centres = np.random.default_rng(seed), data.regions.centres
    counts, days = data.counts.values[:, :, 0], np.arange(7 * WEEKS)[:, None]
    starts = random.integers(TRAINING, len(data.calendar) - WEEKS, count * len(SHAPES))
    for shape, start in zip(random.permutation(SHAPES * count), np.sort(starts), strict=True):
        sizes = {"point-source": (1, 2), "growing": (1, 3), "spreading": (3, 7), "diffuse": (6, 11)}
        away = np.linalg.norm(centres - centres[random.integers(len(centres))], axis=1)
        pull = data.regions.population**0.25 * random.lognormal(0, 0.25, len(away))
        area = np.argsort(away / pull)[: random.integers(*sizes[shape], endpoint=True)]
        since, rank = (days + 0.5 - random.integers(4)).clip(0), np.arange(len(area))
        daily = {
            "point-source": 10 * stats.weibull_min(1.7, scale=random.uniform(7, 16)).pdf(since),
            "growing": (since > 0) * 0.1 * 2 ** (since / random.uniform(9, 16)),
            "spreading": 0.45 * -np.expm1(-(since - 4 * rank).clip(0) / 12),
            "diffuse": (since > 0) * random.uniform(0.08, 0.24, len(area)),
        }[shape]
        weekly = daily.reshape(WEEKS, 7, -1).sum(axis=1)
        deviations = counts[start - TRAINING : start, area].std(axis=0).clip(1)
        means = np.zeros((WEEKS, len(away)))
        means[:, area] = random.gamma(12, 1 / 12) * weekly * deviations
        yield Outbreak(str(shape), int(start), means, random.poisson(means))


def draw_set_aside(data, count, seed):
    """Cases are exposed, live where a gravity law puts them, and are reported some days later."""
    random, centres = np.random.default_rng(seed), data.regions.centres
    counts, days, people = (
        data.counts.values[:, :, 0],
        np.arange(7 * WEEKS),
        data.regions.population,
    )
    starts = random.integers(TRAINING, len(data.calendar) - WEEKS, count * len(SHAPES))
    for shape, start in zip(random.permutation(SHAPES * count), np.sort(starts), strict=True):
        sizes = {"point-source": (1, 3), "growing": (1, 3), "spreading": (3, 8), "diffuse": (5, 12)}
        away = np.linalg.norm(centres - centres[random.integers(len(centres))], axis=1)
        area = np.argsort(away)[: random.integers(*sizes[shape], endpoint=True)]
        far = away[area] / np.sort(away)[1]
        since = days[:, None] - random.integers(3)
        exposed = {
            "point-source": (since == 0) * 0.15**far,
            "growing": (since >= 0) * random.uniform(1.3, 1.9) ** (since / 7) * 0.5**far,
            "spreading": np.sqrt((since - 5 * far).clip(0)),
            "diffuse": (since >= 0)
            * (since < random.integers(28, 42))
            * random.gamma(4, size=far.size),
        }[shape] * people[area] ** (0.5 * (shape != "point-source"))
        wait = stats.nbinom(4, 4 / (4 + random.uniform(4, 10))).pmf(days[:, None] - days)
        weekly = (wait @ exposed).reshape(WEEKS, 7, -1).sum(axis=1)
        shares, usual = weekly / weekly.sum(), counts[start - 26 : start, area].mean(axis=0)
        deviation = np.sqrt(shares.sum(axis=0) @ (1 + usual + 0.08 * usual**2))
        cases = {"point-source": 11, "growing": 18}.get(shape, 15 * len(area) ** 0.5) * deviation
        means = np.zeros((WEEKS, len(away)))
        means[:, area] = random.triangular(0.5, 1, 1.6) * cases * shares
        yield Outbreak(str(shape), int(start), means, random.poisson(means))


def score(data, model, outbreaks):
    """The scores of the background, and of each outbreak's weeks with that outbreak added."""
    column, settings = DETECTORS[model]
    configuration, before, during = as_configuration(settings), None, []
    for outbreak in outbreaks:
        if not before or len(before.data.calendar) < outbreak.start:
            before = carry_on(
                data.head(outbreak.start), model, configuration, 0, no_progress, before
            )
        head = data.head(outbreak.start + WEEKS)
        values = head.counts.values.copy()
        values[outbreak.start :, :, 0] += outbreak.cases
        head = replace(head, counts=replace(head.counts, values=values))
        result = carry_on(head, model, configuration, 0, no_progress, before)
        during.append(result.cells(column)[outbreak.start :, :, 0])
    whole = carry_on(data, model, configuration, 0, no_progress, before)
    return whole.cells(column)[:, :, 0], np.array(during)


def delays(data, outbreaks, background, during):
    """Weeks to detection, shaped (rate, outbreak)."""
    quiet, links = np.nan_to_num(background[TRAINING:], nan=-np.inf), data.regions.neighbours
    levels = np.unique(quiet)[::-1][:2000]
    allowed = np.array(RATES) * len(quiet) / 52.18
    counted = (label_signals(quiet > x, links, GRACE["week"]).max() + 1 for x in levels)
    signals = np.array(list(takewhile(lambda count: count <= allowed.max(), counted)))
    without = np.array([background[each.start : each.start + WEEKS] for each in outbreaks])
    reached = np.logical_or.accumulate(np.array([each.means > 0 for each in outbreaks]), axis=1)
    found = []
    for most in allowed:
        threshold = levels[np.argmax(np.append(signals, np.inf) > most) - 1]
        hit = (reached & (during > threshold) & ~(without > threshold)).any(axis=2)
        found.append(np.where(hit.any(axis=1), hit.argmax(axis=1) + 1, WEEKS + 1))
    return np.array(found)


def report(stream, outbreaks, ours, theirs):
    shapes, gaps = np.array([each.shape for each in outbreaks]), ours - theirs
    for rate, one, other, gap in zip(RATES, ours, theirs, gaps, strict=True):
        error = gap.std() / len(gap) ** 0.5 / other.mean()
        by_shape = (f"{s} {gap[shapes == s].sum() / other[shapes == s].sum():+.0%}" for s in SHAPES)
        print(
            f"{stream}, {rate:2} a year: {one.mean():.2f} against {other.mean():.2f} weeks, "
            f"{gap.mean() / other.mean():+.1%} (standard error {error:.1%}); {', '.join(by_shape)}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    draws = {"chains": draw_outbreaks, "discs": draw_discs, "totals": draw_totals}
    draws |= {"curves": draw_curves, "set-aside": draw_set_aside}
    parser.add_argument("--shapes", choices=draws, default="chains")
    options, pooled = parser.parse_args(), []
    draw = draws[options.shapes]
    for folder, stream in product(options.folders, STREAMS):
        data = onsetmap.load(folder / "counts.csv", folder / "regions.geojson").only(stream)
        if not data.counts.values.any():
            print(f"{folder.name}, {stream}: no cases, so there is no background to compare on")
            continue
        outbreaks = list(draw(data, options.count, options.seed + 1000 * len(pooled)))
        found = [delays(data, outbreaks, *score(data, model, outbreaks)) for model in DETECTORS]
        report(f"{folder.name}, {stream}", outbreaks, *found)
        pooled.append((outbreaks, np.array(found)))
    every, found = zip(*pooled, strict=True)
    outbreaks, found = [each for own in every for each in own], np.concatenate(found, axis=2)
    report("all", outbreaks, *found)
    for shape in ("all", *SHAPES):
        ours, theirs = found.mean(axis=1)[:, [shape in ("all", each.shape) for each in outbreaks]]
        error = np.std(ours - theirs) / len(ours) ** 0.5 / theirs.mean()
        print(
            f"{shape}, at every rate: {ours.mean() / theirs.mean():.3f} ± {error:.3f} of the scan"
        )
