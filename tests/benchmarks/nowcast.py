"""Nowcasts against the final counts of real reporting triangles.

    python -m tests.benchmarks.nowcast [--triangles FOLDER] [NAME...]

`hub` is the German nowcast hub's task. `speed` times simulated data. The others are compared
with a plain chain ladder.
"""

import argparse
import time
from dataclasses import replace
from functools import reduce
from operator import add
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import onsetmap
from onsetmap.data.calendar import as_date
from onsetmap.data.dataset import Dataset
from onsetmap.data.triangle import Triangle
from onsetmap.nowcasting.completeness import completeness, each_morning
from onsetmap.nowcasting.nowcaster import Nowcaster
from onsetmap.nowcasting.reports import Reports
from onsetmap.nowcasting.scoring import covered, weighted_interval_score
from tests.support.builders import ROOT, dataset, grid_regions
from tests.support.triangles import reported_late, steady

HUB = "nowcast-germany-covid-hosp"
TAINAN = "../bundle/dengue-tainan/cases.csv"


class Task(NamedTuple):
    """Every morning from `first` to `last` is nowcast, for its last `lags` periods."""

    file: str
    period: str
    first: str
    last: str
    lags: int
    region: str = "region"
    date: str = "date"


TASKS = {
    "dengue": Task(
        "nowcast-dengue-puerto-rico/triangle.csv", "week", "1991-01-07", "2010-05-31", 4
    ),
    "mpox": Task("nowcast-mpox-nyc/triangle-diagnosis.csv", "day", "2022-07-22", "2022-09-30", 7),
    "tainan": Task(TAINAN, "day", "2015-06-01", "2015-12-31", 7, date="onset_date"),
    "flu": Task(
        "nowcast-germany-flu-weekly/triangle-state.csv", "week", "2022-05-08", "2025-11-02", 4
    ),
    "flu-age": Task(
        "nowcast-germany-flu-weekly/triangle-age.csv", "week", "2022-05-08", "2025-11-02", 4, "age"
    ),
    "mpox-onset": Task(
        "nowcast-mpox-nyc/triangle-onset.csv", "day", "2022-07-29", "2022-09-30", 14
    ),
    "covid-age": Task(
        f"{HUB}/triangle-state-age.csv.gz", "day", "2021-11-22", "2022-04-29", 14, "age"
    ),
    "covid-both": Task(
        f"{HUB}/triangle-state-age.csv.gz", "day", "2021-07-01", "2021-11-21", 14, "region age"
    ),
}


def read(path: Path, period: str, region: str = "region", date: str = "date") -> Dataset:
    """The triangle on a made-up map, which a nowcast does not use."""
    rows = pd.read_csv(path, parse_dates=[date, "report_date"])
    start, days = rows[date].min(), 7 if period == "week" else 1
    dated, reported = (
        ((rows[at] - start).dt.days // days).to_numpy() for at in (date, "report_date")
    )
    index, codes = pd.factorize(reduce(add, (rows[name] for name in region.split())), sort=True)
    triangle = Triangle.of(reported, dated, index, 0 * index, rows["count"].to_numpy())
    counts = triangle.totals(np.zeros((reported.max() + 1, len(codes), 1)))
    regions = replace(grid_regions(len(codes)), codes=tuple(codes))
    return replace(dataset(counts, regions, period, start=start.date()), triangle=triangle)


def nowcasts(data: Dataset, first: int, stop: int, lags: int, summed: int = 1) -> np.ndarray:
    found = Nowcaster(data, 0).each_morning(first, stop, lags, summed)
    return np.array([each.quantiles for each in found])


def chain_ladder(data: Dataset, first: int, stop: int, lags: int, memory: int) -> np.ndarray:
    """Each count times the map's growth factors, from the last `memory` mornings' reports."""
    reports = Reports.of(data, 0)
    known = reports.known(0, stop, reports.scales.longest_delay + 1)
    after, before = known[1:, 1:, -1], known[:-1, :-1, -1]
    guesses = []
    for morning in range(first, stop):
        new, old = (each[max(morning - memory, 0) : morning].sum(0) for each in (after, before))
        factors = np.divide(new, old, out=np.ones_like(new), where=old > 0)
        guesses.append(known[morning, :lags] * np.cumprod(factors[::-1])[::-1][:lags, None])
    return np.array(guesses)


def against_chain_ladder(folder: Path, name: str) -> None:
    task = TASKS[name]
    data = read(folder / task.file, task.period, task.region, task.date)
    first, last = (
        data.calendar.periods_through(as_date(date)) - 1 for date in (task.first, task.last)
    )
    final = data.counts.values[:, :, 0]
    final = np.column_stack([final, final.sum(axis=1)])
    truth = final[np.arange(first, last + 1)[:, None] - np.arange(task.lags)]
    found = nowcasts(data, first, last + 1, task.lags)
    memories = (len(final), 60 if task.period == "day" else 26)
    ladders = [
        abs(chain_ladder(data, first, last + 1, task.lags, each) - truth) for each in memories
    ]
    parts = {"regions": np.s_[:, :, :-1], "all": np.s_[:, :, -1]}
    is_given = ~np.isnan(found[..., 3])
    for part in parts if len(data.regions) > 1 else ["all"]:
        own = parts[part]
        given = is_given[own]
        if not given.all():
            print(
                f"{name:11}{part:9}{(~given).sum()} of {given.size:,} are withheld, and not scored"
            )
        score = weighted_interval_score(found[own], truth[own])[given].mean()
        whole, recent = (errors[own][given].mean() for errors in ladders)
        print(
            f"{name:11}{part:8} WIS {score:7.3f}, over the chain ladder's error "
            f"{score / whole:.2f} (whole past) {score / recent:.2f} (recent past); coverage of 95% "
            f"{covered(found[own], truth[own])[given].mean():.3f} "
            f"(newest period {covered(found[own], truth[own])[:, 0].mean():.3f}), "
            f"of 50% {covered(found[own], truth[own], 0.5).mean():.3f}"
        )


def hub(folder: Path) -> None:
    data = read(folder / HUB / "triangle-state.csv.gz", "day")
    targets = pd.read_csv(folder / HUB / "targets.csv.gz", parse_dates=["nowcast_date", "date"])
    targets = targets[targets["level"] != "age"]
    morning = (targets["nowcast_date"] - pd.Timestamp(data.calendar.start)).dt.days
    lag = (targets["nowcast_date"] - targets["date"]).dt.days
    column = targets["region"].map({**data.regions.position, "DE": -1})
    found = nowcasts(data, morning.min(), morning.max() + 1, 29, 7)
    found, truth = found[morning - morning.min(), lag, column], targets["truth"].to_numpy()
    for part, own in (("states", column >= 0), ("national", column < 0)):
        score = weighted_interval_score(found[own], truth[own])
        print(
            f"hub        {part:8} WIS {score.mean():7.2f}, "
            f"0-7 days back {score[lag[own] < 8].mean():.2f}; "
            f"coverage of 95% {covered(found[own], truth[own]).mean():.3f}, "
            f"of 50% {covered(found[own], truth[own], 0.5).mean():.3f}"
        )


def speed() -> None:
    """Time the shares known, the nowcast, and EARS with and without report dates."""
    delays = 0.7 ** np.arange(15) / np.sum(0.7 ** np.arange(15))
    city, state, country = (
        reported_late(steady(3, periods, regions), delays)
        for periods, regions in ((1186, 37), (730, 100), (730, 3142))
    )
    yesterday = onsetmap.detect(state.head(729), "ears")
    for title, work in {
        "shares, 37 regions, 1,186 mornings": lambda: list(each_morning(city)),
        "shares, 3,142 regions, one morning": lambda: completeness(country),
        "nowcast, 100 regions": lambda: onsetmap.nowcast(state),
        "nowcast, 3,142 regions": lambda: onsetmap.nowcast(country),
        "ears, 100 regions, no triangle": lambda: onsetmap.detect(
            replace(state, triangle=None), "ears"
        ),
        "ears, 100 regions": lambda: onsetmap.detect(state, "ears"),
        "ears, 100 regions, one more morning": lambda: onsetmap.detect(
            state, "ears", previous=yesterday
        ),
    }.items():
        wall, cpu = time.perf_counter(), time.process_time()
        work()
        print(
            f"{title:37}{time.perf_counter() - wall:.2f} s, {time.process_time() - cpu:.2f} CPU s"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["hub", *TASKS])
    parser.add_argument("--triangles", type=Path, default=ROOT.parent / "shared/data/triangles")
    arguments = parser.parse_args()
    for name in arguments.names:
        wall, cpu = time.perf_counter(), time.process_time()
        if name == "hub":
            hub(arguments.triangles)
        elif name == "speed":
            speed()
        else:
            against_chain_ladder(arguments.triangles, name)
        print(f"{'':11}{time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} CPU s")


if __name__ == "__main__":
    main()
