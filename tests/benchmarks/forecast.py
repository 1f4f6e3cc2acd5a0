"""The forecast on real data, against a baseline.

    python -m tests.benchmarks.forecast FOLDER [flusight SEASON ... | others]

FOLDER holds, at any depth, the data sets that cannot be shipped. The prior coefficients in
`outlook/forecast/predictors.py` were fitted to the series in DEVELOPED, with FluSight's 2023-24 and
2024-25, Tainan by week, and Indiana's COVID-19 by week. Every other line was set aside.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import onsetmap
from onsetmap.examples import find_example
from onsetmap.nowcasting.scoring import covered, weighted_interval_score
from onsetmap.outlook.forecast.regression import LEVELS
from onsetmap.outlook.stream import outlook_of
from tests.benchmarks.stcar_real_data import load
from tests.support.builders import dataset, grid_regions

DEVELOPED = {
    "japan-sentinel": ("influenza", "rsv", "gastroenteritis", "chickenpox", "hand_foot_mouth"),
    "nrw-notifiable": ("influenza", "salmonella"),
}


def judged(quantiles, truth):
    """Each forecast's score, and whether its 95% interval held."""
    held = covered(quantiles, truth, levels=LEVELS)
    return weighted_interval_score(quantiles, truth, LEVELS), held


def as_data(rows):
    wide = (
        rows.assign(date=pd.to_datetime(rows["date"]))
        .pivot(index="date", columns="region", values="count")
        .asfreq("7D")
    )
    regions = replace(grid_regions(wide.shape[1]), codes=tuple(wide), names=tuple(wide))
    return dataset(wide.to_numpy(), regions, "week", start=wide.index[0].date())


def flusight(folder, seasons):
    """Protocol B: each round sees the counts as they stood then, with no report dates."""
    (folder,) = folder.glob("**/flusight")
    versions, scores = (
        pd.read_csv(folder / f"{name}.csv", dtype={"region": str})
        for name in ("versions", "scores")
    )
    baseline = scores[scores["model"] == "FluSight-baseline"]
    for season in seasons or baseline["season"].unique():
        rows = []
        for date, own in baseline[baseline["season"] == season].groupby("reference_date"):
            known = versions[versions["reference_date"] <= date]
            known = known.drop_duplicates(["date", "region"], keep="last").dropna()
            table = onsetmap.forecast(as_data(known), periods=5)
            ahead = (pd.to_datetime(table["date"]) - pd.Timestamp(date)).dt.days // 7
            wide = table.assign(horizon=ahead).pivot(
                index=["region", "horizon"], columns="quantile", values="value"
            )
            own = own.dropna(subset=["count", "wis"]).set_index(["region", "horizon"])
            wis, held = judged(wide.loc[own.index].to_numpy(), own["count"].to_numpy())
            rows.append(np.column_stack([wis, own["wis"], held]))
        ours, theirs, held = np.vstack(rows).mean(axis=0)
        print(
            f"FluSight {season}: WIS {ours:.1f}, relative {ours / theirs:.3f}, 95% held {held:.1%}"
        )


def against_repeating(name, data, stream, mornings):
    counts, outlook = data.counts.values[:, :, stream], outlook_of(data, stream)
    counts = np.column_stack([counts, counts.sum(axis=1)])
    quantiles = np.array([outlook.forecast(each).periods for each in mornings])
    truth = np.array([counts[each + 1 : each + 1 + quantiles.shape[1]] for each in mornings])
    (wis, held), plain = judged(quantiles, truth), np.abs(truth - counts[mornings, None])
    said = []
    for own in (np.s_[..., :-1], np.s_[..., -1]):
        known = np.isfinite(wis + plain)[own]
        ratio = wis[own][known].sum() / plain[own][known].sum()
        said.append(f"{ratio:.2f} ({held[own][known].mean():.0%} held)")
    print(f"{name}: regions {said[0]}, map {said[1]}", flush=True)


def by_week(data):
    first = -data.calendar.start.weekday() % 7
    days = data.counts.values[first:]
    weeks = days[: len(days) // 7 * 7].reshape(-1, 7, *days.shape[1:]).sum(axis=1)
    return replace(dataset(weeks, data.regions, "week"), name=data.name)


def others(folder):
    tainan = find_example("dengue-tainan").load()
    weekly = by_week(tainan)
    against_repeating("Tainan by week", weekly, 0, range(8, len(weekly.calendar) - 4))
    against_repeating("Tainan by day", tainan, 0, range(900, len(tainan.calendar) - 28, 5))
    for name, every in (
        ("japan-sentinel", 9),
        ("nrw-notifiable", 7),
        ("flu-southern-germany", 3),
        ("us-states-respiratory", 2),
        ("covid-north-carolina", 5),
        ("nyc-ed-syndromic", 19),
    ):
        settings = next(folder.glob(f"**/{name}/settings.toml"), None)
        data = load(folder / name, settings)
        ahead = 28 if data.calendar.period == "day" else 4
        mornings = range(2 * ahead, len(data.calendar) - ahead, every)
        for index, stream in enumerate(data.counts.streams):
            label = f"{name} {stream}" + " (developed on)" * (stream in DEVELOPED.get(name, ()))
            against_repeating(label, data, index, mornings)


if __name__ == "__main__":
    folder, *asked = sys.argv[1:]
    if asked[:1] != ["others"]:
        flusight(Path(folder), asked[1:])
    if asked[:1] != ["flusight"]:
        others(Path(folder))
