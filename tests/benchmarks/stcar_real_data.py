"""STCAR's default settings on real surveillance data.

    python -m tests.benchmarks.stcar_real_data FOLDER [NAME ...]

FOLDER holds the data sets that cannot be shipped, each as counts.csv and regions.geojson.
"""

import sys
import time
from pathlib import Path

import pandas as pd

import onsetmap
from onsetmap.examples import find_example


def probabilities(data, stream=None):
    started = time.process_time()
    result = onsetmap.detect(data, "stcar", {"stcar.retrospective": False}, stream=stream)
    print(f"\n{data.name} {stream or ''} ({time.process_time() - started:.0f} CPU s)")
    print(" ", result.verdict)
    means = result.tables["parameters"].set_index("parameter")["mean"]
    print(" ", ", ".join(f"{n} {v:.2g}" for n, v in means.items() if not n.startswith("mu_")))
    return pd.DataFrame(result.score[:, :, 0], data.calendar.dates, data.regions.codes).dropna(
        how="all"
    )


def load(folder, settings=None):
    return onsetmap.load(folder / "counts.csv", folder / "regions.geojson", settings)


def share(label, p):
    print(f"  above 0.5, {label}: {(p > 0.5).to_numpy().mean():.2%}")


def first(p, region, since):
    above = p.loc[since:, region] > 0.5
    print(f"  {region}, first from {since}: {above.idxmax().date() if above.any() else 'never'}")


def summer(p):
    return p[p.index.month.isin((7, 8))]


def by_month(p):
    monthly = (p > 0.5).mean(axis=1).groupby(p.index.to_period("M")).mean()
    print(" ", ", ".join(f"{month} {value:.0%}" for month, value in monthly.items()))


def tainan(_):
    p = probabilities(find_example("dengue-tainan").load())
    above = p["2015-06-01":] > 0.5
    day = above.any(axis=1).idxmax()
    print(f"  first from June 2015: {', '.join(above.columns[above.loc[day]])} on {day.date()}")
    share("April 2013 to April 2015", p["2013-04-01":"2015-04-30"])
    print(f"  districts on 2015-09-20: {above.loc['2015-09-20'].sum()}")
    print(f"  districts on the last day: {above.iloc[-1].sum()}")
    by_month(p["2015-06-01":])


def measles(folder):
    p = probabilities(load(folder / "nrw-notifiable"), "measles")
    first(p, "05112", "2017-01-01")
    share("overall", p)


def salmonella(folder):
    p = probabilities(load(folder / "nrw-notifiable"), "salmonella")
    for region, week in (("05116", "2014-11-10"), ("05370", "2014-11-24"), ("05914", "2018-04-23")):
        print(f"  {region} in the week of {week}: {p.loc[week, region]:.2f}")
    share("overall", p)


def influenza(folder):
    p = probabilities(load(folder / "flu-southern-germany"))
    most = {
        year: (p[f"{year}-01" : f"{year}-04"] > 0.5).sum(axis=1).max() for year in range(2003, 2009)
    }
    print("  most districts at once:", ", ".join(f"{year} {n}" for year, n in most.items()))
    share("July and August", summer(p))


def emergency_visits(folder):
    p = probabilities(load(folder / "nyc-ed-syndromic"), "ili")
    for borough in p:
        first(p, borough, "2017-09-01")
    print(f"  boroughs on 2018-01-15: {(p.loc['2018-01-15'] > 0.5).sum()}")
    share("July and August", summer(p))
    share("overall", p)


def covid_new_york(folder):
    p = probabilities(load(folder / "covid-nyc-zip", {"data.blanks": "0-4"}))
    for area in ("11230", "11223", "11219", "11204", "11691", "11211", "11367"):
        first(p, area, "2020-08-01")
    by_month(p)


def covid_north_carolina(folder):
    p = probabilities(load(folder / "covid-north-carolina"))
    wayne = p.loc["2020-04-16":"2020-04-17", "37191"]
    print(f"  Wayne on 2020-04-16 and 17: {wayne.round(2).tolist()}")
    share("June to August", p["2020-06":"2020-08"])
    by_month(p)


CASES = (
    tainan,
    measles,
    salmonella,
    influenza,
    emergency_visits,
    covid_new_york,
    covid_north_carolina,
)

if __name__ == "__main__":
    for case in CASES:
        if case.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            case(Path(sys.argv[1]))
