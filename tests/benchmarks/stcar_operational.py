"""The operational preset on simulated counts.

python -m tests.benchmarks.stcar_operational [troubles[=N]] [model[=N]] [calm_map[=N]] [delay[=N]]
    [strata[=N]] [weekly[=N]] [refit]

N is the number of replicates.
"""

import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import onsetmap
from onsetmap.data.reading import read_regions
from onsetmap.examples import find_example
from onsetmap.models.stcar.operational.filtering.laws import OUTBREAK
from tests.support.builders import dataset, grid_regions
from tests.support.stcar_simulations import AGES, by_age, drawn_from_model, troubled_counts
from tests.support.triangles import outage, reported_late

REALTIME = {"stcar.retrospective": False, "stcar.forecast": 0}
# Outbreaks begin one after another in regions that are not neighbours.
MAP, DAYS, LENGTH = grid_regions(9, 6), 150, 14
PLACES = [x + 9 * y for y in (1, 4) for x in (1, 4, 7)]
STARTS = 70 + 12 * np.arange(len(PLACES))


def probability_above(result):
    return (result.score + result.columns["p_raised"])[28:, :, 0]


def report(label, probabilities, on):
    alarm = probabilities > 0.5
    print(
        f"{label}: {on[probabilities > 0.9].mean():.1%} of cells above 0.9 are in outbreak; "
        f"{np.sum(alarm & ~on)} false alarms, {np.sum(1 - probabilities[alarm]):.0f} stated; "
        f"{alarm[on].mean():.0%} of {on.sum():,} outbreak days found",
        flush=True,
    )


def troubles(count=2):
    regions = read_regions("us-counties/north-carolina")
    everything = ("persistent", "wandering", "batches", "outages")
    for kinds in ((), everything[:1], everything):
        drawn = [troubled_counts(regions, 393, kinds, seed + 1) for seed in range(count)]
        found = [probability_above(onsetmap.detect(data, "stcar", REALTIME)) for data, _ in drawn]
        report(", ".join(kinds) or "plain", np.array(found), np.array([on[28:] for _, on in drawn]))


def weekly(count=4):
    """Outbreaks of four weeks in single counties, which the weekly priors do not favour."""
    regions, found, truth = read_regions("us-counties/north-carolina"), [], []
    for random in map(np.random.default_rng, range(count)):
        usual, noise = random.lognormal(2, 1, len(regions)), np.zeros((132, len(regions)))
        for week in range(1, len(noise)):
            noise[week] = 0.8 * noise[week - 1] + 0.09 * random.normal(size=len(regions))
        on = np.zeros(noise.shape, bool)
        for start in random.integers(28, len(on) - 4, 20):
            on[start : start + 4, random.integers(len(regions))] = True
        added = on * np.maximum(3.5 * np.sqrt(usual + (0.15 * usual) ** 2), 4)
        data = dataset(random.poisson(usual * np.exp(noise) + added), regions, "week")
        found.append(probability_above(onsetmap.detect(data, "stcar", REALTIME)))
        truth.append(on[28:])
    report("weekly, in single counties", np.array(found), np.array(truth))


def model(count=30, map_pins=None):
    """Simulation-based calibration: the true value's rank among the draws should be uniform.

    In a wave every region is in outbreak and no alarm is false, so draws with none are shown apart.
    """
    found, on, ranks, has_wave = [], [], [], []
    for data, drawn in drawn_from_model(grid_regions(6, 6), 230, {}, count, 3, map_pins=map_pins):
        result = onsetmap.detect(data, "stcar", REALTIME)
        draws = result.tables["draws"].groupby("parameter")["value"]
        ranks.append({n: np.mean(draws.get_group(n) < v) for n, v in drawn["parameters"].items()})
        found.append(result.score[28:, :, 0])
        wave = drawn["total/state"][28:] >= OUTBREAK.start
        on.append((drawn["state"][28:] >= OUTBREAK.start) | wave)
        has_wave.append(wave.any())
    found, on, calm = np.array(found), np.array(on), ~np.array(has_wave)
    report("From the model", found, on)
    report(f"The {calm.sum()} draws with no wave", found[calm], on[calm])
    table = pd.DataFrame(ranks)
    summary = {
        "mean rank": table.mean(),
        "50% cover": ((table - 0.5).abs() < 0.25).mean(),
        "95% cover": ((table - 0.5).abs() < 0.475).mean(),
        "with no wave": ((table[calm] - 0.5).abs() < 0.475).mean(),
    }
    print(pd.DataFrame(summary).round(2).to_string())


def calm_map(count=30):
    """The same with no waves and no short reports of the whole map. The fit still allows them."""
    model(count, dict.fromkeys(("p_spontaneous", "p_dip", "p_batch", "p_outage"), 0))


def outbreak_days():
    on = np.zeros((DAYS, len(MAP)), bool)
    for place, start in zip(PLACES, STARTS, strict=True):
        on[start : start + LENGTH, place] = True
    return on


def detection(result, grace=0):
    """Each outbreak's days to its first alarm, and the share of quiet cells in alarm."""
    alarm, on = result.alarm[:, :, 0], outbreak_days()
    days = [
        np.append(alarm[s : s + LENGTH, p], 1).argmax() + 1
        for p, s in zip(PLACES, STARTS, strict=True)
    ]
    quiet = ~np.any([np.roll(on, lag, axis=0) for lag in range(grace + 1)], axis=0)
    return np.mean(days), np.mean(np.array(days) <= 7), alarm[28:][quiet[28:]].mean()


def delay(count=2):
    """Eight regions stop reporting for ten days, and their backlog lands in one."""
    for mean in (2, 5):
        rows = []
        for seed in range(count):
            final = np.random.default_rng(seed).poisson(20 + 20 * outbreak_days())
            delays = np.arange(1, 29) * (mean / (mean + 2)) ** np.arange(28)
            stall = outage(np.arange(18, 26), 90, 100)
            data = reported_late(final, delays / delays.sum(), seed, stall, regions=MAP)
            arrivals = np.zeros_like(final)
            np.add.at(arrivals, (data.triangle.reported, data.triangle.region), data.triangle.count)
            # The first reports have no earlier cases behind them, so a steady feed is put there.
            arrivals[:20] = final[:20]
            both = (data, dataset(arrivals, MAP))
            rows.append([detection(onsetmap.detect(each, "stcar", REALTIME), 7) for each in both])
        for label, (days, _, false) in zip(
            ("report dates", "by report"), np.mean(rows, 0), strict=True
        ):
            print(
                f"Mean delay {mean}, {label}: {days:.2f} days, {false:.3%} of quiet cells",
                flush=True,
            )


def strata(count=5):
    usual, on = np.array(list(AGES.values()), float), outbreak_days()[:, :, None]
    for label, added in (
        ("ages 5 to 14", 5 * np.eye(len(usual))[1]),
        ("all ages", usual * 15 / 24),
    ):
        rows, named = [], []
        for seed in range(count):
            data = by_age(np.random.default_rng(seed).poisson(usual + on * added), MAP)
            results = [
                onsetmap.detect(d, "stcar", REALTIME) for d in (data, replace(data, strata=None))
            ]
            rows.append([detection(result) for result in results])
            affected = results[0].tables["affected"].set_index(["date", "region"])["groups"]
            for day, place in np.argwhere(results[0].alarm[:, :, 0] & on[:, :, 0]):
                named.append(affected[data.calendar.iso_dates[day], MAP.codes[place]])
        for way, (days, week, false) in zip(("with", "without"), np.mean(rows, 0), strict=True):
            print(f"In {label}, {way} strata: {days:.2f} days, {week:.0%} by 7, {false:.3%} false")
        print("  named:", pd.Series(named).value_counts(normalize=True).head(2).round(2).to_dict())


def refit():
    data = find_example("simulated-north-carolina").load().head(70)
    quick, slow = (
        onsetmap.detect(
            data, "stcar", REALTIME | {"stcar.realtime": way, "stcar.training": 50}
        ).score
        for way in ("filter", "refit")
    )
    gaps = np.abs(quick - slow)
    print(f"Filter against refit: mean gap {np.nanmean(gaps):.4f}, largest {np.nanmax(gaps):.2f}")


if __name__ == "__main__":
    for word in sys.argv[1:] or ("troubles", "model", "delay", "strata", "weekly", "refit"):
        name, *rest = word.split("=")
        started = time.process_time()
        globals()[name](*map(int, rest))
        print(f"({time.process_time() - started:.0f} CPU s)", flush=True)
